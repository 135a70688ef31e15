/* One class of device. See device.h. */
#ifndef STRATA_MEDIA_DEVICE_CLASS_H
#define STRATA_MEDIA_DEVICE_CLASS_H

#include <stdbool.h>

enum {
    DEVICE_NAME_SIZE = 16
};

/* A class and its profile. src/media/devices.ini explains the fields. */
struct device_class {
    char name[DEVICE_NAME_SIZE];
    bool displays;
    bool states_purpose;
    bool convert;
    bool baseline;
    bool webp;
    unsigned max_width;
    unsigned quality;
    unsigned save_data_quality;
    unsigned video_height;
    unsigned video_kbps;
    double source_ssim;
};

#endif
