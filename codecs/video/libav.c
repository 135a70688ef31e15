#include "codecs/video/libav.h"

#include "base/log.h"

#include <pthread.h>

static _Thread_local char first_complaint[CODEC_REASON_SIZE];

static void note_complaint(void *source, int level, const char *format, va_list arguments)
{
    (void)source;
    if (level > AV_LOG_ERROR || first_complaint[0] != '\0') {
        return;
    }
    (void)vsnprintf(first_complaint, sizeof first_complaint, format, arguments);
    first_complaint[strcspn(first_complaint, "\n")] = '\0';
}

static void take_over_log(void)
{
    av_log_set_callback(note_complaint);
}

void libav_listen(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, take_over_log);
    first_complaint[0] = '\0';
}

enum codec_status libav_check(int code, const char *what, struct codec_error *error)
{
    if (first_complaint[0] != '\0') {
        return codec_stop(error, CODEC_FAILED, "%s (%s)", what, first_complaint);
    }
    if (code < 0) {
        return codec_stop(error, CODEC_FAILED, "%s (%s)", what, av_err2str(code));
    }
    return CODEC_OK;
}

void libav_require(int code)
{
    if (code < 0) {
        log_error("out of memory");
        abort();
    }
}

void *libav_allocated(void *memory)
{
    libav_require(memory == NULL ? AVERROR(ENOMEM) : 0);
    return memory;
}
