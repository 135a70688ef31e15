# What needs no decoder.
strata_library(jpeg_markers
    SOURCES cut.c describe.c facts.c markers.c metadata.c tiff.c
    LINKS strata_codec)
strata_library(jpeg_glue SOURCES glue.c LINKS strata_jpeg_markers PACKAGES libjpeg)
strata_library(jpeg
    SOURCES colours.c estimate.c jpeg.c meter.c padding.c render.c script.c search.c source.c tune.c
    LINKS strata_jpeg_glue strata_quality)
# Their loops are written for the vectoriser.
set_source_files_properties(estimate.c render.c PROPERTIES COMPILE_OPTIONS -O3)
strata_unit_test(jpeg LINKS strata_jpeg strata_sample_photo)
strata_fuzz_target(jpeg LINKS strata_jpeg)
