-- wrk's side of load.py. Arguments: the seconds to send for, the body's length, the first number of
-- the query, how many numbers there are, and whether to take them at random.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds, nanoseconds; } moment; int clock_gettime(int, moment *);")
local MONOTONIC = 1
local moment = ffi.new("moment")

local threads = {}
local seconds, first, count, shuffled, before, after, deadline
local sent = 0
wrong = 0

local function now()
    ffi.C.clock_gettime(MONOTONIC, moment)
    return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

function setup(thread)
    table.insert(threads, thread)
end

function init(arguments)
    local length = tonumber(arguments[2])
    seconds, first, count = tonumber(arguments[1]), tonumber(arguments[3]), tonumber(arguments[4])
    shuffled = arguments[5] == "1"
    local path = count > 0 and wrk.path .. "?@" or wrk.path
    before, after = wrk.format(nil, path):match("^([^@]*)@?(.*)$")
    deadline = now() + seconds
    if arguments[6] == "each" then
        function response(status, _, body)
            if status ~= 200 or #body ~= length then
                wrong = wrong + 1
            end
        end
    end
end

function request()
    -- Sending nothing more lets every response finish, so that the total of bytes is exact.
    if now() > deadline then
        return ""
    elseif count == 0 then
        return before
    end
    sent = sent + 1
    -- wrk asks for one request before it starts, and does not send it.
    return before .. (first + (shuffled and math.random(count) - 1 or (sent - 2) % count)) .. after
end

function done(summary, latency)
    local errors = summary.errors
    print(string.format('{"requests":%d,"bytes":%d,"p99_us":%d,"wrong":%d,"errors":%d}',
        summary.requests, summary.bytes, latency:percentile(99), threads[1]:get("wrong"),
        errors.connect + errors.read + errors.write + errors.timeout + errors.status))
end
