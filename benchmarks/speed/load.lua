-- wrk script. Arguments: seconds, connections, a path with %d for a number, how many numbers, the
-- first number, a file with one body a line, the key, and whether to send idempotency keys.
-- With a policy's predict as the path, each decision that comes back is then rewarded.
local ffi = require('ffi')
ffi.cdef([[
  typedef struct { long s, us; } moment;
  int gettimeofday(moment *, void *), getpid(void), kill(int, int);
]])
local moment = ffi.new('moment')
local function now()
  ffi.C.gettimeofday(moment, nil)
  return tonumber(moment.s) + tonumber(moment.us) / 1e6
end

local SIGINT = 2
local heads, tails = {}, {}
local sent, busy, ends, keyed
local rewards, feedback = {}, nil

local function tail(body) return 'Content-Length: ' .. #body .. '\r\n\r\n' .. body end

local function reward(_, _, body)
  local id, action = body:match('^{"id":"(%x+)","action":"(%d+)"')
  if id then
    local click = math.random() < 0.1 + 0.03 * action and 1 or 0
    rewards[#rewards + 1] = tail('{"id":"' .. id .. '","reward":' .. click .. '}')
  end
end

function init(arguments)
  local seconds, connections, path, count, first, bodies, key = unpack(arguments)
  sent, busy, keyed = tonumber(first), tonumber(connections), arguments[8] == 'True'
  for i = 1, tonumber(count) do
    heads[i] = 'POST ' .. path:format(i - 1) .. ' HTTP/1.1\r\nHost: localhost\r\n'
      .. 'Content-Type: application/json\r\nAuthorization: Bearer ' .. key .. '\r\n'
  end
  for body in io.lines(bodies) do tails[#tails + 1] = tail(body) end
  if path:find('^/v1/policies/.*/predict$') then
    feedback, response = heads[1]:gsub('/predict ', '/feedback '), reward
  end
  ends = now() + seconds
end

function request()
  -- At the end each connection stalls on half a request, so that every whole one is answered.
  if now() > ends then
    busy = busy - 1
    if busy == 0 then ffi.C.kill(ffi.C.getpid(), SIGINT) end
    return 'POST '
  end
  if #rewards > 0 then return feedback .. table.remove(rewards) end
  sent = sent + 1
  local key = keyed and 'Idempotency-Key: ' .. ends .. '-' .. sent .. '\r\n' or ''
  return heads[sent % #heads + 1] .. key .. tails[sent % #tails + 1]
end

function done(summary, latency)
  local e = summary.errors
  print(summary.requests, e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50), latency:percentile(99))
end
