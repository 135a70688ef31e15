strata_library(codec SOURCES codec.c LINKS strata_base)
