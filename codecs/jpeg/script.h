/* Scan scripts, and how much of each coefficient a prefix of one has sent. Pure functions. */
#ifndef STRATA_CODECS_JPEG_SCRIPT_H
#define STRATA_CODECS_JPEG_SCRIPT_H

#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/glue.h"

enum {
    /* As a count of missing bits: the coefficient has not been sent at all. */
    DEPTH_ABSENT = 15,
    /* Decoders refuse files with very many scans; this stays well under our own limit. */
    SCRIPT_MAX_SCANS = 80,
    SCRIPT_LAST_REQUANTISED = DCTSIZE2 - 2, /* in zigzag order */
};

/* How many low bits each of a component's coefficients lacks, in zigzag order. */
struct depth {
    uint8_t missing[DCTSIZE2];
};

struct depths {
    struct depth components[JPEG_MAX_COMPONENTS];
};

struct script {
    unsigned count;
    /* The fewest scans that give every component its DC. A shorter prefix is green or grey. */
    unsigned fewest;
    jpeg_scan_info scans[SCRIPT_MAX_SCANS];
};

/* How a component's AC coefficients are spread over scans. */
struct ac_layout {
    int low_band_end; /* in zigzag order; the rest, if any, get a second scan */
    int late_bits;    /* this many low bits follow, in a scan each */
};

/* For each place in zigzag order, the index into a block. */
extern const uint8_t ZIGZAG[DCTSIZE2];

bool depth_is_whole(const struct depth *depth);

/* The script of `jpegtran -progressive`. */
void script_make_ijg(struct script *script, const struct jpeg_facts *facts);
/* Few scans and no refinement, which suits sparse blocks. The last coefficient is never sent. That
 * marks the file as cut, so that it is not taken for an original and recoded again. */
void script_make_requantised(struct script *script, const struct jpeg_facts *facts);
/* Sends everything, with a layout for each component. */
void script_make_whole(struct script *script, const struct jpeg_facts *facts,
                       const struct ac_layout layouts[JPEG_MAX_COMPONENTS]);
/* Adds the scans that lead from the script's end to `target`, which lacks no more than is lacking
 * there and as many DC bits in every component. False, with no change, if they do not fit. */
bool script_extend(struct script *script, const struct jpeg_facts *facts,
                   const struct depths *target);
struct depths script_depths(const struct script *script, unsigned scans);

#endif
