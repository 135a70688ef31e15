/* Takes the store's victims down their ladders: it queues them, has the workers recode them, and
 * stores the results. Any thread. */
#ifndef STRATA_PROXY_RECODING_RECODER_H
#define STRATA_PROXY_RECODING_RECODER_H

#include "proxy/proxy.h"

struct recoder *recoder_create(struct proxy *proxy);
/* Once the proxy has its store. Victims that come sooner wait. */
void recoder_start(struct recoder *recoder);
/* No job goes to the workers after this. */
void recoder_stop(struct recoder *recoder);
/* After the store has closed. */
void recoder_destroy(struct recoder *recoder);
size_t recoder_pending(const struct recoder *recoder);

/* The store's hooks; `context` is the proxy. */
enum recode_answer recoder_take_victim(void *context, struct object_id id, unsigned media_kind,
                                       enum recode_depth depth);
struct object_class recoder_classify(void *context, const struct object *object);
/* Why the object will not go further down a ladder, as a phrase; NULL if it may. */
const char *recoder_obstacle(const struct config *config, const struct object *object);

/* Shared with the making of variants. */
bool recoder_is_video(unsigned media_kind);
/* Sets the job's input and submits it. */
bool recoder_submit(struct workers *workers, struct job *job, const struct body *input);
/* An unsealed copy of `source` in another form, with a copy of `bytes` as its body. */
struct object *recoder_derive(const struct object *source, enum object_form form,
                              struct span bytes);

#endif
