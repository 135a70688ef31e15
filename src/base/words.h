/* Reads a rule that an operator wrote as words, some of them "key=value". Any thread. */
#ifndef STRATA_BASE_WORDS_H
#define STRATA_BASE_WORDS_H

#include "base/buffer.h"

/* Cuts the next word out of the text at `*rest`, and moves on. "" at the end. */
char *words_next(char **rest);
/* Cuts "key=value" in two and returns the value; "" if there is none. */
char *words_cut_value(char *word);
/* The index of `word` in the NULL-ended `known`, in any letter case. Otherwise -1, with a reason
 * appended to `problem` that calls it a `what`. */
int words_choose(const char *word, const char *const *known, const char *what,
                 struct buffer *problem);

#endif
