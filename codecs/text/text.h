/* Content codings for text. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_TEXT_H
#define STRATA_CODECS_TEXT_H

#include "codecs/codec.h"

enum text_coding {
    TEXT_IDENTITY,
    TEXT_GZIP,
    TEXT_BROTLI,
};

/* As in Content-Encoding. Inline, so that naming a coding links no compressor. */
static inline const char *text_coding_name(enum text_coding coding)
{
    return coding == TEXT_BROTLI ? "br" : coding == TEXT_GZIP ? "gzip" : "identity";
}

/* Declines unless it saves a tenth of the bytes. The same input always gives the same output. */
enum codec_status text_compress(struct span text, enum text_coding coding, struct buffer *out,
                                struct codec_error *error);

#endif
