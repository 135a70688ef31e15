#include "tools/recode-tool/sniff.h"

#include "codecs/video/container.h"
#include "tools/recode-tool/pnm.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

bool sniff_file(const char *path, struct sniff *sniff)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    uint8_t bytes[CODEC_SNIFF_BYTES];
    const ssize_t count = read(fd, bytes, sizeof bytes);
    const int error = errno;
    close(fd);
    errno = error;
    if (count < 0)
        return false;
    const struct span start = {bytes, (size_t)count};
    *sniff = (struct sniff){.format = format_by_content(start),
                            .codec = codec_find(start),
                            .is_clip = container_find(start) != NULL,
                            .is_pnm = pnm_recognises(start),
                            .is_binary = memchr(bytes, 0, start.size) != NULL};
    return true;
}
