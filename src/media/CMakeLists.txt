# The built-in device rules, as the elements of a C array.
file(READ devices.ini bytes HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
file(CONFIGURE OUTPUT devices_ini.inc CONTENT "${bytes}\n")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS devices.ini)

# What the proxy links. It holds no decoder: those run only in strata-worker.
strata_library(media
    SOURCES audience.c audience_kind.c device.c device_file.c device_pattern.c
            worker_process.c worker_settings.c workers.c
    LINKS strata_codec strata_config Threads::Threads)
target_include_directories(strata_media PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
install(FILES devices.ini DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/strata/examples)

if(NOT TARGET strata_codecs)
    return()
endif()
add_executable(strata-worker worker_main.c worker_sandbox.c)
target_link_libraries(strata-worker PRIVATE strata_codecs strata_text)
strata_link_packages(strata-worker libseccomp)
set_target_properties(strata-worker PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/strata)
if(STRATA_SANITIZE)
    target_compile_definitions(strata-worker PRIVATE STRATA_SANITIZED)
endif()
install(TARGETS strata-worker DESTINATION libexec/strata)
