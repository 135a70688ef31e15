/* What every unit test program shares. Each one defines unit_add_tests(); unit.c has main(). */
#ifndef STRATA_TESTS_UNIT_H
#define STRATA_TESTS_UNIT_H

#include <check.h>

void unit_add_tests(TCase *tests);

/* The path of a file of the shared corpus, which the caller frees. Where the corpus is absent,
 * prints a SKIPPED line and returns NULL. */
char *unit_shared_path(const char *relative_path);

#endif
