#include "base/alloc.h"
#include "tools/recode-tool/clip_pair.h"
#include "tools/recode-tool/commands.h"
#include "tools/recode-tool/compare_report.h"
#include "tools/recode-tool/input.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/parallel.h"
#include "tools/recode-tool/picture_pair.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const struct rung UNCHANGED = {.ssim = 1, .floor_met = 1, .psnr = INFINITY};

struct compare {
    const struct request *request;
    struct items originals;
    struct items copies;
    struct compared *files; /* one for each original */
    bool failed;
};

static enum codec_status measure_bytes(struct compared *file, const struct sniff sniffs[2],
                                       const struct buffer bytes[2])
{
    const struct span original = buffer_span(&bytes[0]);
    const struct span copy = buffer_span(&bytes[1]);
    file->is_identical =
        original.size == copy.size && memcmp(original.data, copy.data, copy.size) == 0;
    if (file->is_identical) {
        file->measures.rung = UNCHANGED;
        file->measures.rung.bytes = copy.size;
        file->measures.rung.ms_ssim = sniffs[0].is_clip ? 0 : 1;
        file->measures.rung.ssimulacra2 = sniffs[0].is_clip ? 0 : 100;
        return CODEC_OK;
    }
    if (!sniffs[1].codec && !sniffs[1].is_pnm)
        return codec_stop(&file->error, CODEC_FAILED, "has a copy in a format that cannot be read");
    if (sniffs[0].is_clip != sniffs[1].is_clip)
        return codec_stop(&file->error, CODEC_FAILED, "is a %s, and its copy is not",
                          sniffs[0].is_clip ? "clip" : "picture");
    return (sniffs[0].is_clip ? clip_pair_measure : picture_pair_measure)(
        original, copy, &file->measures, &file->error);
}

static enum codec_status measure_files(struct compared *file, struct sniff sniffs[2])
{
    const struct item *copy = file->pairing.copy;
    struct codec_error *error = &file->error;
    if (!copy)
        return codec_stop(error, CODEC_FAILED, "has no copy of that name");
    if (file->pairing.is_ambiguous)
        return codec_stop(error, CODEC_FAILED, "has several copies that differ only in extension");
    struct buffer bytes[2] = {0};
    enum codec_status status = pair_blame_copy(input_sniff(copy, &sniffs[1], error), error);
    if (status == CODEC_OK)
        status = input_read_bytes(file->original, &bytes[0], error);
    if (status == CODEC_OK)
        status = pair_blame_copy(input_read_bytes(copy, &bytes[1], error), error);
    if (status == CODEC_OK)
        status = measure_bytes(file, sniffs, bytes);
    buffer_free(&bytes[0]);
    buffer_free(&bytes[1]);
    return status;
}

static enum codec_status check_floors(const struct request *request, bool is_clip,
                                      struct compared *file)
{
    const struct rung *rung = &file->measures.rung;
    if (request->floor_given && rung->floor_met < request->floor)
        return codec_stop(&file->error, CODEC_FAILED, "has a copy that misses floor %g",
                          request->floor);
    if (request->perceptual_floor_given && !is_clip &&
        rung->ssimulacra2 < request->perceptual_floor)
        return codec_stop(&file->error, CODEC_FAILED, "has a copy that scores under %g",
                          request->perceptual_floor);
    return CODEC_OK;
}

/* Media that cannot be measured has failed, whatever the cause: nothing is known of its copy. */
static void compare_item(void *context, size_t index)
{
    const struct compare *compare = context;
    struct compared *file = &compare->files[index];
    struct sniff sniffs[2] = {0};
    file->status = input_sniff(file->original, &sniffs[0], &file->error);
    if (file->status == CODEC_OK && !sniffs[0].codec && !sniffs[0].is_pnm)
        file->status =
            codec_stop(&file->error, CODEC_DECLINED, "is not a format that can be compared");
    if (file->status != CODEC_OK)
        return;
    file->is_measured = measure_files(file, sniffs) == CODEC_OK;
    file->status =
        file->is_measured ? check_floors(compare->request, sniffs[0].is_clip, file) : CODEC_FAILED;
}

static void report_item(void *context, size_t index)
{
    struct compare *compare = context;
    compare->failed |= compare->files[index].status == CODEC_FAILED;
    compare_report_print(&compare->files[index]);
}

/* Returns zero, or an exit status after a message. */
static int check_paths(char *const paths[2], bool *are_files)
{
    struct stat status[2];
    for (size_t i = 0; i < 2; i++)
        if (stat(paths[i], &status[i]) != 0) {
            message_error("%s: cannot be read: %s", paths[i], strerror(errno));
            return EXIT_FAILURE;
        }
    *are_files = !S_ISDIR(status[1].st_mode);
    if (!*are_files || !S_ISDIR(status[0].st_mode))
        return 0;
    message_error("%s is a folder, so %s must be one too", paths[0], paths[1]);
    return EXIT_USAGE;
}

int command_compare(const struct request *request)
{
    bool are_files = false;
    const int status = check_paths(request->paths.items, &are_files);
    if (status != 0)
        return status;
    struct compare compare = {.request = request};
    walk_paths(&(struct walk){.paths = &(struct text_list){request->paths.items, 1},
                              .selection = &request->selection,
                              .own_folder = request->paths.items[1]},
               &compare.originals);
    walk_paths(&(struct walk){.paths = &(struct text_list){request->paths.items + 1, 1},
                              .selection = &(struct selection){.list_path = NULL},
                              .own_folder = request->paths.items[0]},
               &compare.copies);
    const size_t count = compare.originals.count;
    struct pairing *pairings = pairing_by_name(&compare.originals, &compare.copies);
    compare.files = xcalloc(count + 1, sizeof *compare.files);
    for (size_t i = 0; i < count; i++)
        compare.files[i] = (struct compared){
            .original = &compare.originals.all[i],
            .pairing = are_files ? (struct pairing){.copy = compare.copies.all} : pairings[i]};
    free(pairings);
    const struct parallel_work work = {.label = "Comparing",
                                       .items = &compare.originals,
                                       .threads = request->jobs,
                                       .context = &compare,
                                       .run = compare_item,
                                       .report = report_item};
    const bool succeeded =
        parallel_run(&work) && compare_report_finish(request, compare.files, count);
    free(compare.files);
    items_free(&compare.originals);
    items_free(&compare.copies);
    return succeeded && !compare.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
