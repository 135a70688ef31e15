# The programs once more, in made-up-format/, from a table of formats that has one more line.
# Nothing else is compiled anew, so whatever they do with the format comes from the table.
set(table ${PROJECT_SOURCE_DIR}/codecs/format_table.c)
set(list_start "FORMATS[] = {")
file(READ ${table} text)
string(REPLACE "${list_start}" "${list_start}\n    &stripes_format," text "${text}")
file(CONFIGURE OUTPUT format_table.c @ONLY
     CONTENT "#include \"tests/made_up_format/stripes.h\"\n${text}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${table})

add_library(made_up_formats OBJECT stripes.c ${CMAKE_CURRENT_BINARY_DIR}/format_table.c)
add_library(made_up_codecs OBJECT ${CMAKE_CURRENT_BINARY_DIR}/format_table.c)
target_compile_definitions(made_up_codecs PRIVATE STRATA_WITH_CODECS)

# The linker takes these objects first, and so never the libraries' own table.
function(strata_relink program folder)
    add_executable(made-up-${program} $<TARGET_OBJECTS:${program}>)
    get_property(links TARGET ${program} PROPERTY LINK_LIBRARIES)
    list(FILTER links EXCLUDE REGEX "^::@")
    target_link_libraries(made-up-${program} PRIVATE made_up_formats ${ARGN} ${links})
    set_target_properties(made-up-${program} PROPERTIES
                          OUTPUT_NAME ${program}
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/made-up-format/${folder})
endfunction()

strata_relink(strata bin)
strata_relink(strata-sim bin)
strata_relink(recode-tool bin made_up_codecs)
strata_relink(strata-worker libexec/strata made_up_codecs)
