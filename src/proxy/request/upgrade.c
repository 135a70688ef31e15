#include "proxy/request/upgrade.h"

#include "http/passing.h"
#include "http/vary.h"
#include "proxy/origin/fetch_reader.h"

static void collect_fields(const struct request *request, const struct asides *asides,
                           struct fields *fields)
{
    const struct fetch_progress *progress = &request->fetching.progress;
    fields_add_all(fields, &asides->announcements);
    fields_add_all(fields, &progress->head->fields);
    fields_add_all(fields, progress->cookies);
    fields_remove_each(fields, (const char *const[]){SITE_FIELD, REASON_FIELD, NULL});
    fields_add_format(fields, "Via", "1.1 %s", request->services->via_name);
}

enum step upgrade_switch(struct request *request)
{
    struct exchange *exchange = request->exchange;
    struct asides *asides = fetch_asides(&request->fetching.reader);
    request->fetching.progress = fetch_look(&request->fetching.reader);
    if (request->fetching.progress.phase == FETCH_STREAMING)
        return STEP_WAIT;
    request->record.outcome = OUTCOME_ERROR;
    if (!passing_upgrade_agrees(exchange->head.fields, &asides->announcements))
        return request_refuse(request, 502, "The origin switched to a protocol not asked for.");
    if (asides->socket < 0)
        return request_refuse(request, 502, "The origin's connection could not be taken over.");
    struct fields fields = {0};
    collect_fields(request, asides, &fields);
    request->record.outcome = OUTCOME_TUNNEL;
    request->record.status = 101;
    exchange->transport->relay(exchange, 101, &fields, asides->socket);
    asides->socket = -1;
    fields_free(&fields);
    return STEP_DONE;
}
