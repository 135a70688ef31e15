#include "policies/parameters.h"

#include "base/units.h"

#include <string.h>
#include <strings.h>

size_t parameters_count(const struct policy_info *info)
{
    size_t count = 0;
    while (count < POLICY_MAX_PARAMETERS && info->parameters[count].name)
        count++;
    return count;
}

void parameters_set_defaults(const struct policy_info *info, double values[POLICY_MAX_PARAMETERS])
{
    for (size_t i = 0; i < POLICY_MAX_PARAMETERS; i++)
        values[i] = info->parameters[i].standard;
}

const struct policy_parameter *parameter_find(const struct policy_info *info, const char *setting)
{
    const size_t length = strcspn(setting, "= ");
    for (size_t i = 0; i < parameters_count(info); i++) {
        const char *name = info->parameters[i].name;
        if (strlen(name) == length && strncasecmp(name, setting, length) == 0)
            return &info->parameters[i];
    }
    return NULL;
}

static bool parse_choice(const struct policy_parameter *parameter, const char *text, double *value,
                         struct buffer *error)
{
    for (size_t i = 0; parameter->choices[i]; i++) {
        if (strcasecmp(parameter->choices[i], text) == 0) {
            *value = (double)i;
            return true;
        }
    }
    buffer_printf(error, "policy option %s is \"%s\", but must be one of", parameter->name, text);
    for (size_t i = 0; parameter->choices[i]; i++)
        buffer_printf(error, "%s %s", i ? "," : "", parameter->choices[i]);
    return false;
}

/* A plain number, or a size such as 64K. */
static bool parse_number(const char *text, double *value)
{
    if (units_parse_real(text, value))
        return true;
    uint64_t bytes;
    if (!units_parse_size(text, &bytes))
        return false;
    *value = (double)bytes;
    return true;
}

bool parameter_parse(const struct policy_parameter *parameter, const char *setting, double *value,
                     struct buffer *error)
{
    const char *text = setting + strcspn(setting, "= ");
    text += strspn(text, "= ");
    if (parameter->choices)
        return parse_choice(parameter, text, value, error);
    if (parse_number(text, value) && *value >= parameter->min && *value <= parameter->max)
        return true;
    buffer_printf(error, "policy option %s is \"%s\", but must be a number from %.10g to %.10g",
                  parameter->name, text, parameter->min, parameter->max);
    return false;
}

void parameter_describe(const struct policy_parameter *parameter, struct buffer *out)
{
    if (parameter->choices)
        buffer_printf(out, "%s=%s", parameter->name,
                      parameter->choices[(size_t)parameter->standard]);
    else
        buffer_printf(out, "%s=%.10g", parameter->name, parameter->standard);
}
