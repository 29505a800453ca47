-- Sends the bodies in a file in turn. A body with UNIQUE in it gets a new number each time.
local bodies, prepared, sent, start = {}, {}, 0, 0
local headers = { ["Content-Type"] = "application/json" }
local threads = {}
failures = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  start = tonumber(args[2])
  for body in io.lines(args[1]) do
    table.insert(bodies, body)
    prepared[#bodies] = not body:find("UNIQUE") and wrk.format("POST", nil, headers, body)
  end
end

function request()
  sent = sent + 1
  local index = sent % #bodies + 1
  return prepared[index] or wrk.format("POST", nil, headers, (bodies[index]:gsub("UNIQUE", start + sent)))
end

function response(status, _, body)
  if status ~= 200 or body:sub(1, 9) ~= '{"data":{' or body:find('"errors":', 1, true) then
    failures = failures + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '\n{"rate":%f,"p99":%f,"failures":%d}',
    summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1000,
    threads[1]:get("failures") + errors.connect + errors.read + errors.write + errors.timeout
  ))
end
