file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(upstream SOURCES ${sources} LINKS strata_http PACKAGES libcurl)
