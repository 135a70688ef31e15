# The options engine. The proxy's own table, settings.c, is built with the proxy.
strata_library(config
               SOURCES completion.c config_file.c describe.c flags.c help.c ini_file.c man_page.c
                       markdown.c options.c bindings.c value.c
               LINKS strata_base
               PACKAGES inih)
strata_unit_test(options LINKS strata_config)
strata_unit_test(units LINKS strata_base)
strata_fuzz_target(config LINKS strata_config)
