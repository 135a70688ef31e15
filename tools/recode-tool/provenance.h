/* What a result records so that its run can be repeated. */
#ifndef STRATA_RECODE_TOOL_PROVENANCE_H
#define STRATA_RECODE_TOOL_PROVENANCE_H

#include "tools/recode-tool/request.h"

struct provenance {
    char *version;  /* with those of the libraries that code pictures */
    char *settings; /* for a shell: the command and its flags, with the defaults that matter */
    char *command;  /* the same, with the program's name and the paths */
};

/* To be given to provenance_free(). */
struct provenance provenance_of(const struct request *request);
/* Appends those of shrink's flags that decide what a file is offered; a budget only chooses. */
void provenance_append_recoding(const struct request *request, struct buffer *out);
void provenance_append_html(const struct provenance *provenance, struct buffer *out);
void provenance_free(struct provenance *provenance);

#endif
