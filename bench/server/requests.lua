-- For wrk. The arguments are how many users there are, and the routes to take in turn.
-- The requests are made beforehand, since wrk shares the cores with the server.
local requests, at = {}, 0

function init(args)
  local users, routes = tonumber(args[1]), #args - 1
  for i = 1, users do
    local path = "/" .. args[2 + i % routes] .. "/" .. (1 + i * 7919 % users)
    requests[i] = "GET " .. path .. " HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"micros":%d,"refused":%d,"broken":%d}\n',
    summary.requests, summary.duration, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout))
end
