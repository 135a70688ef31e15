strata_library(quality SOURCES ssim.c metrics.c LINKS strata_base)
# The loops are written for the vectoriser; ISO C mode would forbid fused multiply-add.
target_compile_options(strata_quality PRIVATE -O3 -ffp-contract=fast)
strata_unit_test(ssim LINKS strata_quality)
