#include "samples/photo.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/jpeg/glue.h"

#include <math.h>
#include <stdlib.h>

enum {
    CHANNELS = 3,
    RIDGES = 4,
    CLOUD_OCTAVES = 4,
    GROUND_OCTAVES = 5,
};

struct colour {
    float channels[CHANNELS];
};

/* Lengths are in picture heights. */
struct scene {
    uint64_t seed;
    struct colour zenith;
    struct colour horizon;
    struct colour grounds[RIDGES];
    float sun_x;
    float sun_y;
    float roughness;
};

static float between(uint64_t *state, float low, float high)
{
    return low + (high - low) * (float)random_unit(state);
}

static struct colour pick_colour(uint64_t *state, struct colour low, struct colour high)
{
    for (size_t i = 0; i < CHANNELS; i++)
        low.channels[i] = between(state, low.channels[i], high.channels[i]);
    return low;
}

static struct colour mix(struct colour from, struct colour to, float share)
{
    share = share < 0 ? 0 : share;
    share = share > 1 ? 1 : share;
    for (size_t i = 0; i < CHANNELS; i++)
        from.channels[i] += (to.channels[i] - from.channels[i]) * share;
    return from;
}

static struct scene make_scene(uint64_t seed)
{
    uint64_t state = hash_mix(seed);
    struct scene scene = {.seed = random_next(&state)};
    scene.zenith =
        pick_colour(&state, (struct colour){{20, 70, 140}}, (struct colour){{90, 130, 220}});
    scene.horizon =
        pick_colour(&state, (struct colour){{190, 170, 130}}, (struct colour){{255, 220, 240}});
    for (size_t i = 0; i < RIDGES; i++)
        scene.grounds[i] =
            pick_colour(&state, (struct colour){{40, 75, 25}}, (struct colour){{150, 135, 75}});
    scene.sun_x = between(&state, 0.1F, 1.2F);
    scene.sun_y = between(&state, 0.08F, 0.3F);
    scene.roughness = between(&state, 0.6F, 0.85F);
    return scene;
}

/* In [-0.5, 0.5). */
static float lattice(uint64_t seed, uint32_t x, uint32_t y)
{
    return (float)(int32_t)(hash_mix(seed + ((uint64_t)x << 32 | y)) >> 40) * 0x1p-24F - 0.5F;
}

static float smooth_noise(uint64_t seed, float x, float y)
{
    const uint32_t left = (uint32_t)x;
    const uint32_t top = (uint32_t)y;
    const float across = x - (float)left;
    const float down = y - (float)top;
    const float upper =
        lattice(seed, left, top) * (1 - across) + lattice(seed, left + 1, top) * across;
    const float lower =
        lattice(seed, left, top + 1) * (1 - across) + lattice(seed, left + 1, top + 1) * across;
    return upper + (lower - upper) * down * down * (3 - 2 * down);
}

static float fractal_noise(uint64_t seed, float x, float y, int octaves, float roughness)
{
    float sum = 0;
    float amplitude = 1;
    for (int octave = 0; octave < octaves; octave++) {
        sum += amplitude * smooth_noise(hash_mix(seed + (uint64_t)octave), x, y);
        amplitude *= roughness;
        x *= 2.3F;
        y *= 2.3F;
    }
    return sum;
}

static float ridge_top(const struct scene *scene, size_t ridge, float x)
{
    return 0.38F + 0.14F * (float)ridge +
           0.2F * fractal_noise(scene->seed + 100 * ridge, 2.5F * x, 0, 7, 0.45F);
}

static struct colour paint_sky(const struct scene *scene, float x, float y)
{
    static const struct colour white = {{255, 252, 242}};
    const struct colour sky = mix(scene->zenith, scene->horizon, y * 2);
    const float sun_distance = hypotf(x - scene->sun_x, y - scene->sun_y);
    const float cloud = fractal_noise(scene->seed + 1000, 3 * x, 9 * y, CLOUD_OCTAVES, 0.55F);
    return mix(mix(sky, white, 0.03F / (sun_distance + 0.001F)), white, cloud * 1.6F);
}

static struct colour paint_ground(const struct scene *scene, size_t ridge, float x, float y)
{
    const float texture = fractal_noise(scene->seed + 2000 + 100 * ridge, 9 * x, 14 * y,
                                        GROUND_OCTAVES, scene->roughness);
    struct colour ground =
        mix(scene->grounds[ridge], scene->grounds[(ridge + 1) % RIDGES], texture);
    for (size_t i = 0; i < CHANNELS; i++)
        ground.channels[i] *= 1 + 0.7F * texture;
    return mix(ground, scene->horizon, 0.16F * (float)(RIDGES - 1 - ridge));
}

static void paint_column(const struct scene *scene, const struct sample_photo *photo,
                         unsigned column, uint8_t *pixels)
{
    const float x = (float)column / (float)photo->height;
    float tops[RIDGES];
    for (size_t ridge = 0; ridge < RIDGES; ridge++)
        tops[ridge] = ridge_top(scene, ridge, x);
    for (unsigned row = 0; row < photo->height; row++) {
        const float y = (float)row / (float)photo->height;
        size_t nearest = RIDGES;
        while (nearest > 0 && y < tops[nearest - 1])
            nearest--;
        const struct colour colour =
            nearest ? paint_ground(scene, nearest - 1, x, y) : paint_sky(scene, x, y);
        const float grain = 5 * lattice(scene->seed, column, row);
        for (size_t i = 0; i < CHANNELS; i++)
            pixels[((size_t)row * photo->width + column) * CHANNELS + i] =
                (uint8_t)fminf(255, fmaxf(0, colour.channels[i] + grain));
    }
}

static void compress(const struct sample_photo *photo, uint8_t *pixels, struct buffer *out)
{
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct compressor = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&compressor);
    jpeg_write_to_buffer(&compressor, out);
    compressor.image_width = photo->width;
    compressor.image_height = photo->height;
    compressor.input_components = CHANNELS;
    compressor.in_color_space = JCS_RGB;
    jpeg_set_defaults(&compressor);
    jpeg_set_quality(&compressor, photo->quality, TRUE);
    jpeg_start_compress(&compressor, TRUE);
    for (size_t y = 0; y < photo->height; y++) {
        JSAMPROW row = pixels + y * photo->width * CHANNELS;
        jpeg_write_scanlines(&compressor, &row, 1);
    }
    jpeg_finish_compress(&compressor);
    jpeg_destroy_compress(&compressor);
}

void sample_photo_make(const struct sample_photo *photo, struct buffer *out)
{
    const struct scene scene = make_scene(photo->seed);
    uint8_t *pixels = xcalloc((size_t)photo->width * photo->height, CHANNELS);
    for (unsigned column = 0; column < photo->width; column++)
        paint_column(&scene, photo, column, pixels);
    compress(photo, pixels, out);
    free(pixels);
}
