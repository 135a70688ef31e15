file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(store SOURCES ${sources} LINKS strata_cache strata_codec strata_formats strata_http PACKAGES sqlite3)
strata_unit_test(store LINKS strata_store)
strata_fuzz_target(object_record LINKS strata_store)
