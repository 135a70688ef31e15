strata_library(graphics
    SOURCES animation.c avif_reader.c content.c effort.c gif_reader.c graphic.c graphics.c
            png_chunks.c png_metadata.c png_packer.c png_pixels.c png_reader.c quality_search.c
            stage.c still.c variants.c webp_reader.c
    LINKS strata_image gif
    PACKAGES libavif libdeflate libpng libwebpdemux zlib)
set_source_files_properties(png_packer.c PROPERTIES COMPILE_OPTIONS -O3)

strata_fuzz_target(graphics LINKS strata_graphics)
