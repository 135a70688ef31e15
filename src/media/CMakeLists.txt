# The built-in device rules, as the elements of a C array.
file(READ devices.ini bytes HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
file(CONFIGURE OUTPUT devices_ini.inc CONTENT "${bytes}\n")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS devices.ini)

# What the proxy links. It holds no decoder: those run only in strata-worker.
strata_library(media
    SOURCES client_profile.c device.c device_file.c device_pattern.c job_price.c job_queue.c
            worker_process.c worker_settings.c workers.c
    LINKS strata_codec strata_formats strata_config Threads::Threads)
target_include_directories(strata_media PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
install(FILES devices.ini DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/strata/examples)

strata_unit_test(client_profile LINKS strata_media)
strata_unit_test(devices LINKS strata_media)
strata_unit_test(job_queue LINKS strata_media)
strata_fuzz_target(devices LINKS strata_media)

strata_library(sandbox SOURCES worker_sandbox.c LINKS strata_base PACKAGES libseccomp)
if(STRATA_SANITIZE)
    target_compile_definitions(strata_sandbox PUBLIC STRATA_SANITIZED)
endif()

add_executable(strata-worker worker_main.c)
target_link_libraries(strata-worker PRIVATE strata_codecs strata_sandbox strata_text)
set_target_properties(strata-worker PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/strata)
install(TARGETS strata-worker DESTINATION libexec/strata)

strata_unit_test(workers LINKS strata_media strata_sandbox)
if(STRATA_TESTS)
    add_dependencies(test_workers strata-worker)
    target_compile_definitions(test_workers PRIVATE STRATA_WORKER="$<TARGET_FILE:strata-worker>")
endif()
