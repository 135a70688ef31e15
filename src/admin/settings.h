/* The admin listener's settings. admin.h has their rows. */
#ifndef STRATA_ADMIN_SETTINGS_H
#define STRATA_ADMIN_SETTINGS_H

#include "base/address.h"
#include "config/option_types.h"

struct admin_settings {
    struct address address; /* AF_UNSPEC for none */
    char *token;
    char *token_file;
    struct text_list hosts;
};

#endif
