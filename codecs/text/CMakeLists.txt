strata_library(text SOURCES text.c LINKS strata_codec PACKAGES zlib libbrotlienc)
