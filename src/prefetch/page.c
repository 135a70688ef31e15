/* This uses libxml2's streaming parser, which builds no tree. Gumbo is no choice within the proxy's
 * process: it aborts on some malformed tables, and takes quadratic time on deep nesting. */
#include "prefetch/page.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "http/url.h"

#include <libxml/HTMLparser.h>

enum {
    /* A page can be made slow to parse, with endless attributes or elements left open. */
    MAX_PARSE_MS = 500
};

struct scan {
    const char *url;
    struct span unread;
    int64_t deadline_ms;
    struct buffer base; /* from <base>, if there was one */
    struct references *references;
};

static const struct {
    const char *element;
    const char *attribute;
} embedded[] = {{"img", "src"}, {"script", "src"}, {"video", "poster"}, {"input", "src"}};

/* NULL if the element lacks it. */
static const char *attribute(const xmlChar **attributes, const char *name)
{
    for (; attributes && attributes[0]; attributes += 2)
        if (strcmp((const char *)attributes[0], name) == 0)
            return attributes[1] ? (const char *)attributes[1] : "";
    return NULL;
}

static struct token attribute_token(const char *text)
{
    return (struct token){text, text ? strlen(text) : 0};
}

static void add(struct scan *scan, const char *text, enum prefetch_method method)
{
    if (text && *text && *text != '#')
        references_add(scan->references, scan->base.size ? buffer_text(&scan->base) : scan->url,
                       attribute_token(text), method);
}

static void start_element(void *context, const xmlChar *element, const xmlChar **attributes)
{
    struct scan *scan = ((htmlParserCtxtPtr)context)->_private;
    const char *name = (const char *)element;
    const char *href = attribute(attributes, "href");
    struct token relations = attribute_token(attribute(attributes, "rel"));
    if (strcmp(name, "base") == 0 && href && scan->base.size == 0) {
        url_resolve(scan->url, href, &scan->base);
    } else if (strcmp(name, "link") == 0) {
        if (relations_hint(relations))
            add(scan, href, PREFETCH_HINTS);
        else if (relations_have(relations, "stylesheet") || relations_have(relations, "icon"))
            add(scan, href, PREFETCH_IMAGES);
    } else if (strcmp(name, "a") == 0 || strcmp(name, "area") == 0) {
        if (!relations_have(relations, "nofollow") && !attribute(attributes, "download"))
            add(scan, href, PREFETCH_LINKS);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(embedded); i++)
        if (strcmp(name, embedded[i].element) == 0)
            add(scan, attribute(attributes, embedded[i].attribute), PREFETCH_IMAGES);
}

static int read_more(void *context, char *out, int room)
{
    struct scan *scan = context;
    size_t size = scan->unread.size < (size_t)room ? scan->unread.size : (size_t)room;
    if (size == 0 || clock_monotonic_ms() > scan->deadline_ms)
        return 0;
    memcpy(out, scan->unread.data, size);
    scan->unread = (struct span){scan->unread.data + size, scan->unread.size - size};
    return (int)size;
}

void page_scan(const char *url, struct span html, struct references *references)
{
    struct scan scan = {
        .url = url,
        .unread = {html.data, html.size < PAGE_MAX_BYTES ? html.size : PAGE_MAX_BYTES},
        .deadline_ms = clock_monotonic_ms() + MAX_PARSE_MS,
        .references = references,
    };
    htmlParserCtxtPtr parser = htmlNewParserCtxt();
    if (!parser)
        return;
    *parser->sax = (htmlSAXHandler){.startElement = start_element};
    parser->_private = &scan;
    /* Bytes that are not UTF-8 make it fall back to Latin-1. */
    xmlFreeDoc(htmlCtxtReadIO(parser, read_more, NULL, &scan, NULL, "UTF-8",
                              HTML_PARSE_RECOVER | HTML_PARSE_NONET | HTML_PARSE_NOERROR |
                                  HTML_PARSE_NOWARNING | HTML_PARSE_IGNORE_ENC));
    htmlFreeParserCtxt(parser);
    buffer_free(&scan.base);
}
