strata_library(codec SOURCES codec.c LINKS strata_base)
strata_library(codecs SOURCES registry.c LINKS strata_image strata_video)
strata_unit_test(codecs LINKS strata_codecs strata_sample_photo)
