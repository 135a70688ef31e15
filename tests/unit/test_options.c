#include "unit.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/file.h"
#include "config/options.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct values {
    struct address listen;
    uint64_t cache_bytes;
    double floor;
    int mode;
    bool verify;
    unsigned jobs;
    char *origin;
    char *log;
    struct text_list allow;
};

static bool has_scheme(const char *text, struct buffer *problem)
{
    if (!strstr(text, "://"))
        buffer_append_text(problem, "the scheme is missing");
    return problem->size == 0;
}

static const struct option_row rows[] = {
    {.name = "listen",
     .type = OPTION_ADDRESS,
     .offset = offsetof(struct values, listen),
     .default_text = "127.0.0.1:3128",
     .help = "Where."},
    {.name = "cache-size",
     .type = OPTION_SIZE,
     .offset = offsetof(struct values, cache_bytes),
     .default_text = "1G",
     .min = 1 << 20,
     .help = "How much."},
    {.name = "floor",
     .type = OPTION_REAL,
     .offset = offsetof(struct values, floor),
     .max = 1,
     .help = "How low."},
    {.name = "recode",
     .type = OPTION_CHOICE,
     .offset = offsetof(struct values, mode),
     .choices = (const char *const[]){"victim", "early", "off", NULL},
     .help = "When."},
    {.name = "verify",
     .type = OPTION_BOOL,
     .offset = offsetof(struct values, verify),
     .default_text = "on",
     .help = "Whether."},
    {.name = "origin",
     .type = OPTION_TEXT,
     .offset = offsetof(struct values, origin),
     .validate = has_scheme,
     .needs_restart = true,
     .help = "Whence."},
    {.name = "log",
     .type = OPTION_PATH,
     .offset = offsetof(struct values, log),
     .choices = (const char *const[]){"off", NULL},
     .help = "Whither."},
    {.name = "allow",
     .type = OPTION_LIST,
     .offset = offsetof(struct values, allow),
     .default_text = "a, b",
     .comma_separated = true,
     .help = "Who."},
    {0},
};

static const struct option_row shrink_rows[] = {
    {.name = "jobs",
     .short_name = 'j',
     .type = OPTION_UNSIGNED,
     .offset = offsetof(struct values, jobs),
     .help = "How many."},
    {0},
};

static const struct option_program server = {
    .name = "server",
    .summary = "serve",
    .sections = (const struct option_section[]){{.title = "All", .rows = rows}, {0}},
    .examples = (const struct option_example[]){{"server --floor 1", "Lose nothing."}, {0}},
    .reads_config = true,
};

static const struct option_program tool = {
    .name = "tool",
    .summary = "work",
    .subcommands =
        (const struct option_program[]){
            {.name = "shrink",
             .summary = "make smaller",
             .arguments = "PATH...",
             .min_arguments = 1,
             .sections = (const struct option_section[]){{.rows = shrink_rows}, {0}}},
            {.name = "info", .summary = "tell", .arguments = "FILE", .max_arguments = 1},
            {0}},
};

struct parse {
    struct options options;
    struct values values;
};

/* `words` are separated by single spaces. */
static enum options_status parse_flags(struct parse *parse, const struct option_program *program,
                                       const char *words)
{
    char *copy = xstrdup(words);
    char *argv[16] = {"program"};
    int argc = 1;
    for (char *rest = *copy ? copy : NULL; rest;)
        argv[argc++] = strsep(&rest, " ");
    parse->values = (struct values){0};
    options_parse(&parse->options, program, argc, argv, &parse->values);
    free(copy);
    return parse->options.status;
}

static enum options_status parse_file(struct parse *parse, struct span contents, const char *flags)
{
    char path[] = "/tmp/strata-options-XXXXXX";
    close(mkstemp(path));
    ck_assert(file_write(path, contents));
    char *words = xasprintf("--config %s%s", path, flags);
    parse_flags(parse, &server, words);
    free(words);
    unlink(path);
    return parse->options.status;
}

static struct span text_span(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* Also frees the parse. */
static void assert_said(struct parse *parse, enum options_status status, const char *part)
{
    const char *message = buffer_text(&parse->options.message);
    ck_assert_msg(strstr(message, part), "'%s' lacks '%s'", message, part);
    ck_assert_int_eq(parse->options.status, status);
    options_free(&parse->options);
}

START_TEST(flags_win_over_the_file_and_the_file_over_defaults)
{
    struct parse parse;
    const char *file = "cache-size = 2G\nfloor = 0.5\nallow = c\nallow = d\nlog = x.log\n";
    ck_assert_int_eq(parse_file(&parse, text_span(file), " --floor=0.75 --no-verify"),
                     OPTIONS_READY);
    ck_assert_uint_eq(address_port(&parse.values.listen), 3128);
    ck_assert_uint_eq(parse.values.cache_bytes, 2UL << 30);
    ck_assert_double_eq(parse.values.floor, 0.75);
    ck_assert(!parse.values.verify);
    ck_assert_uint_eq(parse.values.allow.count, 2);
    ck_assert_str_eq(parse.values.allow.items[0], "c");
    ck_assert_str_eq(parse.values.log, "/tmp/x.log");
    ck_assert(options_given(&parse.options, "cache-size"));
    ck_assert(!options_given(&parse.options, "listen"));
    options_free(&parse.options);

    ck_assert_int_eq(parse_file(&parse, text_span(file), " --allow e --log OFF --verify off"),
                     OPTIONS_READY);
    ck_assert_uint_eq(parse.values.allow.count, 1);
    ck_assert_str_eq(parse.values.log, "off");
    ck_assert(!parse.values.verify);
    options_free(&parse.options);
}

static const char *const saved_files[] = {
    "cache-size = 2G\norigin = http://h/a;b#c\n",
    "\ufeffcache-size = 2G\r\norigin = http://h/a;b#c\r\n\x1a",
    "cache-size=2G\rorigin=http://h/a;b#c",
    "[Strata]\n  CACHE_SIZE : 2 GB   # plenty\n\tOrigin = http://h/a;b#c ; here\n",
    "# caf\xe9\n\"cache size\" = '2 GiB'\n--origin = \"http://h/a;b#c\" # quoted\n",
    "cache-size\u00a0=\u00a02\u00a0GB\norigin = \u201chttp://h/a;b#c\u201d\n",
};

static void assert_read_as_clean(struct span contents)
{
    struct parse parse;
    ck_assert_msg(parse_file(&parse, contents, "") == OPTIONS_READY, "%s",
                  buffer_text(&parse.options.message));
    ck_assert_uint_eq(parse.values.cache_bytes, 2UL << 30);
    ck_assert_str_eq(parse.values.origin, "http://h/a;b#c");
    options_free(&parse.options);
}

START_TEST(a_file_is_read_however_it_was_saved)
{
    assert_read_as_clean(text_span(saved_files[_i]));
}

START_TEST(wide_encodings_are_read_with_or_without_a_mark)
{
    const bool big_endian = _i & 1;
    const bool marked = _i & 2;
    const unsigned width = _i & 4 ? 4 : 2;
    struct buffer file = {0};
    for (int i = marked ? -1 : 0; i < (int)strlen(saved_files[0]); i++) {
        uint32_t character = i < 0 ? 0xfeff : (uint8_t)saved_files[0][i];
        for (unsigned byte = 0; byte < width; byte++)
            buffer_append_byte(&file,
                               (uint8_t)(character >> 8 * (big_endian ? width - 1 - byte : byte)));
    }
    assert_read_as_clean(buffer_span(&file));
    buffer_free(&file);
}

START_TEST(a_long_line_is_kept_whole_or_refused)
{
    struct parse parse;
    char *line = xasprintf("origin = http://%020000d", 7);
    ck_assert_int_eq(parse_file(&parse, text_span(line), ""), OPTIONS_READY);
    ck_assert_str_eq(parse.values.origin, line + strlen("origin = "));
    options_free(&parse.options);
    free(line);

    line = xasprintf("origin = http://%040000d", 7);
    parse_file(&parse, text_span(line), "");
    assert_said(&parse, OPTIONS_WRONG, "line 1: the line is longer");
    free(line);
}

static const char *const wrong_files[][2] = {
    {"\r\n\r\ncahce-size = 1G", "line 3: unknown setting 'cahce-size'; did you mean 'cache-size'?"},
    {"recode = erly", "line 1: bad value 'erly' for recode: did you mean 'early'?"},
    {"floor = 0,9", "decimal point"},
    {"floor = 1.5", "it must be from 0 to 1"},
    {"cache-size = 1K", "at least 1 MiB"},
    {"cache-size 1G", "expected 'cache-size = value'"},
    {"listen 127.0.0.1:80", "expected 'listen = value'"},
    {"origin = \"http://h", "a quote is not closed"},
    {"log = caf\xe9", "not UTF-8"},
    {"[open", "line 1: expected 'name = value'"},
    {"help = on", "unknown setting 'help'"},
};

START_TEST(a_wrong_line_is_named)
{
    struct parse parse;
    parse_file(&parse, text_span(wrong_files[_i][0]), " --floor 0.5");
    assert_said(&parse, OPTIONS_WRONG, wrong_files[_i][1]);
}

static const struct {
    const struct option_program *program;
    const char *words;
    enum options_status status;
    const char *message;
} command_lines[] = {
    {&server, "--cachesize 1G", OPTIONS_WRONG, "'--cachesize'; did you mean '--cache-size'?"},
    {&server, "-cache-size 1G", OPTIONS_WRONG, "did you mean '--cache-size'?"},
    {&server, "--floor --verify", OPTIONS_WRONG, "--floor needs a value"},
    {&server, "--floor nan", OPTIONS_WRONG, "bad value 'nan' for --floor"},
    {&server, "--origin h", OPTIONS_WRONG, "the scheme is missing"},
    {&server, "--listen 3128", OPTIONS_WRONG, "address and a port"},
    {&server, "stray", OPTIONS_WRONG, "unexpected argument 'stray'"},
    {&server, "--config /nonexistent", OPTIONS_WRONG, "No such file"},
    {&server, "--help", OPTIONS_ANSWERED, "Choices: victim, early, off."},
    {&server, "-h", OPTIONS_ANSWERED, "server --floor 1"},
    {&server, "--version", OPTIONS_ANSWERED, "server " STRATA_VERSION},
    {&server, "--describe man", OPTIONS_ANSWERED, "\\-\\-cache\\-size SIZE"},
    {&server, "--describe bash", OPTIONS_ANSWERED, "--recode) words='victim early off'"},
    {&server, "--describe markdown", OPTIONS_ANSWERED, "| `--cache-size SIZE` | `1G` | How much."},
    {&tool, "", OPTIONS_WRONG, "a command is missing: shrink, info"},
    {&tool, "shrnk a", OPTIONS_WRONG, "did you mean 'shrink'?"},
    {&tool, "shrink", OPTIONS_WRONG, "an argument is missing"},
    {&tool, "shrink a -j 99999999999", OPTIONS_WRONG, "a smaller number"},
    {&tool, "info a b", OPTIONS_WRONG, "unexpected argument 'b'"},
    {&tool, "info a --jobs 2", OPTIONS_WRONG, "after the command 'shrink'"},
    {&tool, "shrink --help", OPTIONS_ANSWERED, "-j, --jobs N"},
};

START_TEST(a_command_line_gets_its_answer)
{
    struct parse parse;
    parse_flags(&parse, command_lines[_i].program, command_lines[_i].words);
    assert_said(&parse, command_lines[_i].status, command_lines[_i].message);
}

START_TEST(arguments_mix_with_flags)
{
    struct parse parse;
    ck_assert_int_eq(parse_flags(&parse, &tool, "shrink a -j4 - -- --b"), OPTIONS_READY);
    ck_assert_str_eq(parse.options.subcommand->name, "shrink");
    ck_assert_uint_eq(parse.values.jobs, 4);
    ck_assert_uint_eq(parse.options.arguments.count, 3);
    ck_assert_str_eq(parse.options.arguments.items[2], "--b");
    options_free(&parse.options);
}

START_TEST(a_reload_keeps_what_needs_a_restart)
{
    struct parse running;
    struct parse fresh;
    struct buffer names = {0};
    parse_flags(&running, &server, "--origin http://old");
    parse_flags(&fresh, &server, "--origin http://new --floor 0.5");
    options_keep_restart_values(&fresh.options, &running.options, &names);
    options_free(&running.options);
    ck_assert_str_eq(buffer_text(&names), "origin");
    ck_assert_str_eq(fresh.values.origin, "http://old");
    ck_assert_double_eq(fresh.values.floor, 0.5);
    options_free(&fresh.options);
    buffer_free(&names);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, flags_win_over_the_file_and_the_file_over_defaults);
    tcase_add_loop_test(tests, a_file_is_read_however_it_was_saved, 0, ARRAY_LENGTH(saved_files));
    tcase_add_loop_test(tests, wide_encodings_are_read_with_or_without_a_mark, 0, 8);
    tcase_add_test(tests, a_long_line_is_kept_whole_or_refused);
    tcase_add_loop_test(tests, a_wrong_line_is_named, 0, ARRAY_LENGTH(wrong_files));
    tcase_add_loop_test(tests, a_command_line_gets_its_answer, 0, ARRAY_LENGTH(command_lines));
    tcase_add_test(tests, arguments_mix_with_flags);
    tcase_add_test(tests, a_reload_keeps_what_needs_a_restart);
}
