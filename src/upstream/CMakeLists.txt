file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(upstream SOURCES ${sources} LINKS strata_http PACKAGES gnutls libcares libnghttp2)
strata_unit_test(response_parser LINKS strata_upstream)
strata_fuzz_target(response_parser LINKS strata_upstream)
