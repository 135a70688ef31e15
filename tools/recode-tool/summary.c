#include "tools/recode-tool/summary.h"

#include "base/alloc.h"
#include "base/units.h"
#include "tools/recode-tool/message.h"

#include <stdlib.h>
#include <string.h>

static void count_reason(struct summary *summary, const struct codec_error *reason)
{
    size_t i = 0;
    while (i < summary->reason_count &&
           strcmp(summary->reasons[i].reason.reason, reason->reason) != 0)
        i++;
    if (i == summary->reason_count) {
        summary->reasons =
            xreallocarray(summary->reasons, ++summary->reason_count, sizeof *summary->reasons);
        summary->reasons[i] = (struct reason_count){.reason = *reason};
    }
    summary->reasons[i].files++;
}

static void print_recoded(const struct item *item, const struct outcome *outcome)
{
    char before[UNITS_TEXT_SIZE];
    char after[UNITS_TEXT_SIZE];
    struct buffer quality = {0};
    if (outcome->ssim > 0)
        buffer_printf(&quality, ", SSIM %.4f", outcome->ssim);
    if (outcome->score != 0)
        buffer_printf(&quality, ", SSIMULACRA 2 score %.1f", outcome->score);
    if (outcome->is_from_earlier)
        buffer_append_text(&quality, ", by an earlier run");
    message_line("%s: %s to %s%s", item->path, units_format_size(outcome->old_bytes, before),
                 units_format_size(outcome->new_bytes, after), buffer_text(&quality));
    buffer_free(&quality);
}

static void note_quality(struct lowest *lowest, double value, const char *path)
{
    if (value != 0 && (!lowest->path || value < lowest->value))
        *lowest = (struct lowest){value, path};
}

void summary_add(struct summary *summary, const struct item *item, const struct outcome *outcome,
                 bool verbose)
{
    if (item_is_dropped(item)) {
        ++*(S_ISDIR(item->status.st_mode) ? &summary->left_out_folders : &summary->left_out_files);
        if (verbose || item->is_surprising)
            message_line("%s: left out: %s", item->path, item->left_out);
        return;
    }
    summary->old_bytes += outcome->old_bytes;
    summary->new_bytes += outcome_bytes(outcome);
    switch (outcome->status) {
    case CODEC_OK:
        ++*(outcome->is_from_earlier ? &summary->earlier : &summary->recoded);
        summary->clips += outcome->is_clip && !outcome->is_from_earlier;
        sample_add(&summary->shares, (double)outcome->new_bytes / (double)outcome->old_bytes);
        note_quality(&summary->lowest_ssim, outcome->ssim, item->path);
        note_quality(&summary->lowest_score, outcome->score, item->path);
        if (verbose)
            print_recoded(item, outcome);
        break;
    case CODEC_DECLINED:
        summary->skipped++;
        summary->stripped += outcome->stripped;
        count_reason(summary, &outcome->error);
        if (verbose || outcome->is_media)
            message_line("%s: skipped: %s%s", item->path, outcome->error.reason,
                         outcome->stripped ? "; only its metadata is stripped" : "");
        break;
    case CODEC_FAILED:
        summary->failed++;
        message_error("%s: %s", item->path, outcome->error.reason);
        break;
    }
}

static int compare_reasons(const void *first, const void *second)
{
    const struct reason_count *a = first;
    const struct reason_count *b = second;
    if (a->files != b->files)
        return a->files > b->files ? -1 : 1;
    return strcmp(a->reason.reason, b->reason.reason);
}

void summary_print(struct summary *summary, const struct request *request)
{
    char before[UNITS_TEXT_SIZE];
    char after[UNITS_TEXT_SIZE];
    char saved[UNITS_TEXT_SIZE];
    const uint64_t saved_bytes = summary->old_bytes - summary->new_bytes;
    message_line("Recoded:     %zu of %zu files", summary->recoded,
                 summary->recoded + summary->earlier + summary->skipped + summary->failed);
    if (summary->clips)
        message_line("Clips:       %zu of those", summary->clips);
    if (summary->earlier)
        message_line("Done before: %zu were already recoded by an earlier run, and count below",
                     summary->earlier);
    message_line("Saved:       %s (%.1f%%), from %s to %s", units_format_size(saved_bytes, saved),
                 summary->old_bytes ? 100 * (double)saved_bytes / (double)summary->old_bytes : 0,
                 units_format_size(summary->old_bytes, before),
                 units_format_size(summary->new_bytes, after));
    if (summary->shares.count > 1)
        message_line("Median:      a recoded file keeps %.1f%% of its bytes",
                     100 * sample_quantile(&summary->shares, 0.5));
    if (summary->lowest_ssim.path)
        message_line("Lowest SSIM: %.4f (%s)", summary->lowest_ssim.value,
                     summary->lowest_ssim.path);
    if (summary->lowest_score.path)
        message_line("Worst score: %.1f on SSIMULACRA 2 (%s)", summary->lowest_score.value,
                     summary->lowest_score.path);
    if (summary->skipped) {
        message_line("Skipped:     %zu", summary->skipped);
        qsort(summary->reasons, summary->reason_count, sizeof *summary->reasons, compare_reasons);
    }
    for (size_t i = 0; i < summary->reason_count; i++)
        message_line("  %6zu  %s", summary->reasons[i].files, summary->reasons[i].reason.reason);
    if (summary->stripped)
        message_line("Stripped:    %zu of those skipped", summary->stripped);
    if (summary->left_out_files || summary->left_out_folders)
        message_line("Left out:    %zu files and %zu folders%s", summary->left_out_files,
                     summary->left_out_folders,
                     request->output ? ", which are not copied (see --copy-left-out)" : "");
    if (summary->failed)
        message_line("Failed:      %zu", summary->failed);
    if (request->dry_run)
        message_line("This was a dry run: nothing was written.");
}

void summary_free(struct summary *summary)
{
    sample_free(&summary->shares);
    free(summary->reasons);
}
