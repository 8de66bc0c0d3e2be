-- Arguments: a method, a body, a file of cookies, and "follow" to send back each cookie that is set.
local requests, at, follow = {}, 0, false

function init(args)
  wrk.method = args[1]
  if args[2] ~= "" then
    wrk.body = args[2]
    wrk.headers["Content-Type"] = "application/json"
  end
  follow = args[4] == "follow"
  for cookie in io.lines(args[3]) do
    requests[#requests + 1] = wrk.format(nil, nil, { Host = wrk.headers.Host, Cookie = cookie })
  end
  if #requests == 0 then requests[1] = wrk.format() end
  if not follow then response = nil end
  -- The turn is timed from here, however long wrk took to start.
  io.write("READY\n")
  io.flush()
end

function request()
  at = at % #requests + 1
  return requests[at]
end

local answered = 0
function response(status, headers)
  local cookie = (headers["set-cookie"] or headers["Set-Cookie"]):match("^[^;]+")
  answered = answered % #requests + 1
  requests[answered] = wrk.format(nil, nil, { Host = wrk.headers.Host, Cookie = cookie })
end

function done(summary, latency)
  local e = summary.errors
  local errors = e.connect + e.read + e.write + e.status + e.timeout
  io.write(string.format("RESULT %d %d %d %d\n", summary.requests, summary.duration, latency:percentile(99), errors))
end
