#include "tools/recode-tool/commands.h"
#include "tools/recode-tool/input.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/recode.h"

#include <stdlib.h>

/* Only a trial shows whether a picture's data is sound and whether it would get smaller. A clip's
 * would take as long as encoding it, so a clip gets no verdict. */
static enum codec_status try_shrinking(const struct item *item, struct buffer *text,
                                       struct codec_error *error)
{
    struct request request = request_plain_shrink();
    struct buffer out = {0};
    struct outcome outcome = {0};
    recode_to_rung(&request, item, &out, &outcome);
    buffer_free(&out);
    if (outcome.status == CODEC_OK)
        buffer_append_text(text, "recodable: yes\n");
    *error = outcome.error;
    const enum codec_status status = outcome.status;
    if (status == CODEC_DECLINED && outcome.may_become_webp) {
        request.webp = true;
        recode_to_rung(&request, item, &out, &outcome);
        buffer_free(&out);
        if (outcome.status == CODEC_OK)
            buffer_append_text(text, "recodable with --webp: yes\n");
    }
    return status;
}

static bool describe(const struct item *item)
{
    struct input input = {0};
    struct buffer text = {0};
    struct codec_error error;
    enum codec_status status = input_read(item, &input, &error);
    if (status == CODEC_OK) {
        buffer_printf(&text, "format: %s\nsize: %zu bytes\n", input.codec->name, input.bytes.size);
        if (input.codec->describe)
            status = input.codec->describe(buffer_span(&input.bytes), &text, &error);
    }
    buffer_free(&input.bytes);
    if (status == CODEC_OK && input.format->kind == MEDIA_PICTURE)
        status = try_shrinking(item, &text, &error);
    if (status == CODEC_DECLINED)
        buffer_printf(&text, "recodable: no, it %s\n", error.reason);
    if (status == CODEC_FAILED) {
        message_error("%s: %s", item->path, error.reason);
    } else {
        message_line("%s", item->path);
        message_lines("  ", buffer_text(&text));
    }
    buffer_free(&text);
    return status != CODEC_FAILED;
}

int command_info(const struct request *request)
{
    struct items items = {0};
    walk_paths(&(struct walk){.paths = &request->paths, .selection = &request->selection}, &items);
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < items.count; i++)
        if ((!item_is_folder(&items.all[i]) || items.all[i].left_out) && !describe(&items.all[i]))
            status = EXIT_FAILURE;
    items_free(&items);
    return status;
}
