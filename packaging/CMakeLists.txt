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

install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES ${PROJECT_SOURCE_DIR}/README.md DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
install(FILES ${PROJECT_SOURCE_DIR}/samples/gateway.conf ${PROJECT_SOURCE_DIR}/samples/reverse.conf
              ${PROJECT_SOURCE_DIR}/samples/library/ladder.c
        DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)

include(library.cmake)
include(debian/package.cmake)
