strata_library(quality
    SOURCES metrics.c ssim.c ssimulacra2.c ssimulacra2_loops.c ssimulacra2_weights.c
    LINKS strata_base)
# The loops are written for the vectoriser; ISO C mode would forbid fused multiply-add.
target_compile_options(strata_quality PRIVATE -O3 -ffp-contract=fast -fopenmp-simd -fno-trapping-math)
strata_unit_test(ssim LINKS strata_quality)
strata_unit_test(ssimulacra2 LINKS strata_quality strata_jpeg_glue)
