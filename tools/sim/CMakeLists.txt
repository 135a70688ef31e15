# The built-in ladders stay a CSV, as recode-tool measure writes it; each line becomes a C string.
file(READ ladders.csv ladders)
string(REGEX REPLACE "([^\n]+)\n" "\"\\1\",\n" ladders "${ladders}")
file(CONFIGURE OUTPUT ladders.inc CONTENT "${ladders}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ladders.csv)

strata_library(sim
               SOURCES fields.c formats.c ladders.c lines.c messages.c numbering.c plan.c replay.c
                       results.c settings.c trace.c trace_file.c zipf.c
               LINKS strata_cache strata_codec strata_config strata_formats strata_ngram
               PACKAGES jansson zlib)
target_include_directories(strata_sim PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

add_executable(strata-sim main.c)
target_link_libraries(strata-sim PRIVATE strata_sim)

strata_fuzz_target(trace LINKS strata_sim)
