# What needs no decoder.
strata_library(jpeg_markers SOURCES markers.c tiff.c facts.c cut.c LINKS strata_codec)
strata_library(jpeg_glue SOURCES glue.c LINKS strata_jpeg_markers PACKAGES libjpeg)
