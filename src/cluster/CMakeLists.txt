file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(cluster SOURCES ${sources} LINKS strata_http PACKAGES libcurl nettle)

strata_unit_test(cluster_filters LINKS strata_cluster)
strata_unit_test(cluster_routes LINKS strata_cluster)
foreach(parser IN ITEMS digest icp summary)
    strata_fuzz_target(${parser} LINKS strata_cluster)
endforeach()
