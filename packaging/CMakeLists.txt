# What `cmake --install` and the Debian package hold. Instrumented builds are not for installing.
if(STRATA_SANITIZE OR STRATA_FUZZ)
    return()
endif()

foreach(program strata recode-tool strata-sim)
    if(NOT TARGET ${program})
        continue()
    endif()
    add_custom_command(OUTPUT ${program}.1.gz ${program}.bash
                       COMMAND ${program} --describe man > ${program}.1
                       COMMAND gzip --force --best --no-name ${program}.1
                       COMMAND ${program} --describe bash > ${program}.bash
                       DEPENDS ${program})
    add_custom_target(${program}-manual ALL DEPENDS ${program}.1.gz)
    install(TARGETS ${program})
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.1.gz
            DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.bash RENAME ${program}
            DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()

set(examples samples/gateway.conf samples/reverse.conf samples/cluster/haproxy.cfg
             samples/library/ladder.c src/media/devices.ini)
set(manual ${CMAKE_CURRENT_BINARY_DIR}/manual)
file(GLOB_RECURSE pages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/docs/*)
set(inputs README.md packaging/manual.cmake ${pages} ${examples})
list(TRANSFORM inputs PREPEND ${PROJECT_SOURCE_DIR}/)
add_custom_command(OUTPUT ${manual}/README.md
                   COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${manual}
                           "-DEXAMPLES=${examples}" -P ${CMAKE_CURRENT_SOURCE_DIR}/manual.cmake
                   DEPENDS ${inputs} VERBATIM)
add_custom_target(manual ALL DEPENDS ${manual}/README.md)
install(DIRECTORY ${manual}/ DESTINATION ${CMAKE_INSTALL_DOCDIR})

include(library.cmake)
include(debian/package.cmake)
