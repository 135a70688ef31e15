# The built-in ladders stay a CSV, as recode-tool measure writes it; each line becomes a C string.
file(READ ladders.csv ladders)
string(REGEX REPLACE "([^\n]+)\n" "\"\\1\",\n" ladders "${ladders}")
file(CONFIGURE OUTPUT ladders.inc CONTENT "${ladders}")
# Each row of variants.csv but its header becomes a struct, with one inside for each class.
file(READ variants.csv variants)
string(REGEX REPLACE "^original_bytes[^\n]*\n" "" variants "${variants}")
set(pair "([0-9.]+,[0-9]+)")
string(REGEX REPLACE "([0-9]+),${pair},${pair},${pair}\n" "{\\1, {\\2}, {\\3}, {\\4}},\n" variants
                     "${variants}")
file(CONFIGURE OUTPUT variants.inc CONTENT "${variants}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ladders.csv variants.csv)

strata_library(sim
               SOURCES clients.c command.c copies.c kinds.c ladder_table.c ladders.c messages.c
                       numbering.c plan.c replay.c requests.c results.c settings.c sweep.c trace.c
                       variants.c warm_up.c zipf.c
                       input/fields.c input/lines.c input/source.c input/times.c
                       logs/binary_trace.c logs/columns.c logs/format_string.c logs/headerless.c
                       logs/hosts.c logs/keyed_log.c logs/log_notes.c logs/parser.c logs/row.c
                       logs/row_reader.c logs/table.c logs/text_log.c logs/trace_file.c
               LINKS strata_cache strata_codec strata_config strata_formats strata_media
                     strata_ngram
               PACKAGES jansson libzstd zlib)
target_include_directories(strata_sim PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

add_executable(strata-sim main.c)
target_link_libraries(strata-sim PRIVATE strata_sim)

strata_fuzz_target(trace LINKS strata_sim)
