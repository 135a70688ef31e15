#include "codecs/quality/ssimulacra2_weights.h"

#include <math.h>

/* Leaving out the channels whose weights are all under this moves a score by about 0.001, and
 * saves more than half of the work. */
static const double NEGLIGIBLE_WEIGHT = 0.0025;

static const struct map_figures WEIGHTS[XYB_CHANNELS * SSIMULACRA2_SCALES] = {
    /* X, from full size down to 1:32 */
    {{0, 0.0007376607, 0}, {0, 0.0007793482, 0}},
    {{0, 0.0004371156, 0}, {1.104173, 0.0006628483, 0.0001523163}},
    {{0, 0.001640644, 0}, {1.842246, 11.44117, 0}},
    {{0.0007989109, 0.0001768164, 0}, {1.878759, 10.94907, 0}},
    {{0.0007289347, 0.9677937, 0}, {0.0001400342, 0.9981767, 0.0003194976}},
    {{0.0004550992, 0, 0}, {0.001364877, 0, 0}},
    /* Y, from full size down to 1:32 */
    {{0, 0, 0}, {7.46689, 0, 17.44583}},
    {{0.0006235602, 0, 0}, {6.683678, 0.0003772441, 1.02789}},
    {{225.2052, 0, 0}, {19.21324, 0.001140152, 0.001237756}},
    {{176.3932, 0, 0}, {24.43301, 0.285208, 0.0004485437}},
    {{0, 0, 0}, {34.77906, 44.83563, 0}},
    {{0, 0, 0}, {0, 0, 0}},
    /* B, from full size down to 1:32 */
    {{0, 0.0008680557, 0}, {0, 0, 0}},
    {{0, 0.0005313192, 0}, {0.0001653381, 0, 0}},
    {{0, 0, 0}, {0.0004179172, 0.001729083, 0}},
    {{0.002082701, 0, 0}, {8.826983, 23.19243, 0}},
    {{95.10805, 0.9863978, 0.9834383}, {0.001228641, 171.2667, 0.9807859}},
    {{0, 0, 0}, {0.0005130065, 0, 0.0001085406}},
};

const struct map_figures *ssimulacra2_weights(enum xyb_channel channel, size_t scale,
                                              size_t scale_count)
{
    /* The authors' program takes the rows in turn, so a picture that is too small for six scales
     * gets some that were fitted for another channel. Its scores are the definition. */
    const struct map_figures *weights = &WEIGHTS[channel * scale_count + scale];
    for (size_t map = 0; map < MAP_COUNT; map++)
        if (weights->first[map] > NEGLIGIBLE_WEIGHT || weights->fourth[map] > NEGLIGIBLE_WEIGHT)
            return weights;
    return NULL;
}

double ssimulacra2_score_of_error(double error)
{
    const double x = 0.9562382616834844 * error;
    const double curved =
        x * (2.326765642916932 + x * (-0.020884521182843837 + x * 6.248496625763138e-05));
    return 100 - 10 * pow(curved, 0.6276336467831387);
}

double ssimulacra2_error_of_score(double score)
{
    double low = 0;
    double high = 1000;
    for (int i = 0; i < 32; i++) {
        const double middle = (low + high) / 2;
        *(ssimulacra2_score_of_error(middle) > score ? &low : &high) = middle;
    }
    return high;
}
