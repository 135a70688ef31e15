#include "tools/sim/logs/columns.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/input/fields.h"
#include "tools/sim/numbering.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    NAME_SIZE = 128,
    /* A rank is the name's place in NAMES, then how many outer keys were left off to match it. */
    DEPTHS = 8,
    PLACES_IN_ROW = 64,
};

const char *const column_names[COLUMN_COUNT] = {
    [COLUMN_URL] = "url",          [COLUMN_REQUEST] = "request",    [COLUMN_HOST] = "host",
    [COLUMN_QUERY] = "query",      [COLUMN_SIZE] = "size",          [COLUMN_DATE] = "date",
    [COLUMN_TIME] = "time",        [COLUMN_METHOD] = "method",      [COLUMN_STATUS] = "status",
    [COLUMN_TYPE] = "type",        [COLUMN_CLIENT] = "client",      [COLUMN_REFERRER] = "referrer",
    [COLUMN_USER_AGENT] = "agent", [COLUMN_FETCH_TIME] = "latency", [COLUMN_OUTCOME] = "cache",
    [COLUMN_MESSAGE] = "message",
};

/* In lower case, with only their letters and digits. Each column's best name comes first. */
static const struct {
    enum column column;
    enum column_trait trait;
    double unit_ms;
    const char *names;
} NAMES[] = {
    {COLUMN_URL, TRAIT_NONE, 0,
     "url requesturl httpurl urlfull urloriginal fullurl requrl requesturi clientrequesturi csuri "
     "uri csuristem uristem clientrequestpath requestpath reqpath urlpath uripath httptarget path "
     "xenvoyoriginpath "
     "hashedpathquery hashedhostpathquery hashedhostandpath hashedhostpath cachekey objectid objid "
     "objectkey objectname"},
    {COLUMN_URL, TRAIT_ONLY_AT_TOP, 0,
     "object obj key anonymizedkey photoid itemid contentid fileid lbn filename file resource id"},
    {COLUMN_REQUEST, TRAIT_NONE, 0, "request requestline httprequest req"},
    {COLUMN_HOST, TRAIT_NONE, 0,
     "xhostheader httphost requesthost reqhost clientrequesthost cshost hostheader authority vhost "
     "virtualhost urldomain urihost"},
    {COLUMN_HOST, TRAIT_PERHAPS_CLIENT, 0, "host"},
    {COLUMN_HOST, TRAIT_ONLY_AT_TOP, 0, "servername domain domainname site ssitename bucket"},
    {COLUMN_HOST, TRAIT_PERHAPS_CLIENT, 0, "hostname"},
    {COLUMN_QUERY, TRAIT_NONE, 0, "csuriquery uriquery urlquery querystring querystr args query"},
    {COLUMN_SIZE, TRAIT_NONE, 0,
     "originalbytes objectsize objsize sccontentlen rspcontentlen bodybytessent "
     "edgeresponsebodybytes responsebodysize responsebodybytes respbodysize bodybytes bodysize "
     "downstreamcontentsize size sizebytes sizeinbytes filesize bytes responsesize returnsize "
     "valuesize responsewritten"},
    {COLUMN_SIZE, TRAIT_WITH_HEADERS, 0,
     "httprequestresponsesize bytessent sentbytes scbytes edgeresponsebytes responsebytes "
     "respbytes bytesout byteswritten totalbytes bytesread"},
    {COLUMN_SIZE, TRAIT_NONE, 0,
     "senthttpcontentlength responsecontentlength responselength contentlength"},
    {COLUMN_SIZE, TRAIT_ONLY_AT_TOP, 0, "length len"},
    {COLUMN_DATE, TRAIT_ONLY_AT_TOP, 0, "date day"},
    {COLUMN_TIME, TRAIT_NONE, 0,
     "startutc edgestarttimestamp reqtimesec time timestamp ts datetime timeiso8601 timelocal msec "
     "clocktime realtime relativeunix unixtime epoch starttime eventtime optime timeutc "
     "requestdatetime timegenerated"},
    {COLUMN_TIME, TRAIT_NONE, 1000, "times timeseconds"},
    {COLUMN_TIME, TRAIT_NONE, 1, "timems timestampms"},
    {COLUMN_TIME, TRAIT_NONE, 1e-3, "timemicros timeus timestampus"},
    {COLUMN_METHOD, TRAIT_NONE, 0,
     "method requestmethod httpmethod csmethod reqmethod clientrequestmethod verb"},
    {COLUMN_STATUS, TRAIT_NONE, 0,
     "edgeresponsestatus downstreamstatus httpstatus httpstatuscode responsestatus "
     "responsestatuscode elbstatuscode statuscode scstatus responsecode status"},
    {COLUMN_STATUS, TRAIT_ONLY_AT_TOP, 0, "response code"},
    {COLUMN_TYPE, TRAIT_ONLY_AT_TOP, 0, "kind"},
    {COLUMN_TYPE, TRAIT_NONE, 0,
     "senthttpcontenttype sccontenttype edgeresponsecontenttype rspcontenttype "
     "responsecontenttype downstreamcontenttype contenttype mimetype mime imagetype"},
    {COLUMN_TYPE, TRAIT_ONLY_AT_TOP, 0, "type"},
    {COLUMN_CLIENT, TRAIT_NONE, 0,
     "client clientip clienthost remoteaddr remoteip remotehost cip cliip clientaddr clientaddress "
     "sourceip sourceaddress srcip downstreamremoteaddress remote clientid"},
    {COLUMN_CLIENT, TRAIT_ONLY_AT_TOP, 0, "ip user"},
    {COLUMN_REFERRER, TRAIT_NONE, 0,
     "referrer referer httpreferer httpreferrer csreferer csreferrer requestreferer "
     "clientrequestreferer"},
    {COLUMN_USER_AGENT, TRAIT_NONE, 0,
     "useragent httpuseragent csuseragent requestuseragent clientrequestuseragent "
     "useragentoriginal agent ua"},
    {COLUMN_FETCH_TIME, TRAIT_NONE, 1,
     "fetchms latencyms durationms elapsedms elapsed responsetimems requesttimems timetakenms "
     "originresponsedurationms turnaroundtimemsec"},
    {COLUMN_FETCH_TIME, TRAIT_NONE, 1000,
     "latency latencys latencyseconds fetchtime requesttime reqtime upstreamresponsetime seconds"},
    {COLUMN_FETCH_TIME, TRAIT_NONE, 1e-3, "latencyus durationus timetakenmicros reqtimemicrosec"},
    {COLUMN_FETCH_TIME, TRAIT_UNIT_BY_SERVER, 1000, "duration"},
    {COLUMN_FETCH_TIME, TRAIT_NONE, 0, "timetaken"},
    {COLUMN_FETCH_TIME, TRAIT_NONE, 1000, "timefirstbyte"},
    {COLUMN_OUTCOME, TRAIT_NONE, 0,
     "outcome cache cachestatus upstreamcachestatus cachecachestatus xedgeresulttype responsestate "
     "cachehit xcache varnishhitmiss varnishhandling"},
    {COLUMN_MESSAGE, TRAIT_NONE, 0, "log message textpayload raw line msg body content"},
};

/* Nested objects that describe something other than the client's exchange. */
static const char FOREIGN_OBJECTS[] =
    "kubernetes docker container file upstream origin backend tls geo labels agent process cloud";
static const char REQUEST_OBJECTS[] = "request req requestheaders reqheaders";

/* Returns the length of `out`. */
static size_t simplify(const char *name, size_t length, char out[NAME_SIZE])
{
    size_t size = 0;
    for (size_t i = 0; i < length && size < NAME_SIZE - 1; i++)
        if (isalnum((unsigned char)name[i]))
            out[size++] = (char)tolower((unsigned char)name[i]);
    out[size] = '\0';
    return size;
}

static bool find_name(const char *name, struct meaning *meaning)
{
    static struct numbering places;
    for (size_t row = places.count ? ARRAY_LENGTH(NAMES) : 0; row < ARRAY_LENGTH(NAMES); row++) {
        uint32_t place = (uint32_t)row * PLACES_IN_ROW;
        for (const char *word = NAMES[row].names; *word; word += strspn(word, " ")) {
            const size_t length = strcspn(word, " ");
            *numbering_obtain(&places, hash_bytes(word, length, 0)) = ++place;
            word += length;
        }
    }
    char simple[NAME_SIZE];
    const size_t length = simplify(name, strlen(name), simple);
    const uint32_t place = numbering_find(&places, hash_bytes(simple, length, 0));
    const size_t row = place / PLACES_IN_ROW;
    *meaning =
        (struct meaning){NAMES[row].column, place * DEPTHS, NAMES[row].trait, NAMES[row].unit_ms};
    return place != 0;
}

/* Leaves off outer keys until the rest is a known name. */
static bool find_nested_name(const char *name, struct meaning *meaning)
{
    bool is_of_request = false;
    for (unsigned depth = 0; depth < DEPTHS; depth++) {
        if (find_name(name, meaning)) {
            const bool is_of_response =
                meaning->column == COLUMN_SIZE || meaning->column == COLUMN_TYPE;
            meaning->rank += depth;
            return !(depth && meaning->trait == TRAIT_ONLY_AT_TOP) &&
                   !(is_of_request && is_of_response);
        }
        const char *dot = strchr(name, '.');
        if (!dot)
            break;
        char outer[NAME_SIZE];
        simplify(name, (size_t)(dot - name), outer);
        if (field_is_one_of(outer, FOREIGN_OBJECTS))
            break;
        is_of_request |= field_is_one_of(outer, REQUEST_OBJECTS);
        name = dot + 1;
    }
    return false;
}

static bool is_chosen(const struct column_choice *choice, const char *name, size_t position)
{
    if (!choice->name)
        return position && choice->position == position;
    char chosen[NAME_SIZE];
    char simple[NAME_SIZE];
    if (!simplify(choice->name, strlen(choice->name), chosen))
        return strcmp(choice->name, name) == 0;
    simplify(name, strlen(name), simple);
    return strcmp(chosen, simple) == 0;
}

bool columns_meaning(const struct column_choices *choices, const char *name, size_t position,
                     struct meaning *meaning)
{
    for (size_t i = 0; i < choices->count; i++) {
        if (!is_chosen(&choices->items[i], name, position))
            continue;
        const struct meaning *chosen = &choices->items[i].meaning;
        /* size=bytes_sent has headers as bytes_sent has, and latency=elapsed_ms has its unit. */
        if (!choices->items[i].is_plain || !find_nested_name(name, meaning) ||
            meaning->column != chosen->column)
            *meaning = *chosen;
        meaning->rank = 0;
        return true;
    }
    return find_nested_name(name, meaning) && !columns_choice(choices, meaning->column);
}

const struct column_choice *columns_choice(const struct column_choices *choices, enum column column)
{
    for (size_t i = 0; i < choices->count; i++)
        if (choices->items[i].meaning.column == column)
            return &choices->items[i];
    return NULL;
}

bool columns_is_switched_off(const struct column_choices *choices, enum column column)
{
    const struct column_choice *choice = columns_choice(choices, column);
    return choice && !choice->name && !choice->position;
}

static bool add_choice(struct column_choices *choices, char *item, size_t position,
                       struct buffer *problem)
{
    char *sides[FIELDS_MAX];
    const bool has_source = fields_split(item, '=', sides) > 1;
    struct column_choice choice = {.position = has_source ? 0 : position};
    if (!find_name(sides[0], &choice.meaning)) {
        if (!has_source)
            return true;
        buffer_printf(problem, "'%s' is not one of", sides[0]);
        for (size_t i = 0; i < COLUMN_COUNT; i++)
            buffer_printf(problem, " %s,", column_names[i]);
        buffer_append_text(problem, " latency_ms and latency_us");
        return false;
    }
    choice.is_plain = field_is_one_of(sides[0], column_names[choice.meaning.column]);
    if (has_source && field_is_digits(sides[1])) {
        choice.position = strtoul(sides[1], NULL, 10);
        if (choice.position < 1 || choice.position > FIELDS_MAX) {
            buffer_printf(problem, "columns are numbered from 1 to %d", FIELDS_MAX);
            return false;
        }
    } else if (has_source && !field_is_empty(sides[1]) && strcmp(sides[1], "none") != 0) {
        choice.name = xstrdup(sides[1]);
    }
    choices->items = xreallocarray(choices->items, choices->count + 1, sizeof *choices->items);
    choices->items[choices->count++] = choice;
    return true;
}

bool columns_parse_choices(const char *text, struct column_choices *choices, struct buffer *problem)
{
    char *copy = xstrdup(text);
    char *items[FIELDS_MAX];
    const size_t count =
        fields_split(copy, strchr(text, ',') || strchr(text, '=') ? ',' : ' ', items);
    bool is_valid = true;
    for (size_t i = 0; is_valid && i < count; i++)
        is_valid = add_choice(choices, items[i], i + 1, problem);
    free(copy);
    if (is_valid && !strchr(text, '=') && !columns_choice(choices, COLUMN_URL) &&
        !columns_choice(choices, COLUMN_REQUEST)) {
        buffer_append_text(problem, "give all columns in order, such as time,url,-,size, or some "
                                    "by name or number, such as url=path,size=4");
        return false;
    }
    return is_valid;
}

void columns_free_choices(struct column_choices *choices)
{
    for (size_t i = 0; i < choices->count; i++)
        free(choices->items[i].name);
    free(choices->items);
    *choices = (struct column_choices){0};
}
