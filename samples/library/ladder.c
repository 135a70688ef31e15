/* Prints the ladder of a photo or video, and the policies that a cache can use.
 *
 *     cc ladder.c $(pkg-config --cflags --libs strata) -o ladder && ./ladder photo.jpg */
#include <base/file.h>
#include <codecs/codec.h>
#include <policies/registry.h>

#include <stdio.h>

static bool print_ladder(struct span original)
{
    const struct codec_ops *codec = codec_find(original);
    const struct layer_options options = {
        .ladder = LADDER_TUNED, .floor = 0.80, .min_frame_rate = 12};
    struct buffer layered = {0};
    struct ladder ladder;
    struct codec_error error = {"no codec can layer it"};
    const bool done = codec && codec->layer &&
                      codec->layer(original, &options, &layered, &ladder, &error) == CODEC_OK;
    buffer_free(&layered);
    if (!done) {
        fprintf(stderr, "ladder: %s\n", error.reason);
        return false;
    }
    printf("original: %zu bytes\n", original.size);
    for (size_t i = 0; i < ladder.count; i++)
        printf("%2u layers: %zu bytes, SSIM %.4f\n", ladder.rungs[i].layers, ladder.rungs[i].bytes,
               ladder.rungs[i].ssim);
    return true;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: ladder FILE\n", stderr);
        return 2;
    }
    struct buffer file = {0};
    bool done = file_read(argv[1], 1 << 30, &file);
    if (done)
        done = print_ladder(buffer_span(&file));
    else
        perror(argv[1]);
    buffer_free(&file);
    if (!done)
        return 1;

    printf("policies:");
    for (size_t i = 0; policy_at(i); i++)
        printf(" %s", policy_at(i)->info.name);
    printf("\n");
    return 0;
}
