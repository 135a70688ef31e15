# The report's viewer, as the elements of a C array.
file(READ viewer.html viewer HEX)
string(REGEX REPLACE "(..)" "0x\\1," viewer "${viewer}")
file(CONFIGURE OUTPUT viewer_html.inc CONTENT "${viewer}\n")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS viewer.html)

strata_library(budget SOURCES budget.c LINKS strata_base)
strata_library(metadata SOURCES position.c variant_metadata.c LINKS strata_jpeg_markers)
strata_library(tool
    SOURCES atomic_file.c clip_pair.c compare.c compare_report.c decoded.c destination.c file_list.c
            fitting.c info.c input.c journal.c libraries.c measure.c message.c narrow.c output.c
            pairing.c parallel.c picture_pair.c plain.c pnm.c provenance.c rate_curve.c recode.c
            recoded_mark.c request.c results.c resume.c sample.c selection.c series.c sheet.c
            shrink.c shrink_report.c sniff.c stream_member.c strip.c study_charts.c study_page.c
            study_plain.c study_text.c summary.c walk.c
    LINKS strata_budget strata_codecs strata_config strata_media strata_metadata
    PACKAGES sqlite3)
target_include_directories(strata_tool PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
add_executable(recode-tool main.c)
target_link_libraries(recode-tool PRIVATE strata_tool)
strata_unit_test(budget LINKS strata_budget)
strata_fuzz_target(metadata LINKS strata_graphics strata_metadata)
