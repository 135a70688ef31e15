#include "codecs/video/dash.h"

#include "base/alloc.h"

#include <libxml/parser.h>
#include <libxml/tree.h>
#include <pthread.h>
#include <string.h>

enum {
    REPRESENTATION_DEPTH = 3, /* under MPD */
    LONGEST_URI_BYTES = 2048,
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

/* A frame rate may be a fraction. */
static double number_of(const char *text)
{
    char *end;
    const double number = strtod(text, &end);
    const double divisor = *end == '/' ? strtod(end + 1, NULL) : 1;
    return divisor > 0 ? number / divisor : 0;
}

static bool serves_trick_play(const xmlNode *representation)
{
    for (const xmlNode *property = child(representation->parent, "EssentialProperty");
         property != NULL; property = next_alike(property)) {
        if (strstr(attribute(property, "schemeIdUri"), "trickmode") != NULL) {
            return true;
        }
    }
    return number_of(inherited(representation, "maxPlayoutRate")) > 1;
}

static struct rendition read_rendition(const xmlNode *node, size_t number)
{
    const char *codecs = inherited(node, "codecs");
    struct rendition rendition = {
        .number = serves_trick_play(node) ? 0 : number,
        .frame_rate = number_of(inherited(node, "frameRate")),
        .width = strtoull(inherited(node, "width"), NULL, 10),
        .height = strtoull(inherited(node, "height"), NULL, 10),
        .bits_per_second = strtoull(attribute(node, "bandwidth"), NULL, 10),
        .has_video = strncmp(inherited(node, "mimeType"), "video/", 6) == 0 ||
                     strcmp(inherited(node, "contentType"), "video") == 0,
    };
    rendition_read_codecs(&rendition, (struct span){(const uint8_t *)codecs, strlen(codecs)});
    const xmlNode *base = child(node, "BaseURL");
    const char *server = strstr(text_of(base != NULL ? base->children : NULL), "//");
    if (server != NULL) {
        rendition_confine(&rendition,
                          (struct span){(const uint8_t *)server, 2 + strcspn(server + 2, "/")});
    }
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

/* Brings a set's `bound`, if it has one, to the highest `name` of its representations, or to the
 * lowest with a `sign` of -1. */
static void update_bound(xmlNode *set, const char *bound, const char *name, int sign)
{
    const char *extreme = NULL;
    for (xmlNode *node = child(set, "Representation"); node != NULL; node = next_alike(node)) {
        const char *value = inherited(node, name);
        if (value[0] == '\0') {
            return;
        }
        if (extreme == NULL || sign * number_of(value) > sign * number_of(extreme)) {
            extreme = value;
        }
    }
    if (extreme != NULL && attribute(set, bound)[0] != '\0') {
        xmlSetProp(set, (const xmlChar *)bound, (const xmlChar *)extreme);
    }
}

static void update_bounds(xmlNode *set)
{
    static const char *const names[][3] = {{"width", "minWidth", "maxWidth"},
                                           {"height", "minHeight", "maxHeight"},
                                           {"bandwidth", "minBandwidth", "maxBandwidth"},
                                           {"frameRate", "minFrameRate", "maxFrameRate"}};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        update_bound(set, names[i][1], names[i][0], -1);
        update_bound(set, names[i][2], names[i][0], 1);
    }
}

/* Whether a representation of the period names another, which must then stay. */
static bool has_dependencies(const xmlNode *period)
{
    for (xmlNode *set = child(period, "AdaptationSet"); set != NULL; set = next_alike(set)) {
        for (xmlNode *node = child(set, "Representation"); node != NULL; node = next_alike(node)) {
            if (attribute(node, "dependencyId")[0] != '\0') {
                return true;
            }
        }
    }
    return false;
}

/* Sets differ in codec or role, and the player picks one, so each is chosen from by itself. */
static size_t filter_set(xmlNode *set, struct rendition_chooser chooser, size_t *numbered)
{
    struct rendition *renditions = xcalloc(xmlChildElementCount(set) + 1, sizeof *renditions);
    size_t count = 0;
    for (xmlNode *node = child(set, "Representation"); node != NULL; node = next_alike(node)) {
        renditions[count++] = read_rendition(node, ++*numbered);
    }
    const size_t unwanted = renditions_choose(renditions, count, chooser);
    xmlNode *node = child(set, "Representation");
    for (size_t i = 0; i < count; i++) {
        xmlNode *next = next_alike(node);
        if (!renditions[i].wanted) {
            remove_element(node);
        }
        node = next;
    }
    if (unwanted > 0) {
        update_bounds(set);
    }
    free(renditions);
    return unwanted;
}

static void want_all(void *context, struct rendition renditions[], size_t count)
{
    (void)context, (void)renditions, (void)count;
}

bool dash_filter(struct span text, struct rendition_chooser chooser, struct buffer *out)
{
    xmlDoc *document = parse(text);
    size_t removed = 0;
    size_t numbered = 0;
    for (xmlNode *period = child(xmlDocGetRootElement(document), "Period"); period != NULL;
         period = next_alike(period)) {
        const struct rendition_chooser own =
            has_dependencies(period) ? (struct rendition_chooser){want_all, NULL} : chooser;
        for (xmlNode *set = child(period, "AdaptationSet"); set != NULL; set = next_alike(set)) {
            removed += filter_set(set, own, &numbered);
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

/* Of an XML duration, as in "PT1M2.5S". Days and longer units are left out. */
static double seconds_of(const char *duration)
{
    double seconds = 0;
    const char *at = strchr(duration, 'T');
    while (at != NULL && *at != '\0') {
        char *unit;
        const double number = strtod(at + 1, &unit);
        seconds += number * (*unit == 'H' ? 3600 : *unit == 'M' ? 60 : 1);
        at = unit;
    }
    return seconds > 0 ? seconds : 0;
}

bool dash_is_live(struct span text, double *update_seconds)
{
    xmlDoc *document = parse(text);
    const xmlNode *root = xmlDocGetRootElement(document);
    const bool is_live = strcmp(attribute(root, "type"), "dynamic") == 0;
    *update_seconds = seconds_of(attribute(root, "minimumUpdatePeriod"));
    xmlFreeDoc(document);
    return is_live;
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
    const char *media_template; /* empty if there is none, like the next */
    const char *init_template;
    bool indexed; /* the manifest, or a file beside the segments, gives offsets into them */
    bool encrypted;
};

struct walk {
    manifest_visitor *visit;
    void *context;
    struct buffer last_uri;
    size_t representations; /* so far */
    size_t budget_bytes;    /* inherited lists and bases could otherwise multiply without bound */
    bool stopped;
};

static void report(struct walk *walk, const struct scope *scope, const char *relative,
                   struct manifest_reference reference)
{
    struct buffer uri = {0};
    buffer_append_text(&uri, buffer_text(&scope->base));
    resolve(&uri, relative);
    reference.uri = buffer_text(&uri);
    reference.rendition = walk->representations;
    reference.encrypted = scope->encrypted;
    const size_t cost = scope->base.size + strlen(relative) + sizeof reference;
    walk->stopped = cost > walk->budget_bytes;
    if (!walk->stopped && uri.size > 0 &&
        (!reference.byte_range || strcmp(reference.uri, buffer_text(&walk->last_uri)) != 0)) {
        walk->stopped = !walk->visit(walk->context, &reference);
    }
    walk->budget_bytes -= walk->stopped ? 0 : cost;
    buffer_free(&walk->last_uri);
    walk->last_uri = uri;
}

static bool is_named(const char *identifier, const char *name)
{
    return strcspn(identifier, "%$") == strlen(name) &&
           strncmp(identifier, name, strlen(name)) == 0;
}

/* Fills in what the representation fixes. Returns how many placeholders it left, or -1 if it
 * cannot. */
static int fill_template(const char *text, const xmlNode *representation, struct buffer *out)
{
    int placeholders = 0;
    for (const char *start; (start = strchr(text, '$')) != NULL && out->size < LONGEST_URI_BYTES;) {
        const char *identifier = start + 1;
        const char *end = strchr(identifier, '$');
        buffer_append(out, text, (size_t)(start - text));
        if (end == NULL) {
            return -1;
        }
        if (end == identifier) {
            buffer_append_byte(out, '$');
        } else if (is_named(identifier, "RepresentationID")) {
            buffer_append_text(out, attribute(representation, "id"));
        } else if (is_named(identifier, "Bandwidth")) {
            const char *format = identifier + strlen("Bandwidth");
            const unsigned long width = *format == '%' ? strtoul(format + 1, NULL, 10) : 0;
            buffer_printf(out, "%0*llu", (int)(width % 100),
                          strtoull(attribute(representation, "bandwidth"), NULL, 10));
        } else if (is_named(identifier, "Number") || is_named(identifier, "Time")) {
            buffer_append_text(out, MANIFEST_PLACEHOLDER);
            placeholders++;
        } else {
            return -1;
        }
        text = end + 1;
    }
    buffer_append_text(out, text);
    return out->size < LONGEST_URI_BYTES ? placeholders : -1;
}

static void walk_template(struct walk *walk, const struct scope *scope,
                          const xmlNode *representation)
{
    struct buffer init = {0};
    struct buffer media = {0};
    const bool has_init =
        fill_template(scope->init_template, representation, &init) == 0 && init.size > 0;
    if (has_init) {
        report(walk, scope, buffer_text(&init),
               (struct manifest_reference){.kind = REFERENCE_INIT_SEGMENT});
    }
    if (fill_template(scope->media_template, representation, &media) == 1 && !walk->stopped) {
        report(walk, scope, buffer_text(&media),
               (struct manifest_reference){.kind = REFERENCE_SEGMENT,
                                           .byte_range = scope->indexed,
                                           .needs_init = has_init,
                                           .is_template = true,
                                           .is_first = true});
    }
    buffer_free(&init);
    buffer_free(&media);
}

static bool is_indexed(const xmlNode *element)
{
    return attribute(element, "indexRange")[0] != '\0' || attribute(element, "index")[0] != '\0' ||
           child(element, "RepresentationIndex") != NULL;
}

static void walk_list(struct walk *walk, const struct scope *scope)
{
    const xmlNode *init = child(scope->list, "Initialization");
    if (init != NULL) {
        report(walk, scope, attribute(init, "sourceURL"),
               (struct manifest_reference){.kind = REFERENCE_INIT_SEGMENT,
                                           .byte_range = attribute(init, "range")[0] != '\0'});
    }
    const xmlNode *first = child(scope->list, "SegmentURL");
    uint64_t sequence = 0;
    for (const xmlNode *segment = first; segment != NULL && !walk->stopped;
         segment = next_alike(segment)) {
        const bool ranged = attribute(segment, "mediaRange")[0] != '\0';
        report(walk, scope, attribute(segment, "media"),
               (struct manifest_reference){.kind = REFERENCE_SEGMENT,
                                           .byte_range =
                                               ranged || scope->indexed || is_indexed(segment),
                                           .needs_init = init != NULL,
                                           .sequence = sequence++,
                                           .is_first = segment == first});
    }
}

static void walk_representation(struct walk *walk, const struct scope *scope,
                                const xmlNode *representation)
{
    walk->representations++;
    if (scope->list != NULL) {
        walk_list(walk, scope);
    } else if (scope->has_template) {
        walk_template(walk, scope, representation);
    } else {
        /* One file, in which the player finds its way by byte ranges. */
        report(walk, scope, "",
               (struct manifest_reference){.kind = REFERENCE_SEGMENT, .byte_range = true});
    }
}

/* One that is too long to be real is taken as absent, which bounds the work on it. */
static const char *template_or(const xmlNode *template, const char *name, const char *outer)
{
    const char *own = attribute(template, name);
    return own[0] == '\0' ? outer : strlen(own) < LONGEST_URI_BYTES ? own : "";
}

static struct scope enter(const struct scope *outer, const xmlNode *element)
{
    const xmlNode *list = child(element, "SegmentList");
    const xmlNode *template = child(element, "SegmentTemplate");
    const xmlNode *base = child(element, "BaseURL");
    struct scope scope = {
        .list = list != NULL ? list : outer->list,
        .has_template = outer->has_template || template != NULL,
        .media_template = template_or(template, "media", outer->media_template),
        .init_template = template_or(template, "initialization", outer->init_template),
        .indexed = outer->indexed || is_indexed(list) || is_indexed(template),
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
        walk_representation(walk, &scope, element);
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
    walk_element(&walk, &(struct scope){.media_template = "", .init_template = ""},
                 xmlDocGetRootElement(document), 0);
    buffer_free(&walk.last_uri);
    xmlFreeDoc(document);
}
