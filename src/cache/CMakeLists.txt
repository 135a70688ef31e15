strata_library(cache
    SOURCES cache.c family.c family_choice.c family_worth.c gain.c needs.c options.c room.c shadow.c
    LINKS strata_policies)

foreach(test cache policies policy_examples)
    strata_unit_test(${test} SOURCES cache_rig.c LINKS strata_cache)
endforeach()
strata_unit_test(families LINKS strata_cache)
