-- One transaction on one resource: check all that the worker assumed, then write.
-- KEYS: state, receipts, history; then the hash and the deadlines of each table in use.
-- ARGV: the header named below; then steps of five: verb, key number, field, value, number.
-- Redis never rolls a script back, and once a script has written it may write past the memory
-- limit. So the first write is always one that a full server refuses.
local expected, known_id, writer, receipt, lease, fence, state = unpack(ARGV, 1, 7)
local FIRST_STEP, RECEIPT_SECONDS, RECORD_OVERHEAD = 8, 600, 200
local token, turn = unpack(redis.call('HMGET', KEYS[1], 'token', 'turn'))

-- Give WAIT something to wait for, whichever way this ends.
if fence == '1' and token then redis.call('HSET', KEYS[1], 'fence', '') end

-- This very commit has run before, and its reply was lost. One that writes a state would have
-- changed the token, so the usual case needs no look.
local untried = receipt == '' or (state ~= '' and token == expected)
if not untried and redis.call('HGET', KEYS[2], writer) == receipt then return 'done' end

-- A writer that lost a race holds the next turn for a while, so that none starves.
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
if turn and turn ~= writer and lease ~= '0' then
  if tonumber(redis.call('HGET', KEYS[1], 'turn_ends')) > now() then return 'busy' end
end

local stale, records = (token or '') ~= expected, {}
for i = FIRST_STEP, #ARGV, 5 do
  if ARGV[i] ~= 'assume' then break end
  local actual = redis.call('HGET', KEYS[tonumber(ARGV[i + 1])], ARGV[i + 2]) or ''
  stale = stale or actual ~= ARGV[i + 3]
  records[#records + 1] = actual
end
if stale then
  if not token then return {records} end
  if lease ~= '0' then
    redis.call('HSET', KEYS[1], 'turn', writer, 'turn_ends', string.format('%d', now() + lease))
  end
  if token == expected then return {records, token} end
  local id, current = unpack(redis.call('HMGET', KEYS[1], 'id', 'state'))
  if id == known_id then return {records, token, current} end
  return {records, token, current, id, redis.call('HGET', KEYS[1], 'config')}
end

if receipt ~= '' then
  if redis.call('HSET', KEYS[2], writer, receipt) == 1 then
    -- A new writer clears away those long gone. A receipt begins with its time in seconds.
    local oldest = receipt:sub(1, 10) - RECEIPT_SECONDS
    local receipts = redis.call('HGETALL', KEYS[2])
    for i = 1, #receipts, 2 do
      if tonumber(receipts[i + 1]:sub(1, 10)) < oldest then
        redis.call('HDEL', KEYS[2], receipts[i])
      end
    end
  end
  redis.call('EXPIRE', KEYS[2], RECEIPT_SECONDS)
end
if state ~= '' then redis.call('HSET', KEYS[1], 'token', receipt, 'state', state) end
if turn and (turn == writer or lease ~= '0') then
  redis.call('HDEL', KEYS[1], 'turn', 'turn_ends')
end

local function drop(at, field)
  if redis.call('ZREM', KEYS[at + 1], field) == 0 then return end
  local size = redis.call('HSTRLEN', KEYS[at], field) + RECORD_OVERHEAD
  redis.call('HDEL', KEYS[at], field)
  if redis.call('HINCRBY', KEYS[at], '#bytes', -size) == 0 then redis.call('DEL', KEYS[at]) end
end

for i = FIRST_STEP, #ARGV, 5 do
  local verb, at, field, value, number = unpack(ARGV, i, i + 4)
  at = tonumber(at)
  if verb == 'set' then
    redis.call('HSET', KEYS[at], field, value)
  elseif verb == 'drop' then
    drop(at, field)
  elseif verb == 'put' then -- number: the record's deadline
    drop(at, field)
    redis.call('HSET', KEYS[at], field, value)
    redis.call('ZADD', KEYS[at + 1], number, field)
    redis.call('HINCRBY', KEYS[at], '#bytes', #value + RECORD_OVERHEAD)
  elseif verb == 'trim' then -- field: the time; value: seconds to live; number: most bytes
    local overdue = redis.call('ZRANGE', KEYS[at + 1], 0, field, 'BYSCORE', 'LIMIT', 0, 512)
    for _, record in ipairs(overdue) do drop(at, record) end
    while tonumber(redis.call('HGET', KEYS[at], '#bytes') or 0) > tonumber(number) do
      local oldest = redis.call('ZRANGE', KEYS[at + 1], 0, 0)[1]
      if oldest then drop(at, oldest) else redis.call('DEL', KEYS[at]) end
    end
    redis.call('EXPIRE', KEYS[at], value)
    redis.call('EXPIRE', KEYS[at + 1], value)
  end
end
return 'done'
