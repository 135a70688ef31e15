file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(http SOURCES ${sources} LINKS strata_base PACKAGES libcurl)
