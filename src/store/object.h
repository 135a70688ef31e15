/* A response as the cache holds it. Its maker fills it in and seals it; from then on it never
 * changes and any thread may read it. Objects and bodies are reference-counted, so replacing or
 * evicting one never disturbs a reader. */
#ifndef STRATA_STORE_OBJECT_H
#define STRATA_STORE_OBJECT_H

#include "base/address.h"
#include "cache/copy.h"
#include "codecs/floors.h"
#include "codecs/format.h"
#include "http/freshness.h"

#include <stdatomic.h>

enum {
    OBJECT_LABEL_SIZE = 16,
    /* Longer bodies are sent from their files. */
    STORE_MEMORY_BODY_BYTES = 256 * 1024,
};

/* The bytes are in `memory`, or else in `fd` from `offset` on. */
struct body {
    atomic_uint references;
    uint64_t size;
    uint64_t checksum;
    uint8_t *memory;
    int fd;
    uint64_t offset;
    _Atomic int64_t cached_ms; /* when the kernel last had all of the file in memory */
};

/* Stored, so the numbers never change. */
enum object_form {
    FORM_ORIGINAL = 0,
    FORM_RECODED = 1,
    FORM_VARIANT = 2,
};

/* How the body relates to what the origin sent. */
struct representation {
    enum object_form form;
    unsigned format_id; /* of the original; see codecs/format.h */
    uint64_t source;    /* the original body's checksum */
    uint64_t original_length;
    bool is_outline; /* of an original that is stored in slices; see slice_layout.h */
    double ssim;
    float ssimulacra2;  /* zero if not measured */
    bool score_skipped; /* a picture that was recoded with no perceptual floor */
    unsigned layers;    /* recoded */
    unsigned total_layers;
    uint32_t variant_id; /* variant; the two below may be empty */
    char device[OBJECT_LABEL_SIZE];
    char coding[OBJECT_LABEL_SIZE];
    char content_type[CODEC_TYPE_SIZE]; /* empty where the origin's holds */
};

/* Names one stored body. A serial is never used twice; 0 means not stored. */
struct object_id {
    uint64_t url_hash;
    uint64_t serial;
};

struct object {
    atomic_uint references;
    struct object_id id;
    char *url;
    unsigned status;
    struct fields fields;          /* the origin's, whatever the form; no hop-by-hop ones */
    char *selection;               /* vary_selection() of the request that fetched it */
    bool gateway;                  /* fetched in reverse mode */
    struct address source_address; /* of the origin; AF_UNSPEC if a peer sent it */
    int64_t request_ms;
    uint32_t fetch_ms;
    struct freshness freshness;
    struct representation representation;
    struct ladder *ladder;           /* NULL until recoded */
    char *kept_reason;               /* why a codec left it as it is, or NULL */
    struct body *body;               /* NULL while only the head is known */
    struct copy_cause cause;         /* for store_put(); neither stored nor copied */
    bool replaces_outline;           /* likewise */
    const atomic_bool *is_withdrawn; /* likewise; NULL, or set by whoever then purges its URL */
    /* Set by object_seal(). */
    uint64_t instance;             /* differs between any two objects of this process */
    const char *etag;              /* the origin's, or NULL */
    const char *content_type;      /* the origin's, or NULL */
    const char *transform_refusal; /* see http/transform.h */
};

/* Takes over `memory`, which came from malloc(). */
struct body *body_from_memory(uint8_t *memory, size_t size);
/* Takes over `fd`. */
struct body *body_from_file(int fd, uint64_t offset, uint64_t size, uint64_t checksum);
struct body *body_retain(struct body *body);
void body_release(struct body **body);
/* These three return false, with errno set, on a read error. */
bool body_read(const struct body *body, uint64_t position, void *data, size_t size);
bool body_append(const struct body *body, struct buffer *out);
/* Reads the start of a body that has just been written or checked, which a serving thread may. */
bool body_read_recent(const struct body *body, void *data, size_t size);
/* Whether sending those bytes would not wait for the disk, as far as a recent look can tell. */
bool body_is_at_hand(struct body *body, uint64_t position, uint64_t size, int64_t now_ms);
/* A new descriptor, for the caller to close, with the bytes at `*offset`; or -1. */
int body_open(const struct body *body, uint64_t *offset);

struct object *object_create(const char *url);
/* An unsealed copy that shares the body. */
struct object *object_copy(const struct object *source);
/* An unsealed copy in another form, with a copy of `bytes` as its body. */
struct object *object_derive(const struct object *source, enum object_form form, struct span bytes);
/* Takes the status, fields, times and freshness of `source`. For an unsealed object. */
void object_adopt_head(struct object *object, const struct object *source);
/* A sealed copy, with the head of `newer`. */
struct object *object_with_head_of(const struct object *source, const struct object *newer);
struct object *object_seal(struct object *object);
struct object *object_retain(struct object *object);
/* Clears the caller's pointer, which may be NULL already. */
void object_release(struct object **object);

static inline bool object_is_outline(const struct object *object)
{
    return object->representation.is_outline;
}

/* Of the body that a client gets. For an object with a body, or an outline. */
static inline uint64_t object_length(const struct object *object)
{
    return object_is_outline(object) ? object->representation.original_length : object->body->size;
}

/* That of the original. */
const struct format *object_format(const struct object *object);
/* The type of the body as it is stored, or NULL. */
const char *object_content_type(const struct object *object);
/* Whether the body is a WebP, and the original is not. */
bool object_is_converted_to_webp(const struct object *object);
/* Whether it is a recoded copy with the original's pixels, which can be recoded as that could. */
bool object_can_be_layered_again(const struct object *object);
/* What sets a variant apart: its device class or content coding. Empty for other objects. */
const char *object_label(const struct object *object);
/* What it takes of the memory tier. */
size_t object_memory_bytes(const struct object *object);
/* Whether a recoded copy may still be served: the floors may have changed since it was made. One
 * that was made before there were scores is judged by SSIM. */
bool object_meets_floors(const struct object *object, struct floors floors);
/* The rung under the object's own that frees a tenth of its bytes, or the last one; or NULL. */
const struct rung *object_lower_rung(const struct object *object, bool last, struct floors floors);

#endif
