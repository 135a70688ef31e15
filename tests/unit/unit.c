#include "tests/unit/unit.h"

#include "base/alloc.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TEST_TIMEOUT_SECONDS = 120
};

char *unit_shared_path(const char *relative_path)
{
    char *path = xasprintf("%s/%s", STRATA_SHARED_DIR, relative_path);
    if (access(path, R_OK) == 0)
        return path;
    printf("SKIPPED: ../shared/%s is absent\n", relative_path);
    fflush(stdout);
    free(path);
    return NULL;
}

int main(void)
{
    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, TEST_TIMEOUT_SECONDS);
    unit_add_tests(tests);
    suite_add_tcase(suite, tests);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
