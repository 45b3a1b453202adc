-- wrk script. Arguments: seconds, path, body, how many paths, key, whether to send idempotency
-- keys. A %d in the path counts through the paths.
local ffi = require('ffi')
ffi.cdef('typedef struct { long s, us; } moment; int gettimeofday(moment *, void *);')
local moment = ffi.new('moment')
local function now()
  ffi.C.gettimeofday(moment, nil)
  return tonumber(moment.s) + tonumber(moment.us) / 1e6
end

local requests, sent, ends, keyed = {}, 0, nil, false

function init(arguments)
  local seconds, path, body, count, key = unpack(arguments)
  keyed = arguments[6] == 'True'
  local headers = {['Content-Type'] = 'application/json', Authorization = 'Bearer ' .. key}
  if keyed then headers['Idempotency-Key'] = 'KEY' end
  for i = 1, tonumber(count) do
    requests[i] = wrk.format('POST', path:format(i - 1), headers, body)
  end
  ends = now() + seconds
end

function request()
  -- At the end each connection stalls on half a request, so that every whole one is answered.
  if now() > ends then return 'POST ' end
  sent = sent + 1
  local text = requests[sent % #requests + 1]
  return keyed and (text:gsub('KEY', ends .. '-' .. sent, 1)) or text
end

function done(summary, latency)
  local e = summary.errors
  print(summary.requests, e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50), latency:percentile(99))
end
