file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
strata_library(proxy
    SOURCES ${sources}
    LINKS strata_store strata_media strata_manifest strata_admin strata_config strata_cluster
          strata_prefetch strata_consistency strata_upstream
    PACKAGES libmicrohttpd libcurl gnutls libnghttp2 libcrypt)

add_executable(strata main.c)
target_link_libraries(strata PRIVATE strata_proxy)
# A miss makes hundreds of small allocations. The sanitizers bring their own allocator.
if(NOT STRATA_SANITIZE)
    target_link_libraries(strata PRIVATE -Wl,--push-state,--no-as-needed jemalloc -Wl,--pop-state)
endif()
add_dependencies(strata strata-worker)

if(STRATA_TESTS)
    set(guard ${PROJECT_SOURCE_DIR}/tests/blocking_guard.c)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${guard})
    file(STRINGS ${guard} guarded REGEX "^GUARD")
    list(TRANSFORM guarded REPLACE "^[^,]*, ([a-z0-9_]+),.*" "-Wl,--wrap=\\1")
    add_library(blocking_guard OBJECT ${guard})
    target_link_libraries(blocking_guard PRIVATE strata_proxy)
    target_link_libraries(strata PRIVATE blocking_guard)
    target_link_options(blocking_guard INTERFACE ${guarded})
endif()

strata_unit_test(gateway LINKS strata_proxy)
strata_unit_test(http1 LINKS strata_proxy)
strata_unit_test(negotiation LINKS strata_proxy)
strata_unit_test(reception LINKS strata_proxy)
strata_unit_test(ladders LINKS strata_proxy)
strata_fuzz_target(client_hello LINKS strata_proxy)
strata_fuzz_target(proxy_protocol LINKS strata_proxy)
strata_fuzz_target(target LINKS strata_proxy)

# The load for tools/benchmarks/load.py.
add_executable(light-client EXCLUDE_FROM_ALL
               ${PROJECT_SOURCE_DIR}/tools/benchmarks/light_client.c)
target_link_libraries(light-client PRIVATE strata_base)
set_target_properties(light-client PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
