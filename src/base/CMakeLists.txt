file(GLOB sources CONFIGURE_DEPENDS *.c)
strata_library(base SOURCES ${sources} LINKS Threads::Threads m PACKAGES libxxhash)
strata_unit_test(base LINKS strata_base)
