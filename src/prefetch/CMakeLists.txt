# Apart, because the simulator links it too.
strata_library(ngram SOURCES ngram.c LINKS strata_base)

strata_library(prefetch
               SOURCES coding.c hints.c lists.c page.c prefetch.c predictor.c references.c
                       schedule.c settings.c
               LINKS strata_formats strata_http strata_manifest strata_ngram
               PACKAGES libbrotlidec libxml-2.0 zlib)

strata_unit_test(prefetch LINKS strata_prefetch)
strata_fuzz_target(references LINKS strata_prefetch)
