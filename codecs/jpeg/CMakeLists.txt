# What needs no decoder.
strata_library(jpeg_markers
    SOURCES cut.c describe.c facts.c markers.c metadata.c tiff.c trailer.c
    LINKS strata_codec)
strata_library(jpeg_glue SOURCES glue.c LINKS strata_jpeg_markers PACKAGES libjpeg)
strata_library(jpeg
    SOURCES bands.c canvas.c colours.c dc_trellis.c estimate.c forecast.c grid.c halving.c jpeg.c
            lossless.c masking.c meter.c padding.c planner.c render.c requantise.c samples.c
            script.c search.c shares.c skeleton.c source.c steps.c survey.c trellis.c trial.c tune.c
    LINKS strata_jpeg_glue strata_quality)
# Their loops are written for the vectoriser.
set_source_files_properties(
    canvas.c colours.c dc_trellis.c estimate.c forecast.c halving.c masking.c render.c samples.c
    steps.c survey.c trellis.c
    PROPERTIES COMPILE_OPTIONS "-O3;-fopenmp-simd;-fno-trapping-math;-fno-math-errno")
strata_unit_test(jpeg LINKS strata_jpeg strata_sample_photo)
strata_unit_test(requantise LINKS strata_jpeg strata_sample_photo)
strata_fuzz_target(jpeg LINKS strata_jpeg)

# Judges finished files for tools/benchmarks/photo_scores.py.
add_executable(score-photo EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/tools/benchmarks/score_photo.c)
target_link_libraries(score-photo PRIVATE strata_jpeg_glue strata_quality)
set_target_properties(score-photo PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
