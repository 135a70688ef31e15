/* What kind of object a log's type or URL stands for. */
#ifndef STRATA_SIM_KINDS_H
#define STRATA_SIM_KINDS_H

#include "policies/entry.h"

/* By `type`, which is a media type, a word such as "jpeg", or NULL; failing that by the URL. */
enum entry_kind kinds_classify(const char *type, const char *url);
/* For an ENTRY_JPEG: the id of its format if that is reencoded, as PNG is, and otherwise 0. */
unsigned kinds_reencoded_format(const char *type, const char *url);

#endif
