/* Which representation a request gets: the promises about changed bytes. On the request's front. */
#ifndef STRATA_PROXY_RECODING_CHOICE_H
#define STRATA_PROXY_RECODING_CHOICE_H

#include "proxy/client/request.h"

/* Reads the request's own demands for the original. Before the others. */
void choice_begin(struct request *request);
/* What the device rules make of this client, for an original of that kind and length. */
const struct audience *choice_audience(struct request *request, unsigned media_kind,
                                       uint64_t original_length);
/* The id of the variant that it should get of such an original, or 0. */
uint32_t choice_variant_id(struct request *request, unsigned media_kind, uint64_t original_length);
/* Whether a variant should be made of this object or head, which is no variant itself. */
bool choice_wants_variant(struct request *request, const struct object *source);
/* Whether the request may be given this object's bytes. */
bool choice_allows(struct request *request, const struct object *object);
/* Whether the object is a recoded copy that is too degraded to make the wanted variant from. */
bool choice_is_too_degraded(struct request *request, const struct object *object);
/* For Cache-Status: why the request got this original; NULL if there is nothing to say. */
const char *choice_detail(struct request *request, const struct object *object);
/* The fields that the choice for this object depended on, for Vary; NULL if none. */
const char *choice_vary(struct request *request, const struct object *object);

/* Whether this client could ever be given anything but the original of that object. */
bool choice_may_differ(struct request *request, const struct object *object);
bool choice_accepts_coding(struct request *request, const struct object *object);
/* Whether the object is of a kind that may lose quality, or of any kind that may change. */
bool choice_is_lossy(const struct object *object);
bool choice_is_adaptable(const struct object *object);

#endif
