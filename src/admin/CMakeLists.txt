find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3, from the package libjs-chart.js")
file(GLOB dashboard CONFIGURE_DEPENDS dashboard/*.html dashboard/*.css dashboard/*.js dashboard/*.svg)
list(APPEND dashboard ${CHART_JS})
add_custom_command(OUTPUT assets.c
                   COMMAND ${CMAKE_COMMAND} -DOUTPUT=assets.c "-DFILES=${dashboard}"
                           -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
                   DEPENDS embed.cmake ${dashboard}
                   VERBATIM)

file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(admin
               SOURCES ${sources} ${CMAKE_CURRENT_BINARY_DIR}/assets.c
               LINKS strata_base strata_config strata_formats
               PACKAGES libmicrohttpd gnutls)
strata_unit_test(traffic LINKS strata_admin)
strata_fuzz_target(admin LINKS strata_admin)
