# The kinds of target that the folders declare.

# Links TARGET to the pkg-config modules that follow it.
function(strata_link_packages target)
    foreach(package IN LISTS ARGN)
        if(NOT TARGET PkgConfig::${package})
            pkg_check_modules(${package} REQUIRED QUIET IMPORTED_TARGET GLOBAL ${package})
        endif()
        target_link_libraries(${target} PUBLIC PkgConfig::${package})
    endforeach()
endfunction()

# strata_library(NAME SOURCES file... [LINKS target...] [PACKAGES module...]) makes strata_NAME.
function(strata_library name)
    cmake_parse_arguments(arg "" "" "SOURCES;LINKS;PACKAGES" ${ARGN})
    add_library(strata_${name} STATIC ${arg_SOURCES})
    target_link_libraries(strata_${name} PUBLIC ${arg_LINKS})
    strata_link_packages(strata_${name} ${arg_PACKAGES})
endfunction()

# strata_unit_test(NAME [SOURCES file...] LINKS target...) builds tests/unit/test_NAME.c.
# SOURCES are further files in tests/unit.
function(strata_unit_test name)
    if(NOT STRATA_TESTS)
        return()
    endif()
    cmake_parse_arguments(arg "" "" "SOURCES;LINKS" ${ARGN})
    set(folder ${PROJECT_SOURCE_DIR}/tests/unit)
    if(NOT TARGET strata_unit)
        strata_library(unit SOURCES ${folder}/unit.c LINKS strata_base PACKAGES check)
        target_compile_definitions(strata_unit PRIVATE
                                   STRATA_SHARED_DIR="${PROJECT_SOURCE_DIR}/../shared")
    endif()
    list(TRANSFORM arg_SOURCES PREPEND ${folder}/)
    add_executable(test_${name} ${folder}/test_${name}.c ${arg_SOURCES})
    target_link_libraries(test_${name} PRIVATE strata_unit ${arg_LINKS})
    set_target_properties(test_${name} PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    add_test(NAME ${name} COMMAND test_${name})
    # Check limits each test. This also covers what a program does outside its tests.
    set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

# strata_fuzz_target(NAME LINKS target...) builds tests/fuzz/fuzz_NAME.c for libFuzzer. A test
# build only compiles it, so that a change which breaks it shows at once.
function(strata_fuzz_target name)
    cmake_parse_arguments(arg "" "" "LINKS" ${ARGN})
    set(source ${PROJECT_SOURCE_DIR}/tests/fuzz/fuzz_${name}.c)
    if(NOT STRATA_FUZZ)
        if(STRATA_TESTS)
            add_library(fuzz_${name} OBJECT ${source})
            target_link_libraries(fuzz_${name} PRIVATE ${arg_LINKS})
        endif()
        return()
    endif()
    add_executable(fuzz_${name} ${source})
    target_link_libraries(fuzz_${name} PRIVATE ${arg_LINKS})
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    set_target_properties(fuzz_${name} PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz)
endfunction()
