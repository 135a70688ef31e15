strata_library(ngram SOURCES ngram.c LINKS strata_base)
