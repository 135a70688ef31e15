# The report's viewer, as the elements of a C array.
file(READ viewer.html viewer HEX)
string(REGEX REPLACE "(..)" "0x\\1," viewer "${viewer}")
file(CONFIGURE OUTPUT viewer_html.inc CONTENT "${viewer}\n")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS viewer.html)

strata_library(budget SOURCES budget.c LINKS strata_base)
strata_library(metadata SOURCES position.c variant_metadata.c LINKS strata_jpeg_markers)
add_executable(recode-tool
    atomic_file.c destination.c fitting.c info.c input.c main.c measure.c message.c output.c
    parallel.c recode.c recoded_mark.c request.c series.c shrink.c stream_member.c strip.c
    study_charts.c study_page.c study_text.c summary.c walk.c)
target_include_directories(recode-tool PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(recode-tool
                      PRIVATE strata_budget strata_codecs strata_config strata_media strata_metadata)
strata_unit_test(budget LINKS strata_budget)
strata_fuzz_target(metadata LINKS strata_graphics strata_metadata)
