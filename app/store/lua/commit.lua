-- One transaction on one resource: check all that the worker assumed, then write.
-- KEYS: the state; if it writes, the receipts; then those that the steps name.
-- ARGV: the header named below; then steps of five: verb, key number, field, value, number.
-- Redis never rolls a script back, and once a script has written it may write past the memory
-- limit. So the first write is one that a full server refuses, unless the commit is urgent.
local expected, known_edition, known_tally, writer, receipt, lease, flags, state, segment, summary =
  unpack(ARGV, 1, 10)
local FIRST_STEP, RECEIPT_SECONDS = 11, 600
local token, turn, base, tally, id, edition =
  unpack(redis.call('HMGET', KEYS[1], 'token', 'turn', 'base', 'tally', 'id', 'edition'))
tally, edition = tally or '', edition or id

-- A writer that asks is told how things stand. Its last two keys are the pending table's.
local function done()
  if not flags:find('report') then return 'done' end
  return {'done', token or '', tally, redis.call('ZCARD', KEYS[#KEYS]), bytes_of(#KEYS - 1)}
end

if flags:find('urgent') then redis.call('HDEL', KEYS[1], 'fence') end
-- Give WAIT something to wait for, whichever way this ends.
if token and flags:find('fence') then redis.call('HSET', KEYS[1], 'fence', '') end

-- This very commit has run before, and its reply was lost. One that changes the state would
-- have changed the token, so the usual case needs no look.
local changes = state ~= '' or segment ~= ''
local untried = receipt == '' or (changes and token == expected)
if not untried and redis.call('HGET', KEYS[2], writer) == receipt then return done() end

-- A writer that lost a race holds the next turn for a while, so that none starves.
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
if turn and turn ~= writer and lease ~= '0' then
  if tonumber(redis.call('HGET', KEYS[1], 'turn_ends')) > now() then return 'busy' end
end

-- The log is a chain from the checkpoint's token, `base`. The field 'after T' holds the token
-- that followed T, a space, and the segment that led there.
local function log_from(start)
  local entries, fields = {}, {}
  while start and start ~= token do
    local link = redis.call('HGET', KEYS[1], 'after ' .. start)
    if not link then return nil end
    local space = link:find(' ', 1, true)
    entries[#entries + 1], fields[#fields + 1] = link:sub(space + 1), 'after ' .. start
    start = link:sub(1, space - 1)
  end
  return entries, fields
end

-- Where any token will do, the resource and its configuration must still be the same.
local records, stale = {}, (token or '') ~= expected
if flags:find('any_token') then stale = edition ~= known_edition end
stale = stale or flags:find('doomed') or (tally ~= known_tally and not flags:find('any_tally'))
for i = FIRST_STEP, #ARGV, 5 do
  if ARGV[i] ~= 'assume' then break end
  local actual = look_up(tonumber(ARGV[i + 1]), ARGV[i + 2])
  stale = stale or actual ~= ARGV[i + 3]
  records[#records + 1] = actual
end
if stale then
  if not token then return {records, tally} end
  if lease ~= '0' then
    redis.call('HSET', KEYS[1], 'turn', writer, 'turn_ends', string.format('%d', now() + lease))
  end
  if token == expected then return {records, tally, token} end
  local missed = base and log_from(expected)
  if missed then return {records, tally, token, missed} end
  local checkpoint, log = redis.call('HGET', KEYS[1], 'state'), log_from(base)
  if edition == known_edition then return {records, tally, token, log, checkpoint} end
  local config = redis.call('HGET', KEYS[1], 'config')
  return {records, tally, token, log, checkpoint, id, edition, config}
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
if state ~= '' then
  if base then
    local _, fields = log_from(base)
    for _, field in ipairs(fields) do redis.call('HDEL', KEYS[1], field) end
    redis.call('HDEL', KEYS[1], 'base', 'log_bytes')
  end
  redis.call('HSET', KEYS[1], 'token', receipt, 'state', state)
elseif segment ~= '' then
  local field, link = 'after ' .. token, receipt .. ' ' .. segment
  redis.call('HSET', KEYS[1], 'token', receipt, 'base', base or token, field, link)
  redis.call('HINCRBY', KEYS[1], 'log_bytes', #field + #link)
end
if summary ~= '' then redis.call('HSET', KEYS[1], 'summary', receipt .. ' ' .. summary) end
if turn and (turn == writer or lease ~= '0') then
  redis.call('HDEL', KEYS[1], 'turn', 'turn_ends')
end

for i = FIRST_STEP, #ARGV, 5 do
  local verb, at, field, value, number = unpack(ARGV, i, i + 4)
  at = tonumber(at)
  if verb == 'set' then
    redis.call('HSET', KEYS[at], field, value)
    if at == 1 and field == 'tally' then tally = value end
  elseif verb == 'clear' then -- number: how many keys the table has
    redis.call('UNLINK', unpack(KEYS, at, at + number - 1))
  elseif verb == 'cut' then -- number: the highest score that stays
    local above = redis.call('ZRANGE', KEYS[at + 1], '(' .. number, '+inf', 'BYSCORE')
    for _, record in ipairs(above) do drop(at, record) end
  elseif verb == 'drop' then
    drop(at, field)
  elseif verb == 'put' then -- number: the record's deadline
    put(at, field, value, number)
  elseif verb == 'trim' then -- field: the time; value: seconds to live; number: most bytes
    trim(at, field, value, tonumber(number))
  elseif verb == 'share' then -- number: how many more records refer to it, or fewer
    share(at, field, value, number)
  elseif verb == 'count' then -- value: what to add to each number of the tally
    local totals, earlier = {}, tally:gmatch('%d+')
    for more in value:gmatch('%d+') do
      totals[#totals + 1] = string.format('%.0f', (earlier() or 0) + more)
    end
    tally = table.concat(totals, ' ')
    redis.call('HSET', KEYS[1], 'tally', tally)
  end
end
return done()
