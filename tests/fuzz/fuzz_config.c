/* Any bytes as a settings file, against one option of each type. */
#include "base/address.h"
#include "base/log.h"
#include "config/bindings.h"
#include "config/options.h"

#include <assert.h>

struct values {
    bool flag;
    unsigned count;
    double floor;
    uint64_t size_bytes;
    int64_t timeout_ms;
    int mode;
    char *text;
    char *path;
    struct address address;
    struct text_list list;
};

static const char *const modes[] = {"victim", "early", "off", NULL};

static const struct option_row rows[] = {
    {.name = "b", .type = OPTION_BOOL, .offset = offsetof(struct values, flag)},
    {.name = "u", .type = OPTION_UNSIGNED, .offset = offsetof(struct values, count)},
    {.name = "r", .type = OPTION_REAL, .offset = offsetof(struct values, floor), .max = 1},
    {.name = "s", .type = OPTION_SIZE, .offset = offsetof(struct values, size_bytes), .min = 10},
    {.name = "d", .type = OPTION_DURATION, .offset = offsetof(struct values, timeout_ms)},
    {.name = "c", .type = OPTION_CHOICE, .offset = offsetof(struct values, mode), .choices = modes},
    {.name = "t", .type = OPTION_TEXT, .offset = offsetof(struct values, text)},
    {.name = "p", .type = OPTION_PATH, .offset = offsetof(struct values, path), .choices = modes},
    {.name = "a", .type = OPTION_ADDRESS, .offset = offsetof(struct values, address)},
    {.name = "l",
     .type = OPTION_LIST,
     .offset = offsetof(struct values, list),
     .comma_separated = true},
    {0},
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct values values = {0};
    struct options options = {0};
    log_set_level(LOG_LEVEL_ERROR);
    bindings_add(&options, &(struct option_section){.rows = rows}, &values);
    bool good = config_file_read(&options, "folder/fuzz.conf", (struct span){data, size});
    assert(good == (options.message.size == 0));
    assert(!good || (values.floor >= 0 && values.floor <= 1 && values.timeout_ms >= 0));
    options_free(&options);
    return 0;
}
