file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(consistency SOURCES ${sources} LINKS strata_cluster)

strata_unit_test(consistency LINKS strata_consistency)
strata_fuzz_target(peer_text LINKS strata_consistency)
