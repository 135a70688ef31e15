#include "proxy/request/record.h"

#include "base/clock.h"
#include "proxy/request/renditions.h"

void record_request(struct request *request, bool completed)
{
    const struct exchange *exchange = request->exchange;
    const struct demands *demands = &request->demands;
    struct transaction *record = &request->record;
    record->duration_us = clock_monotonic_us() - request->started_us;
    record->finished_ms = clock_wall_ms();
    record->client = *request_client(request);
    record->method = exchange->head.method;
    record->url =
        request->admission.url && !request->tunnel ? request->admission.url : exchange->head.target;
    record->version = exchange->head.version;
    record->referrer = fields_get(request->fields, "Referer");
    record->user_agent = demands->hints.user_agent;
    record->user = request->admission.user;
    record->peer = request->fetching.progress.peer;
    record->aborted = !completed && !request->tunnel && record->outcome != OUTCOME_TUNNEL;
    record->original_bytes += exchange->relayed_bytes;
    record->delivered_bytes += exchange->relayed_bytes;
    if (!request->conclusions.profiled)
        request_profile_for(request, format_by_id(FORMAT_OTHER), 0);
    record->device = request->conclusions.profile.device;
    if (record->outcome == OUTCOME_DENIED && !request->answer.refusal_status)
        record->outcome = OUTCOME_MISS; /* the client left while it waited */
    renditions_adjust_record(request);
    traffic_record(request->services->traffic, record);
    access_log_write(request->services->access_log, record);
}
