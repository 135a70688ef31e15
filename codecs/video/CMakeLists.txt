strata_library(video
    SOURCES audio.c boxes.c clip.c colours.c decoder.c describe.c encode.c
            encoders.c file_extras.c fragment.c fragment_ladder.c frame_extras.c frame_role.c
            frame_ssim.c hevc_metadata.c iso_splice.c ladder.c layers.c libav.c libav_versions.c
            measure.c memory_io.c mux.c offset_map.c remux.c rendition_score.c
            sample_entry.c sample_table.c search.c
            track.c transport_splice.c variant.c verify_remux.c video.c vpx_header.c
    LINKS strata_codec strata_manifest Threads::Threads m
    PACKAGES libavformat libavcodec libavutil libswscale libswresample)
set_source_files_properties(frame_ssim.c PROPERTIES COMPILE_OPTIONS "-O3;-fopenmp-simd")

# The proxy links this one, so it must not need FFmpeg.
strata_library(manifest
    SOURCES audio_tags.c box.c container.c dash.c hls.c manifest.c nal.c rendition.c segment_start.c
            transport.c
    LINKS strata_codec Threads::Threads
    PACKAGES libxml-2.0)

add_executable(reencode-once EXCLUDE_FROM_ALL
               ${PROJECT_SOURCE_DIR}/tools/benchmarks/reencode_once.c)
target_link_libraries(reencode-once PRIVATE strata_video)
set_target_properties(reencode-once PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)

strata_unit_test(manifest LINKS strata_manifest)
strata_unit_test(video SOURCES video_clip.c LINKS strata_video)
strata_fuzz_target(manifest LINKS strata_manifest)
strata_fuzz_target(video_headers LINKS strata_video)
