#include "tools/recode-tool/shrink_report.h"

#include "tools/recode-tool/sheet.h"

#include <math.h>
#include <unistd.h>

static const char *const COLUMNS[] = {"file",    "status", "reason",      "original_bytes",
                                      "bytes",   "ssim",   "ssimulacra2", "scaled",
                                      "earlier", "output", "backup",      NULL};

bool shrink_report_lists(const struct item *item, const struct destination *destination,
                         const struct outcome *outcome)
{
    return destination->conflict != CONFLICT_REPEATED &&
           (!item_is_folder(item) || item->left_out || outcome->status == CODEC_FAILED);
}

static const char *status_name(const struct item *item, const struct outcome *outcome)
{
    if (!outcome->is_reached)
        return "not reached";
    if (outcome->status != CODEC_DECLINED)
        return outcome->status == CODEC_OK ? "recoded" : "failed";
    return item_is_dropped(item) ? "left out" : outcome->stripped ? "stripped" : "skipped";
}

static void add_row(struct sheet *sheet, const struct item *item,
                    const struct destination *destination, const struct outcome *outcome)
{
    const bool has_size = outcome->is_reached && S_ISREG(item->status.st_mode);
    const bool is_recoded = outcome->is_recoded;
    sheet_add_text(sheet, item->path);
    sheet_add_text(sheet, status_name(item, outcome));
    sheet_add_text(sheet, outcome->status == CODEC_OK ? NULL : outcome->error.reason);
    sheet_add_number(sheet, 0, has_size ? (double)outcome->old_bytes : NAN);
    sheet_add_number(sheet, 0, has_size ? (double)outcome_bytes(outcome) : NAN);
    sheet_add_measure(sheet, 6, is_recoded ? outcome->ssim : 0);
    sheet_add_measure(sheet, 2, is_recoded ? outcome->score : 0);
    sheet_add_flag(sheet, is_recoded && outcome->was_scaled);
    sheet_add_flag(sheet, outcome->is_from_earlier);
    sheet_add_text(sheet, outcome->is_written ? destination_path(destination, outcome->became_webp)
                                              : NULL);
    sheet_add_text(sheet, outcome->is_written && destination->backup_path &&
                                  access(destination->backup_path, F_OK) == 0
                              ? destination->backup_path
                              : NULL);
}

bool shrink_report_write(const struct request *request, const struct items *items,
                         const struct destination *destinations, const struct outcome *outcomes)
{
    if (!request->csv_path && !request->json_path)
        return true;
    struct sheet sheet = {.columns = COLUMNS};
    for (size_t i = 0; i < items->count; i++)
        if (shrink_report_lists(&items->all[i], &destinations[i], &outcomes[i]))
            add_row(&sheet, &items->all[i], &destinations[i], &outcomes[i]);
    struct provenance provenance = provenance_of(request);
    const bool written = sheet_write(&sheet, &provenance, request->csv_path, request->json_path);
    provenance_free(&provenance);
    sheet_free(&sheet);
    return written;
}
