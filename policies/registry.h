/* The replacement policies and admission rules by name, for settings, help and tests. Everything
 * returned is static. Any thread. */
#ifndef STRATA_POLICIES_REGISTRY_H
#define STRATA_POLICIES_REGISTRY_H

#include "base/buffer.h"
#include "policies/policy.h"

/* Both walk a registry, and return NULL past its end. */
const struct policy_ops *policy_at(size_t index);
const struct admission_ops *admission_at(size_t index);
/* NULL for an unknown name. */
const struct policy_ops *policy_find(const char *name);
const struct admission_ops *admission_find(const char *name);

/* Appends a listing for people: each policy and rule with its summary and its parameters. */
void policy_describe_all(struct buffer *out, bool with_offline);

#endif
