/* Reads a file if it is media. Any thread. */
#ifndef STRATA_RECODE_TOOL_INPUT_H
#define STRATA_RECODE_TOOL_INPUT_H

#include "tools/recode-tool/sniff.h"
#include "tools/recode-tool/walk.h"

struct input {
    bool is_media;
    const struct format *format;   /* by content; FORMAT_OTHER for most clips. Set if it is media */
    const struct codec_ops *codec; /* set if it is media */
    struct buffer bytes;           /* the caller frees it, whatever the result */
    bool was_scaled;               /* the bytes are not the file's: see narrow.h */
};

/* Fills the zeroed `input`. Declines what is not media, without reading it all. */
enum codec_status input_read(const struct item *item, struct input *input,
                             struct codec_error *error);
/* The same, and declines media that has no layers. */
enum codec_status input_read_layerable(const struct item *item, struct input *input,
                                       struct codec_error *error);
/* The same, and declines all but pictures. */
enum codec_status input_read_picture(const struct item *item, struct input *input,
                                     struct codec_error *error);
/* codec_layer() of the input. */
enum codec_status input_layer(const struct input *input, const struct layer_options *options,
                              double perceptual_floor, struct buffer *layered,
                              struct ladder *ladder, struct codec_error *error);
/* Declines an item that is left out or is no regular file, and otherwise fills `sniff`. */
enum codec_status input_sniff(const struct item *item, struct sniff *sniff,
                              struct codec_error *error);
/* Appends the file, whatever it holds. */
enum codec_status input_read_bytes(const struct item *item, struct buffer *bytes,
                                   struct codec_error *error);

#endif
