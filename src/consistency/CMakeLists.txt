file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(consistency SOURCES ${sources} LINKS strata_cluster)
