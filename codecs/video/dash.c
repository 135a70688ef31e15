#include "codecs/video/dash.h"

#include "base/alloc.h"
#include "codecs/video/rendition.h"

#include <libxml/parser.h>
#include <libxml/tree.h>
#include <pthread.h>
#include <string.h>

/* How deep each element lies under MPD. */
enum {
    REPRESENTATION_DEPTH = 3
};

static const char spaces[] = " \t\r\n";

bool dash_recognises(struct span text)
{
    char start[CODEC_SNIFF_BYTES + 1] = "";
    memcpy(start, text.data, text.size < CODEC_SNIFF_BYTES ? text.size : CODEC_SNIFF_BYTES);
    const char *at = start + (strncmp(start, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    for (;;) {
        at += strspn(at, spaces);
        const char *ending = strncmp(at, "<!--", 4) == 0 ? "-->" : "?>";
        const char *end = strstr(at, ending);
        if (end == NULL || (ending[0] == '?' && strncmp(at, "<?", 2) != 0)) {
            return strncmp(at, "<MPD", 4) == 0 && (at[4] == '>' || strspn(at + 4, spaces) > 0);
        }
        at = end + strlen(ending);
    }
}

static void ignore_error(void *context, const char *format, ...)
{
    (void)context, (void)format;
}

/* dash_recognises() allows no DOCTYPE, so there are no entities to expand or fetch. */
static xmlDoc *parse(struct span text)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, xmlInitParser);
    xmlSetGenericErrorFunc(NULL, ignore_error);
    return xmlReadMemory((const char *)text.data, (int)text.size, NULL, NULL,
                         XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
}

/* The first element of that name among `node` and its later siblings. */
static xmlNode *find_from(xmlNode *node, const char *name)
{
    while (node != NULL &&
           (node->type != XML_ELEMENT_NODE || strcmp((const char *)node->name, name) != 0)) {
        node = node->next;
    }
    return node;
}

static xmlNode *child(const xmlNode *parent, const char *name)
{
    return parent != NULL ? find_from(parent->children, name) : NULL;
}

static xmlNode *next_alike(const xmlNode *node)
{
    return find_from(node->next, (const char *)node->name);
}

static const char *text_of(const xmlNode *children)
{
    return children != NULL && children->content != NULL ? (const char *)children->content : "";
}

/* Empty if absent. */
static const char *attribute(const xmlNode *node, const char *name)
{
    const xmlAttr *found = node != NULL ? xmlHasProp(node, (const xmlChar *)name) : NULL;
    return text_of(found != NULL ? found->children : NULL);
}

/* A representation's attribute, or else that of its adaptation set. */
static const char *inherited(const xmlNode *representation, const char *name)
{
    const char *own = attribute(representation, name);
    return own[0] != '\0' ? own : attribute(representation->parent, name);
}

static struct rendition read_rendition(const xmlNode *node)
{
    const char *codecs = inherited(node, "codecs");
    struct rendition rendition = {
        .width = strtoull(inherited(node, "width"), NULL, 10),
        .height = strtoull(inherited(node, "height"), NULL, 10),
        .bits_per_second = strtoull(attribute(node, "bandwidth"), NULL, 10),
        .has_video = strncmp(inherited(node, "mimeType"), "video/", 6) == 0 ||
                     strcmp(inherited(node, "contentType"), "video") == 0,
    };
    rendition_read_codecs(&rendition, (struct span){(const uint8_t *)codecs, strlen(codecs)});
    return rendition;
}

static void remove_element(xmlNode *node)
{
    xmlNode *indent = node->prev;
    if (indent != NULL && xmlIsBlankNode(indent)) {
        xmlUnlinkNode(indent);
        xmlFreeNode(indent);
    }
    xmlUnlinkNode(node);
    xmlFreeNode(node);
}

/* Each set keeps a representation: sets differ in codec or role, and the player picks one. */
static size_t filter_set(xmlNode *set, const struct variant_options *options)
{
    struct rendition *renditions = xcalloc(xmlChildElementCount(set) + 1, sizeof *renditions);
    size_t count = 0;
    for (xmlNode *node = child(set, "Representation"); node != NULL; node = next_alike(node)) {
        renditions[count++] = read_rendition(node);
    }
    const size_t unwanted = renditions_choose(renditions, count, options);
    xmlNode *node = child(set, "Representation");
    for (size_t i = 0; i < count; i++) {
        xmlNode *next = next_alike(node);
        if (!renditions[i].wanted) {
            remove_element(node);
        }
        node = next;
    }
    free(renditions);
    return unwanted;
}

bool dash_filter(struct span text, const struct variant_options *options, struct buffer *out)
{
    xmlDoc *document = parse(text);
    size_t removed = 0;
    for (xmlNode *period = child(xmlDocGetRootElement(document), "Period"); period != NULL;
         period = next_alike(period)) {
        for (xmlNode *set = child(period, "AdaptationSet"); set != NULL; set = next_alike(set)) {
            removed += filter_set(set, options);
        }
    }
    xmlChar *filtered = NULL;
    int size = 0;
    if (removed > 0) {
        xmlDocDumpMemory(document, &filtered, &size);
    }
    if (size > 0) {
        buffer_append(out, filtered, (size_t)size);
    }
    xmlFree(filtered);
    xmlFreeDoc(document);
    return size > 0;
}

/* Resolves `reference` against `base`, which may itself be relative. Dot segments stay in. */
static void resolve(struct buffer *base, const char *reference)
{
    reference += strspn(reference, spaces);
    const size_t length = strcspn(reference, spaces);
    if (length == 0) {
        return;
    }
    const char *text = buffer_text(base);
    const char *authority = strstr(text, "//");
    size_t kept = strcspn(text, "?#");
    if (reference[strcspn(reference, ":/?#")] == ':') {
        kept = 0;
    } else if (reference[0] == '/' && authority != NULL) {
        kept = (size_t)(authority - text) +
               (reference[1] == '/' ? 0 : 2 + strcspn(authority + 2, "/"));
    } else {
        while (kept > 0 && (reference[0] == '/' || text[kept - 1] != '/')) {
            kept--;
        }
    }
    buffer_truncate(base, kept);
    buffer_append(base, reference, length);
}

/* What a representation inherits from the elements around it. */
struct scope {
    struct buffer base;
    const xmlNode *list;
    bool has_template;
    bool encrypted;
};

struct walk {
    manifest_visitor *visit;
    void *context;
    struct buffer last_uri;
    size_t budget_bytes; /* inherited lists and bases could otherwise multiply without bound */
    bool stopped;
};

static void report(struct walk *walk, const struct scope *scope, const char *relative,
                   struct manifest_reference reference)
{
    struct buffer uri = {0};
    buffer_append_text(&uri, buffer_text(&scope->base));
    resolve(&uri, relative);
    reference.uri = buffer_text(&uri);
    reference.encrypted = scope->encrypted;
    const size_t cost = scope->base.size + strlen(relative) + sizeof reference;
    walk->stopped = cost > walk->budget_bytes;
    if (!walk->stopped && uri.size > 0 &&
        strcmp(reference.uri, buffer_text(&walk->last_uri)) != 0) {
        walk->stopped = !walk->visit(walk->context, &reference);
    }
    walk->budget_bytes -= walk->stopped ? 0 : cost;
    buffer_free(&walk->last_uri);
    walk->last_uri = uri;
}

static void walk_representation(struct walk *walk, const struct scope *scope)
{
    if (scope->list == NULL) {
        /* One file, in which the player finds its way by byte ranges. */
        if (!scope->has_template) {
            report(walk, scope, "",
                   (struct manifest_reference){.kind = REFERENCE_SEGMENT, .byte_range = true});
        }
        return;
    }
    const xmlNode *init = child(scope->list, "Initialization");
    if (init != NULL) {
        report(walk, scope, attribute(init, "sourceURL"),
               (struct manifest_reference){.kind = REFERENCE_INIT_SEGMENT,
                                           .byte_range = attribute(init, "range")[0] != '\0'});
    }
    for (const xmlNode *segment = child(scope->list, "SegmentURL");
         segment != NULL && !walk->stopped; segment = next_alike(segment)) {
        report(
            walk, scope, attribute(segment, "media"),
            (struct manifest_reference){.kind = REFERENCE_SEGMENT,
                                        .byte_range = attribute(segment, "mediaRange")[0] != '\0',
                                        .needs_init = init != NULL});
    }
}

static struct scope enter(const struct scope *outer, const xmlNode *element)
{
    const xmlNode *list = child(element, "SegmentList");
    const xmlNode *base = child(element, "BaseURL");
    struct scope scope = {
        .list = list != NULL ? list : outer->list,
        .has_template = outer->has_template || child(element, "SegmentTemplate") != NULL,
        .encrypted = outer->encrypted || child(element, "ContentProtection") != NULL,
    };
    buffer_append_text(&scope.base, buffer_text(&outer->base));
    resolve(&scope.base, text_of(base != NULL ? base->children : NULL));
    return scope;
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than REPRESENTATION_DEPTH. */
static void walk_element(struct walk *walk, const struct scope *outer, const xmlNode *element,
                         size_t depth)
{
    static const char *const inner_names[REPRESENTATION_DEPTH] = {"Period", "AdaptationSet",
                                                                  "Representation"};
    struct scope scope = enter(outer, element);
    if (depth == REPRESENTATION_DEPTH) {
        walk_representation(walk, &scope);
    } else {
        for (const xmlNode *inner = child(element, inner_names[depth]);
             inner != NULL && !walk->stopped; inner = next_alike(inner)) {
            walk_element(walk, &scope, inner, depth + 1);
        }
    }
    buffer_free(&scope.base);
}

void dash_each_reference(struct span text, manifest_visitor *visit, void *context)
{
    xmlDoc *document = parse(text);
    struct walk walk = {.visit = visit, .context = context, .budget_bytes = MANIFEST_MAX_BYTES};
    walk_element(&walk, &(struct scope){0}, xmlDocGetRootElement(document), 0);
    buffer_free(&walk.last_uri);
    xmlFreeDoc(document);
}
