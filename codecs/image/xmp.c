#include "codecs/image/xmp.h"

#include "base/span.h"

#include <libxml/parser.h>
#include <pthread.h>

enum {
    MAX_PACKET_BYTES = 16 << 20,
    MAX_VALUE_BYTES = 15000,
    /* Escaping makes it up to six times longer. */
    MAX_TEXT_BYTES = 2400,
};

#define DUBLIN_CORE "http://purl.org/dc/elements/1.1/"
#define PHOTOSHOP "http://ns.adobe.com/photoshop/1.0/"
#define RDF "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

static const struct {
    const char *space;
    const char *prefix;
    const char *name;
    const char *list; /* NULL for a single text */
} PROPERTIES[XMP_PROPERTY_COUNT] = {
    [XMP_CREATOR] = {DUBLIN_CORE, "dc", "creator", "Seq"},
    [XMP_CREDIT] = {PHOTOSHOP, "photoshop", "Credit", NULL},
    [XMP_RIGHTS] = {DUBLIN_CORE, "dc", "rights", "Alt"},
    [XMP_DESCRIPTION] = {DUBLIN_CORE, "dc", "description", "Alt"},
};

static void append_escaped(struct buffer *out, const xmlChar *text)
{
    const bool is_latin_1 = !xmlCheckUTF8(text);
    for (size_t i = 0; text[i]; i++) {
        const bool within_character = !is_latin_1 && (text[i] & 0xc0) == 0x80;
        if (i >= MAX_TEXT_BYTES && !within_character)
            break;
        if (strchr("<>&\"", text[i]) || (is_latin_1 && text[i] >= 0x80))
            buffer_printf(out, "&#%u;", text[i]);
        else
            buffer_append_byte(out, text[i] < ' ' && text[i] != '\n' ? ' ' : text[i]);
    }
}

/* `language` may be NULL. */
static void add_value(struct xmp_credits *credits, enum xmp_property property, const xmlChar *text,
                      const xmlChar *language)
{
    struct buffer *value = &credits->values[property];
    const size_t before = value->size;
    if (!text || !*text || (before > 0 && property != XMP_CREATOR && !language))
        return;
    if (!PROPERTIES[property].list) {
        append_escaped(value, text);
    } else {
        buffer_append_text(value, "<rdf:li");
        if (property != XMP_CREATOR) {
            buffer_append_text(value, " xml:lang=\"");
            append_escaped(value, language ? language : BAD_CAST "x-default");
            buffer_append_byte(value, '"');
        }
        buffer_append_byte(value, '>');
        append_escaped(value, text);
        buffer_append_text(value, "</rdf:li>");
    }
    if (value->size > MAX_VALUE_BYTES)
        buffer_truncate(value, before);
}

static bool is_named(const xmlNode *node, const char *space, const char *name)
{
    return node->type == XML_ELEMENT_NODE && node->ns &&
           xmlStrEqual(node->ns->href, BAD_CAST space) && xmlStrEqual(node->name, BAD_CAST name);
}

static void read_text(struct xmp_credits *credits, enum xmp_property property, const xmlNode *node)
{
    xmlChar *text = xmlNodeGetContent(node);
    xmlChar *language = xmlNodeGetLang(node);
    add_value(credits, property, text, language);
    xmlFree(text);
    xmlFree(language);
}

/* A property is an attribute, an element with text, or an element with a list. */
static void read_property(struct xmp_credits *credits, enum xmp_property property,
                          const xmlNode *description)
{
    const char *space = PROPERTIES[property].space;
    const char *name = PROPERTIES[property].name;
    xmlChar *attribute = xmlGetNsProp(description, BAD_CAST name, BAD_CAST space);
    add_value(credits, property, attribute, NULL);
    xmlFree(attribute);
    for (xmlNode *node = description->children; node; node = node->next) {
        if (!is_named(node, space, name))
            continue;
        xmlNode *list = xmlFirstElementChild(node);
        if (!list)
            read_text(credits, property, node);
        for (xmlNode *item = xmlFirstElementChild(list); item; item = xmlNextElementSibling(item))
            read_text(credits, property, item);
    }
}

void xmp_credits_read(struct span packet, struct xmp_credits *credits)
{
    static pthread_once_t started = PTHREAD_ONCE_INIT;
    /* XMP has no entities of its own, which could expand without bound. */
    if (packet.size == 0 || packet.size > MAX_PACKET_BYTES || span_from(packet, "<!DOCTYPE").size)
        return;
    pthread_once(&started, xmlInitParser);
    xmlDoc *document = xmlReadMemory((const char *)packet.data, (int)packet.size, NULL, "UTF-8",
                                     XML_PARSE_RECOVER | XML_PARSE_NONET | XML_PARSE_NOERROR |
                                         XML_PARSE_NOWARNING | XML_PARSE_IGNORE_ENC);
    xmlNode *root = document ? xmlDocGetRootElement(document) : NULL;
    if (root && !is_named(root, RDF, "RDF"))
        root = xmlFirstElementChild(root);
    for (xmlNode *node = xmlFirstElementChild(root); node; node = xmlNextElementSibling(node))
        for (enum xmp_property property = 0; property < XMP_PROPERTY_COUNT; property++)
            read_property(credits, property, node);
    xmlFreeDoc(document);
    for (enum xmp_property property = 0; property < XMP_PROPERTY_COUNT; property++)
        credits->was_read[property] = credits->values[property].size > 0;
    buffer_free(&credits->values[XMP_DESCRIPTION]);
}

void xmp_credits_add(struct xmp_credits *credits, enum xmp_property property, struct span text)
{
    if (credits->was_read[property])
        return;
    struct buffer terminated = {0};
    buffer_append(&terminated, text.data, text.size);
    add_value(credits, property, terminated.data, NULL);
    buffer_free(&terminated);
}

static void append_properties(const struct xmp_credits *credits, bool all, struct buffer *out)
{
    for (enum xmp_property property = 0; property < XMP_PROPERTY_COUNT; property++) {
        if (credits->values[property].size == 0 || (credits->was_read[property] && !all))
            continue;
        const char *prefix = PROPERTIES[property].prefix;
        const char *name = PROPERTIES[property].name;
        const char *list = PROPERTIES[property].list;
        const char *value = buffer_text(&credits->values[property]);
        if (list)
            buffer_printf(out, "<%s:%s><rdf:%s>%s</rdf:%s></%s:%s>", prefix, name, list, value,
                          list, prefix, name);
        else
            buffer_printf(out, "<%s:%s>%s</%s:%s>", prefix, name, value, prefix, name);
    }
}

void xmp_credits_write(const struct xmp_credits *credits, struct span packet, struct buffer *out)
{
    static const char empty[] = "<x:xmpmeta xmlns:x=\"adobe:ns:meta/\"><rdf:RDF xmlns:rdf=\"" RDF
                                "\"></rdf:RDF></x:xmpmeta>";
    static const char end_tag[] = "</rdf:RDF>";
    const bool is_new = span_from(packet, end_tag).size == 0;
    struct buffer properties = {0};
    append_properties(credits, is_new, &properties);
    if (properties.size == 0) {
        buffer_append(out, packet.data, packet.size);
        return;
    }
    if (is_new)
        packet = (struct span){(const uint8_t *)empty, strlen(empty)};
    const struct span end = span_from(packet, end_tag);
    buffer_append(out, packet.data, packet.size - end.size);
    buffer_printf(out,
                  "<rdf:Description rdf:about=\"\" xmlns:dc=\"" DUBLIN_CORE
                  "\" xmlns:photoshop=\"" PHOTOSHOP "\">%s</rdf:Description>",
                  buffer_text(&properties));
    buffer_append(out, end.data, end.size);
    buffer_free(&properties);
}

void xmp_credits_free(struct xmp_credits *credits)
{
    for (enum xmp_property property = 0; property < XMP_PROPERTY_COUNT; property++)
        buffer_free(&credits->values[property]);
}
