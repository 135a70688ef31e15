file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(cluster SOURCES ${sources} LINKS strata_http PACKAGES libcurl nettle)
