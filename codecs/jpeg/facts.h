/* What a JPEG's markers say about it, and whether it may be changed. Needs no libjpeg, allocates
 * nothing, and is safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_JPEG_FACTS_H
#define STRATA_CODECS_JPEG_FACTS_H

#include "codecs/codec.h"

enum {
    JPEG_MAX_MEGAPIXELS = 120,
    JPEG_MAX_SCANS = 100,
    JPEG_MAX_COMPONENTS = 4,
};

enum jpeg_colours {
    JPEG_COLOURS_UNKNOWN,
    JPEG_COLOURS_GREY,
    JPEG_COLOURS_YCBCR,
    JPEG_COLOURS_RGB,
    JPEG_COLOURS_CMYK,
    JPEG_COLOURS_YCCK,
};

/* What a file carries beside its picture. Later ones take priority. */
enum jpeg_attachment {
    JPEG_ATTACHMENT_NONE,
    JPEG_ATTACHMENT_TRAILER,  /* unknown bytes after the picture */
    JPEG_ATTACHMENT_PREVIEWS, /* smaller copies of it, as cameras add */
    JPEG_ATTACHMENT_PICTURES, /* a stereo pair, a depth map */
    JPEG_ATTACHMENT_GAIN_MAP,
    JPEG_ATTACHMENT_MOTION,
    JPEG_ATTACHMENT_BOXES, /* content credentials or JPEG XT layers, which need its exact bytes */
};

struct jpeg_component_facts {
    uint8_t id;
    uint8_t across; /* sampling factors, 1 to 4 */
    uint8_t down;
};

struct jpeg_facts {
    unsigned width; /* as stored, before orientation */
    unsigned height;
    unsigned precision_bits;
    unsigned component_count;
    struct jpeg_component_facts components[JPEG_MAX_COMPONENTS];
    enum jpeg_colours colours;
    bool progressive;
    bool arithmetic;
    bool lossless_or_hierarchical;
    bool was_cut; /* progressive, and its scans leave out some bits */
    unsigned scan_count;
    size_t scan_bytes;
    size_t metadata_bytes;
    unsigned orientation; /* EXIF's 1 to 8; 1 if it has none */
    bool has_icc_profile;
    enum jpeg_attachment attachment;
    size_t trailer_bytes; /* see trailer.h */
    bool trailer_is_fixed;
};

/* CODEC_FAILED unless the segments are whole from SOI to EOI, with one frame and a scan. */
enum codec_status jpeg_read_facts(struct span file, struct jpeg_facts *facts,
                                  struct codec_error *error);
/* Call before libjpeg sees the file. Refuses what is over the limits, what libjpeg cannot decode,
 * and attachments that would be spoilt. With `drops_trailer`, previews and a maker's data may be
 * lost. */
enum codec_status jpeg_check_recodable(const struct jpeg_facts *facts, bool drops_trailer,
                                       struct codec_error *error);

#endif
