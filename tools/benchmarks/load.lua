-- wrk's side of load.py. Arguments: the body's length, then the first number of the query, how
-- many numbers there are, and whether to take them at random.
local threads = {}
local length, first, count, shuffled, before, after
local sent = 0
wrong = 0

function setup(thread)
    table.insert(threads, thread)
end

function init(arguments)
    length, first, count = tonumber(arguments[1]), tonumber(arguments[2]), tonumber(arguments[3])
    shuffled = arguments[4] == "1"
    before, after = wrk.format(nil, count > 0 and wrk.path .. "?@" or wrk.path):match("^([^@]*)@?(.*)$")
end

function request()
    if count == 0 then
        return before
    end
    sent = sent + 1
    -- wrk asks for one request before it starts, and does not send it.
    return before .. (first + (shuffled and math.random(count) - 1 or (sent - 2) % count)) .. after
end

function response(status, _, body)
    if status ~= 200 or #body ~= length then
        wrong = wrong + 1
    end
end

function done(summary, latency)
    local errors = summary.errors
    print(string.format('{"requests":%d,"seconds":%f,"p99_us":%d,"wrong":%d,"errors":%d}',
        summary.requests, summary.duration / 1e6, latency:percentile(99), threads[1]:get("wrong"),
        errors.connect + errors.read + errors.write + errors.timeout))
end
