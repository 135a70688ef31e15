cmake_minimum_required(VERSION 3.25)
project(strata VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "A caching HTTP proxy that recodes media instead of evicting it")

include(cmake/toolchain.cmake)
include(cmake/targets.cmake)

set(parts
    src/base
    src/config
    codecs
    codecs/quality
    codecs/jpeg
    codecs/image
    codecs/text
    codecs/video
    policies
    src/cache
    src/http
    src/store
    src/media
    src/cluster
    src/prefetch
    src/consistency
    src/admin
    src/proxy
    tools/recode-tool
    tools/sim
    tools/benchmarks
    samples
    packaging)
foreach(part IN LISTS parts)
    if(EXISTS ${PROJECT_SOURCE_DIR}/${part}/CMakeLists.txt)
        add_subdirectory(${part})
    endif()
endforeach()
