/* Makes of a stream's header block the head that the same request would have in HTTP/1.1. On the
 * connection's thread. */
#ifndef STRATA_PROXY_HTTP2_HEAD_H
#define STRATA_PROXY_HTTP2_HEAD_H

#include "proxy/http2/state.h"

/* For a field that nghttp2 has checked. Past `limit_bytes` it is only counted. */
void field_block_add(struct field_block *block, struct token name, struct token value,
                     size_t limit_bytes);
void field_block_free(struct field_block *block);

/* Once the first block is whole: fills in the head of the stream's exchange. */
void http2_head_finish(struct stream *stream);
/* Once the request has ended: fills in its trailers. Harmless if repeated. */
void http2_trailers_finish(struct stream *stream);

#endif
