/* The requantised ladder makes one rung at a time, for the floors that it is given, and so do the
 * codecs of other pictures than JPEG. A series of floors gives the tool a ladder to choose from.
 * Its rungs are numbered from 1 at the bottom, in the place of layers, and none is a cut of
 * another. Any thread. */
#ifndef STRATA_RECODE_TOOL_SERIES_H
#define STRATA_RECODE_TOOL_SERIES_H

#include "codecs/floors.h"
#include "tools/recode-tool/input.h"

/* Lowest first. The last loses nothing. */
struct series {
    struct floors floors[LADDER_MAX_RUNGS];
    unsigned count;
};

/* What `measure` lists and --layers counts. */
extern const struct series USUAL_SERIES;

/* The usual series, carried on down to `lowest` and with no floor under that. */
struct series series_down_to(struct floors lowest);
/* From measure's lists, which have been validated and are not both empty. False, with the reason
 * appended to `problem`, if they do not pair. */
bool series_of_lists(const struct text_list *floors, const struct text_list *scores,
                     struct series *series, struct buffer *problem);
/* Whether, with these options, the file gets one rung at a time. */
bool series_applies(const struct input *input, const struct layer_options *options);
/* A number beyond the series gives its last. */
struct floors series_floors(const struct series *series, unsigned number);
/* As a codec's layer(), but the rungs' files are appended to `files` one after another, best
 * first. Sizes need not fall from each rung to the next. Where no series applies, each rung is the
 * cut that `shrink` makes for its floors. */
enum codec_status series_make(const struct series *series, const struct input *input,
                              const struct layer_options *options, struct buffer *files,
                              struct ladder *ladder, struct codec_error *error);

#endif
