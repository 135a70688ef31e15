file(GLOB sources CONFIGURE_DEPENDS *.c admission/*.c shared/*.c)
strata_library(policies SOURCES ${sources} LINKS strata_base)
