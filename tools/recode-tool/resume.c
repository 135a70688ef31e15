#include "tools/recode-tool/resume.h"

/* The key names the file and its result as they are now. In place they are one, and after a change
 * the item's status is out of date. */
static bool make_key(const struct resumable *file, const struct stat *source, bool became_webp,
                     struct buffer *key)
{
    const char *path = destination_path(file->destination, became_webp);
    struct stat result;
    if (!path || !S_ISREG(source->st_mode) || lstat(path, &result) != 0)
        return false;
    buffer_printf(key, "done %u %d\n", file->choice, file->item->left_out != NULL);
    journal_describe_file(key, file->item->path, source);
    journal_describe_file(key, path, &result);
    return true;
}

static bool find_as(const struct resumable *file, bool became_webp, struct outcome *outcome)
{
    struct buffer key = {0};
    struct outcome kept;
    const bool found =
        make_key(file, &file->item->status, became_webp, &key) &&
        journal_get(file->journal, buffer_text(&key), &kept, sizeof kept) == sizeof kept;
    buffer_free(&key);
    if (found) {
        *outcome = kept;
        outcome->is_from_earlier = true;
    }
    return found;
}

bool resume_find(const struct resumable *file, struct outcome *outcome)
{
    return find_as(file, true, outcome) || find_as(file, false, outcome);
}

void resume_keep(const struct resumable *file, const struct outcome *outcome)
{
    struct stat source = file->item->status;
    if (outcome->status == CODEC_FAILED || (file->in_place && !outcome->is_media) ||
        (file->in_place && outcome_is_changed(outcome) && stat(file->item->path, &source) != 0))
        return;
    struct buffer key = {0};
    if (make_key(file, &source, outcome->became_webp, &key))
        journal_put(file->journal, buffer_text(&key), outcome, sizeof *outcome);
    buffer_free(&key);
}
