strata_library(image
    SOURCES channels.c colour.c credits.c encode.c exif_writer.c gauge.c jpeg_codec.c jpeg_pixels.c
            metadata.c natural_size.c planes.c raster.c resample.c shape.c structure.c variant.c
            webp_extras.c webp_pixels.c xmp.c
    LINKS strata_jpeg strata_quality
    PACKAGES lcms2 libexif libwebp libwebpmux libxml-2.0)
# GCC vectorises loops of unknown length only at -O3.
set_source_files_properties(gauge.c planes.c raster.c resample.c structure.c
                            PROPERTIES COMPILE_OPTIONS -O3)
if(STRATA_SANITIZE OR STRATA_FUZZ)
    target_compile_definitions(strata_image PRIVATE STRATA_SANITIZED)
endif()

# Drives the codecs for tools/benchmarks/variants.py.
add_executable(make-variants EXCLUDE_FROM_ALL
               ${PROJECT_SOURCE_DIR}/tools/benchmarks/make_variants.c)
target_link_libraries(make-variants PRIVATE strata_codecs strata_media)
set_target_properties(make-variants PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)

strata_unit_test(image LINKS strata_image)
strata_fuzz_target(variant LINKS strata_image)
