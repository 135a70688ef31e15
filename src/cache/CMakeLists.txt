strata_library(cache SOURCES cache.c options.c room.c shadow.c LINKS strata_policies)
