/* Takes the store's victims down their ladders: it queues them, has the workers recode them, and
 * stores the results. Any thread. */
#ifndef STRATA_PROXY_RECODING_RECODER_H
#define STRATA_PROXY_RECODING_RECODER_H

#include "proxy/services/services.h"

/* `services` outlives it. */
struct recoder *recoder_create(struct services *services);
/* Once the services have their store. Victims that come sooner wait. */
void recoder_start(struct recoder *recoder);
/* No job goes to the workers after this. */
void recoder_stop(struct recoder *recoder);
/* After the store has closed. */
void recoder_destroy(struct recoder *recoder);
size_t recoder_pending(const struct recoder *recoder);

/* For the store's recode() hook: it only queues. */
enum recode_answer recoder_take_victim(struct recoder *recoder, struct object_id id,
                                       unsigned format_id, enum recode_depth depth,
                                       uint32_t references);

#endif
