/* HTTP/1 responses. Each is read whole, byte by byte, and split in two at every byte. */
#include "base/alloc.h"
#include "tests/unit/parsed_response.h"
#include "tests/unit/unit.h"

#define OK "HTTP/1.1 200 OK\r\n"
#define CHUNKED OK "Transfer-Encoding: chunked\r\n\r\n"
#define CHUNKS "\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n"

/* `expected` is what describe_response() says, and the connection closes in order at the end. */
static const struct {
    const char *text;
    const char *expected;
    enum response_kind kind;
} responses[] = {
    {OK "Content-Length: 3\r\n\r\nabc", .expected = "200 length=3 keep [abc]"},
    {OK "Content-Length: 0\r\n\r\n", .expected = "200 length=0 keep []"},
    {OK "Content-Length: 3, 3\r\ncontent-length:03\r\n\r\nabc",
     .expected = "200 length=3 keep [abc]"},
    {OK "Content-Length: 2\r\n\r\nabc", .expected = "200 length=2 keep [ab] surplus=1"},
    {OK "\r\nabc", .expected = "200 [abc]"},
    {"\r\nHTTP/1.1  404\nContent-Length: 1\n\na", .expected = "404 length=1 keep [a]"},
    {"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 x\r\nContent-Length: 9\r\n\r\n" OK "\r\nabc",
     .expected = "200 [abc]"},

    /* Chunks. */
    {OK "Transfer-Encoding: chunked\r\n" CHUNKS, .expected = "200 keep [abc]"},
    {OK "Transfer-Encoding : chunked\r\n" CHUNKS, .expected = "200 keep [abc]"},
    {OK "transfer-encoding:\r\n\tIdentity, Chunked\r\n" CHUNKS, .expected = "200 keep [abc]"},
    {OK "Transfer-Encoding: chunked\r\nContent-Length: 2\r\n" CHUNKS, .expected = "200 [abc]"},
    {"HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n" CHUNKS,
     .expected = "200 [abc]"},
    {CHUNKED "00A ;x=\"y\"\r\n0123456789\r\n0;z\r\nSum: 1\r\n\r\nH",
     .expected = "200 keep [0123456789] surplus=1"},
    {CHUNKED "1\na\n0\n\n", .expected = "200 keep [a]"},
    {CHUNKED "1\r\na\r\n0\r\n", .expected = "200 keep [a]"},
    {OK "Transfer-Encoding: identity\r\nContent-Length: 1\r\n\r\na",
     .expected = "200 length=1 keep [a]"},
    {OK "Transfer-Encoding: unheard-of\r\n\r\nabc", .expected = "200 [abc]"},

    /* Malformed lines. */
    {OK "no colon\r\n continued\r\nTwo words: x\r\n: y\r\nContent-Length: 1\r\n\r\na",
     .expected = "200 length=1 keep [a]"},
    {OK "X-Shown: a\r\n  b\r\n \r\n\tc\r\nbad\r\n d\r\n\r\n", .expected = "200 shown=a b  c []"},
    {OK "X-Shown: ETag,\r\n Content-Length\r\n\r\n",
     .expected = "200 shown=ETag, Content-Length []"},

    /* Persistence. */
    {OK "Connection: x, Close\r\nContent-Length: 0\r\n\r\n", .expected = "200 length=0 []"},
    {"HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n", .expected = "200 length=0 []"},
    {"HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nKeep-Alive: max=9, timeout=5\r\n"
     "Content-Length: 0\r\n\r\n",
     .expected = "200 length=0 keep for=5000 []"},

    /* No body, and no reuse if one is described. */
    {"HTTP/1.1 204 No Content\r\n\r\n", .expected = "204 keep []"},
    {"HTTP/1.1 204 No Content\r\nContent-Length: 1\r\n\r\na",
     .expected = "204 length=1 [] surplus=1"},
    {"HTTP/1.1 304 Not Modified\r\n\r\n", .expected = "304 keep []"},
    {"HTTP/1.1 304 Not Modified\r\nTransfer-Encoding: chunked\r\n\r\n", .expected = "304 []"},
    {OK "Content-Length: 5\r\n\r\n", "200 length=5 []", RESPONSE_TO_HEAD},
    {OK "Content-Length: 0\r\n\r\n", "200 length=0 keep []", RESPONSE_TO_HEAD},
    {OK "\r\n", "200 []", RESPONSE_TO_HEAD},
    {OK "Content-Length: x\r\n\r\nSSH", "200 [] surplus=3", RESPONSE_TO_CONNECT},
};

static const char *const unusable[] = {
    "",
    "abc",
    "ICY 200 OK\r\n\r\n",
    "HTTP/2 200\r\n\r\n",
    "HTTP/1.1\r\n\r\n",
    "HTTP/1.1 20 OK\r\n\r\n",
    "HTTP/1.1 2000 OK\r\n\r\n",
    "HTTP/1.1 099 OK\r\n\r\n",
    "HTTP/1.1 101 Switching Protocols\r\n\r\n" OK "\r\n",
    "HTTP/1.1 100 Continue\r\n\r\n",
    "HTTP/1.1 200 OK\rTransfer-Encoding: chunked\r\n" CHUNKS,
    OK "Content-Le",
    OK "Cache-Control: max-age=9\rVary: Cookie\r\n\r\n",
    OK "Content-Length: 4\r\n\r\nabc",
    OK "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
    OK "Content-Length: 1, 2\r\n\r\nab",
    OK "Content-Length:\r\n\r\nab",
    OK "Content-Length: -1\r\n\r\nab",
    OK "Content-Length: +2\r\n\r\nab",
    OK "Content-Length: 0x2\r\n\r\nab",
    OK "Content-Length: 18446744073709551618\r\n\r\nab",
    OK "Content-Length 2\r\n\r\nab",
    OK "Transfer-Encoding chunked\r\n" CHUNKS,
    OK "Transfer-Encoding\v: chunked\r\n" CHUNKS,
    OK "X: y\r\n Transfer-Encoding: chunked\r\n" CHUNKS,
    OK "Transfer-Encoding: br, chunked\r\n" CHUNKS,
    OK "Transfer-Encoding: chunked, gzip\r\n" CHUNKS,
    OK "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n" CHUNKS,
    OK "Transfer-Encoding: \"chunked\"\r\n" CHUNKS,
    OK "Transfer-Encoding: chunked;q=1\r\n" CHUNKS,
    OK "Transfer-Encoding: xchunked\r\n" CHUNKS,
    OK "Transfer-Encoding: zstd\r\n\r\nabc",
    OK "Transfer-Encoding: unheard-of\r\nContent-Length: 3\r\n\r\nabc",
    CHUNKED "1\r\na\r\n",
    CHUNKED "not chunked at all",
    CHUNKED "\r\n0\r\n\r\n",
    CHUNKED " 1\r\na\r\n0\r\n\r\n",
    CHUNKED "-1\r\na\r\n0\r\n\r\n",
    CHUNKED "0x1\r\na\r\n0\r\n\r\n",
    CHUNKED "1 1\r\na\r\n0\r\n\r\n",
    CHUNKED "1\r\nab\r\n0\r\n\r\n",
    CHUNKED "2\r\na\r\n0\r\n\r\n",
    CHUNKED "10000000000000001\r\na\r\n0\r\n\r\n",
};

static void check_one_way(struct span text, enum response_kind kind, size_t first, size_t step,
                          const char *expected)
{
    char *found = describe_response(text, kind, first, step, true);
    ck_assert_msg(strcmp(found, expected) == 0, "%.200s\nsplit at %zu, by %zu: %s", text.data,
                  first, step, found);
    free(found);
}

static void check_every_split(struct span text, enum response_kind kind, const char *expected)
{
    check_one_way(text, kind, 1, 1, expected);
    for (size_t first = 0; first <= text.size; first++)
        check_one_way(text, kind, first, SIZE_MAX, expected);
}

static struct span span_of(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

START_TEST(a_response_reads_the_same_however_it_is_split)
{
    check_every_split(span_of(responses[_i].text), responses[_i].kind, responses[_i].expected);
}
END_TEST

START_TEST(what_could_be_read_in_two_ways_is_refused)
{
    check_every_split(span_of(unusable[_i]), RESPONSE_ORDINARY, "failed");
}
END_TEST

START_TEST(a_nul_in_the_header_is_refused)
{
    static const uint8_t text[] = OK "Cache-Control: private\0\r\n\r\n";
    check_every_split((struct span){text, sizeof text - 1}, RESPONSE_ORDINARY, "failed");
}
END_TEST

START_TEST(a_body_that_ends_with_the_connection_needs_an_orderly_end)
{
    char *unsized = describe_response(span_of(OK "\r\nabc"), RESPONSE_ORDINARY, 0, 1, false);
    char *chunked = describe_response(span_of(CHUNKED "0\r\n"), RESPONSE_ORDINARY, 0, 1, false);
    ck_assert_str_eq(unsized, "failed");
    ck_assert_str_eq(chunked, "200 keep []");
    free(unsized);
    free(chunked);
}
END_TEST

START_TEST(what_is_not_http_fails_before_its_line_ends)
{
    uint8_t bytes[] = "\r\n<html>";
    struct response_parser parser = {0};
    struct span body;
    response_parser_start(&parser, RESPONSE_ORDINARY);
    response_parser_feed(&parser, bytes, sizeof bytes - 1, &body);
    ck_assert_int_eq(parser.state, PARSER_FAILED);
    response_parser_free(&parser);
}
END_TEST

static const struct {
    const char *start;
    const char *repeated;
    const char *end;
} endless[] = {
    {OK "X: ", "x", "\r\n\r\n"},
    {OK, "X: y\r\n", "\r\n"},
    {"", "HTTP/1.1 100 Continue\r\n\r\n", OK "\r\n"},
    {CHUNKED "0;", "x", "\r\n\r\n"},
    {CHUNKED "0\r\n", "X: y\r\n", "\r\n"},
};

START_TEST(nothing_but_the_body_may_go_on_for_ever)
{
    struct buffer text = {0};
    buffer_append_text(&text, endless[_i].start);
    while (text.size < 2 * LONGEST_RESPONSE_HEAD_BYTES)
        buffer_append_text(&text, endless[_i].repeated);
    buffer_append_text(&text, endless[_i].end);
    check_one_way(buffer_span(&text), RESPONSE_ORDINARY, 0, SIZE_MAX, "failed");
    check_one_way(buffer_span(&text), RESPONSE_ORDINARY, 0, 1000, "failed");
    buffer_free(&text);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_response_reads_the_same_however_it_is_split, 0,
                        ARRAY_LENGTH(responses));
    tcase_add_loop_test(tests, what_could_be_read_in_two_ways_is_refused, 0,
                        ARRAY_LENGTH(unusable));
    tcase_add_test(tests, a_nul_in_the_header_is_refused);
    tcase_add_test(tests, a_body_that_ends_with_the_connection_needs_an_orderly_end);
    tcase_add_test(tests, what_is_not_http_fails_before_its_line_ends);
    tcase_add_loop_test(tests, nothing_but_the_body_may_go_on_for_ever, 0, ARRAY_LENGTH(endless));
}
