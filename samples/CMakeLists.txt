strata_library(sample_photo SOURCES photo.c LINKS strata_jpeg_glue)
add_executable(strata-samples make_photos.c)
target_link_libraries(strata-samples PRIVATE strata_sample_photo)
