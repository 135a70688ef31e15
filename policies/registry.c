#include "policies/registry.h"

#include "base/alloc.h"
#include "policies/parameters.h"

#include <strings.h>

extern const struct policy_ops policy_fifo, policy_random, policy_nru, policy_second_chance,
    policy_clock, policy_lru, policy_nfu, policy_aging, policy_lru_k, policy_lru_min,
    policy_lru_thold, policy_lfu, policy_perfect_lfu, policy_lfu_da, policy_lrfu, policy_hyper_g,
    policy_pitkow_recker, policy_size, policy_size_large, policy_space_time,
    policy_space_time_product, policy_space_time_cost, policy_cern, policy_bolot_hoschka,
    policy_latency, policy_hybrid, policy_gds, policy_gdsf, policy_gd_star, policy_cera_latency,
    policy_cera_packet, policy_lr_lsize, policy_lr_lifespan, policy_html_refs, policy_arc,
    policy_sieve, policy_s3_fifo, policy_w_tinylfu, policy_soft, policy_belady, policy_lifespan,
    policy_lsize;
extern const struct admission_ops admission_all, admission_size, admission_second_request,
    admission_tinylfu, admission_predicted;

static const struct policy_ops *const policies[] = {
    &policy_fifo,
    &policy_random,
    &policy_nru,
    &policy_second_chance,
    &policy_clock,
    &policy_lru,
    &policy_nfu,
    &policy_aging,
    &policy_lru_k,
    &policy_lru_min,
    &policy_lru_thold,
    &policy_lfu,
    &policy_perfect_lfu,
    &policy_lfu_da,
    &policy_lrfu,
    &policy_hyper_g,
    &policy_pitkow_recker,
    &policy_size,
    &policy_size_large,
    &policy_space_time,
    &policy_space_time_product,
    &policy_space_time_cost,
    &policy_cern,
    &policy_bolot_hoschka,
    &policy_latency,
    &policy_hybrid,
    &policy_gds,
    &policy_gdsf,
    &policy_gd_star,
    &policy_cera_latency,
    &policy_cera_packet,
    &policy_lr_lsize,
    &policy_lr_lifespan,
    &policy_html_refs,
    &policy_arc,
    &policy_sieve,
    &policy_s3_fifo,
    &policy_w_tinylfu,
    &policy_soft,
    &policy_belady,
    &policy_lifespan,
    &policy_lsize,
};

static const struct admission_ops *const admissions[] = {
    &admission_all,     &admission_size,      &admission_second_request,
    &admission_tinylfu, &admission_predicted,
};

const struct policy_ops *policy_at(size_t index)
{
    return index < ARRAY_LENGTH(policies) ? policies[index] : NULL;
}

const struct admission_ops *admission_at(size_t index)
{
    return index < ARRAY_LENGTH(admissions) ? admissions[index] : NULL;
}

const struct policy_ops *policy_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(policies); i++)
        if (strcasecmp(policies[i]->info.name, name) == 0)
            return policies[i];
    return NULL;
}

const struct admission_ops *admission_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(admissions); i++)
        if (strcasecmp(admissions[i]->info.name, name) == 0)
            return admissions[i];
    return NULL;
}

static void describe(const struct policy_info *info, const char *remark, struct buffer *out)
{
    buffer_printf(out, "  %-19s %s%s\n", info->name, info->summary, remark);
    for (size_t i = 0; i < parameters_count(info); i++) {
        buffer_printf(out, "%24s", "");
        parameter_describe(&info->parameters[i], out);
        buffer_printf(out, ": %s\n", info->parameters[i].help);
    }
}

void policy_describe_all(struct buffer *out, bool with_offline)
{
    buffer_append_text(
        out, "Policies (--policy), with the defaults of their options (--policy-option):\n");
    for (size_t i = 0; i < ARRAY_LENGTH(policies); i++)
        if (with_offline || !policies[i]->offline)
            describe(&policies[i]->info, policies[i]->offline ? " (offline)" : "", out);
    buffer_append_text(out, "\nAdmission rules (--admission):\n");
    for (size_t i = 0; i < ARRAY_LENGTH(admissions); i++)
        describe(&admissions[i]->info, "", out);
}
