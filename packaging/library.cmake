# libstrata: the codecs, the policies and the cache core, for other people's programs.

# Adds TARGET, and the libraries of ours that it needs, to the list `members`, and those of the
# system to the list `dependencies`.
function(strata_collect target)
    if(NOT target MATCHES "^strata_" OR NOT TARGET ${target})
        list(APPEND dependencies ${target})
    elseif(NOT target IN_LIST members)
        list(APPEND members ${target})
        get_property(links TARGET ${target} PROPERTY LINK_LIBRARIES)
        list(FILTER links EXCLUDE REGEX "^::@")
        foreach(link IN LISTS links)
            strata_collect(${link})
        endforeach()
    endif()
    return(PROPAGATE members dependencies)
endfunction()

strata_collect(strata_codecs)
strata_collect(strata_cache)
list(TRANSFORM members REPLACE "(.+)" "$<TARGET_OBJECTS:\\1>")
list(REMOVE_DUPLICATES dependencies)
add_library(libstrata SHARED ${members})
target_link_libraries(libstrata PRIVATE ${dependencies})
target_link_options(libstrata PRIVATE -Wl,--no-undefined -Wl,-Bsymbolic)
set_target_properties(libstrata PROPERTIES
                      OUTPUT_NAME strata
                      LINKER_LANGUAGE C
                      VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
install(TARGETS libstrata)

# Built here so that it cannot fall behind the headers.
add_executable(ladder-example ${PROJECT_SOURCE_DIR}/samples/library/ladder.c)
target_link_libraries(ladder-example PRIVATE libstrata)
set_target_properties(ladder-example PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

foreach(header src/base/buffer.h src/base/file.h src/base/table.h src/cache/cache.h
               src/cache/types.h codecs/codec.h codecs/quality/ssim.h policies/entry.h
               policies/policy.h policies/registry.h)
    string(REGEX REPLACE "^src/|/[^/]*$" "" folder ${header})
    install(FILES ${PROJECT_SOURCE_DIR}/${header}
            DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/strata/${folder})
endforeach()

# Paths start from the .pc file's own folder, so any --prefix works.
file(RELATIVE_PATH path_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(strata.pc.in strata.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/strata.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
