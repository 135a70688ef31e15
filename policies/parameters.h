/* The "name=value" settings of policies and admission rules. Any thread. */
#ifndef STRATA_POLICIES_PARAMETERS_H
#define STRATA_POLICIES_PARAMETERS_H

#include "base/buffer.h"
#include "policies/policy.h"

size_t parameters_count(const struct policy_info *info);
void parameters_set_defaults(const struct policy_info *info, double values[POLICY_MAX_PARAMETERS]);
/* The parameter that the setting names, or NULL. */
const struct policy_parameter *parameter_find(const struct policy_info *info, const char *setting);
/* Reads the value of "name=value". False, with a sentence appended to `error`, if it is bad. */
bool parameter_parse(const struct policy_parameter *parameter, const char *setting, double *value,
                     struct buffer *error);
/* Appends "name=default". */
void parameter_describe(const struct policy_parameter *parameter, struct buffer *out);

#endif
