#include "codecs/image/colour.h"

#include "base/alloc.h"

#include <lcms2.h>
#include <math.h>

enum {
    LEVELS = UINT8_MAX + 1,
    SRGB_CURVE_TYPE = 4,
};

/* Under one step of eight bits. */
static const double srgb_tolerance = 0.002;

static bool primary_is(cmsHPROFILE profile, cmsHPROFILE srgb, cmsTagSignature tag)
{
    const cmsCIEXYZ *a = cmsReadTag(profile, tag);
    const cmsCIEXYZ *b = cmsReadTag(srgb, tag);
    return a && b && fabs(a->X - b->X) < srgb_tolerance && fabs(a->Y - b->Y) < srgb_tolerance &&
           fabs(a->Z - b->Z) < srgb_tolerance;
}

static bool curve_is(cmsHPROFILE profile, cmsHPROFILE srgb, cmsTagSignature tag)
{
    static const float probes[] = {0.05F, 0.1F, 0.25F, 0.5F, 0.75F, 0.9F};
    const cmsToneCurve *a = cmsReadTag(profile, tag);
    const cmsToneCurve *b = cmsReadTag(srgb, tag);
    for (size_t i = 0; i < ARRAY_LENGTH(probes); i++)
        if (!a || !b ||
            fabsf(cmsEvalToneCurveFloat(a, probes[i]) - cmsEvalToneCurveFloat(b, probes[i])) >
                srgb_tolerance)
            return false;
    return true;
}

/* Most profiles on the web are some maker's copy of sRGB, and converting costs more than decoding.
 * They are known by their numbers, since names lie. */
static bool is_srgb(cmsHPROFILE profile, cmsHPROFILE srgb)
{
    return !cmsIsTag(profile, cmsSigAToB0Tag) && primary_is(profile, srgb, cmsSigRedColorantTag) &&
           primary_is(profile, srgb, cmsSigGreenColorantTag) &&
           primary_is(profile, srgb, cmsSigBlueColorantTag) &&
           curve_is(profile, srgb, cmsSigRedTRCTag) && curve_is(profile, srgb, cmsSigGreenTRCTag) &&
           curve_is(profile, srgb, cmsSigBlueTRCTag);
}

/* The fourth byte of each output pixel is left as it is. */
static bool transform(cmsHPROFILE profile, cmsUInt32Number format, cmsHPROFILE srgb, const void *in,
                      void *out, size_t count)
{
    cmsHTRANSFORM conversion =
        cmsCreateTransform(profile, format, srgb, TYPE_RGBA_8, INTENT_PERCEPTUAL, 0);
    if (!conversion)
        return false;
    cmsDoTransform(conversion, in, out, (cmsUInt32Number)count);
    cmsDeleteTransform(conversion);
    return true;
}

static bool convert_grey(struct raster *raster, cmsHPROFILE profile, cmsHPROFILE srgb)
{
    uint8_t ramp[LEVELS];
    uint8_t converted[LEVELS][RASTER_CHANNELS];
    for (size_t i = 0; i < LEVELS; i++)
        ramp[i] = (uint8_t)i;
    if (!transform(profile, TYPE_GRAY_8, srgb, ramp, converted, LEVELS))
        return false;
    uint8_t *pixel = raster->pixels;
    for (size_t left = raster_pixel_count(raster); left > 0; left--, pixel += RASTER_CHANNELS)
        pixel[0] = pixel[1] = pixel[2] = converted[pixel[0]][1];
    return true;
}

static bool convert(struct raster *raster, enum colour_model model, cmsHPROFILE profile,
                    cmsHPROFILE srgb)
{
    if (model == COLOUR_GREY)
        return convert_grey(raster, profile, srgb);
    if (model == COLOUR_RGB && is_srgb(profile, srgb))
        return false;
    return transform(profile, model == COLOUR_RGB ? TYPE_RGBA_8 : TYPE_CMYK_8_REV, srgb,
                     raster->pixels, raster->pixels, raster_pixel_count(raster));
}

static bool apply_profile(struct raster *raster, enum colour_model model, struct span icc_profile)
{
    cmsHPROFILE profile =
        cmsOpenProfileFromMem(icc_profile.data, (cmsUInt32Number)icc_profile.size);
    if (!profile)
        return false;
    cmsHPROFILE srgb = cmsCreate_sRGBProfile();
    const bool converted = srgb && convert(raster, model, profile, srgb);
    if (srgb)
        cmsCloseProfile(srgb);
    cmsCloseProfile(profile);
    return converted;
}

void colour_to_srgb(struct raster *raster, enum colour_model model, struct span icc_profile)
{
    const bool converted = icc_profile.size > 0 && apply_profile(raster, model, icc_profile);
    if (model != COLOUR_INVERTED_CMYK)
        return;
    uint8_t *pixel = raster->pixels;
    for (size_t left = raster_pixel_count(raster); left > 0; left--, pixel += RASTER_CHANNELS) {
        for (size_t c = 0; !converted && c < RASTER_ALPHA; c++)
            pixel[c] = (uint8_t)((pixel[c] * pixel[RASTER_ALPHA] + UINT8_MAX / 2) / UINT8_MAX);
        pixel[RASTER_ALPHA] = UINT8_MAX;
    }
}

void colour_make_profile(const float xy[8], struct buffer *icc_profile)
{
    static const double srgb_curve[] = {2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045};
    const cmsCIExyYTRIPLE primaries = {{xy[0], xy[1], 1}, {xy[2], xy[3], 1}, {xy[4], xy[5], 1}};
    cmsToneCurve *curve = cmsBuildParametricToneCurve(NULL, SRGB_CURVE_TYPE, srgb_curve);
    if (!curve)
        return;
    cmsHPROFILE profile = cmsCreateRGBProfile(&(cmsCIExyY){xy[6], xy[7], 1}, &primaries,
                                              (cmsToneCurve *[]){curve, curve, curve});
    cmsUInt32Number size = 0;
    if (profile && cmsSaveProfileToMem(profile, NULL, &size) &&
        cmsSaveProfileToMem(profile, buffer_reserve(icc_profile, size), &size))
        buffer_commit(icc_profile, size);
    if (profile)
        cmsCloseProfile(profile);
    cmsFreeToneCurve(curve);
}
