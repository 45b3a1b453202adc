-- Record the sizes of an entry of a tenant's index, or remove it. Safe to repeat.
-- KEYS: the index, the usage. ARGV: the entry, and no more to remove it; or else its essential
-- bytes ('' to leave them), and its bytes that are lasting, replies and marks.
local entry, essential = ARGV[1], ARGV[2]
local open, old, others = unpack(redis.call('HMGET', KEYS[2], '#open', entry, entry .. '+'))
local unlisted = entry:sub(-1) == ' ' -- it has no id: the tenant's memory of its batches
if essential and not (old or (open and unlisted)) then return 0 end

local function count(total, change)
  if redis.call('HINCRBY', KEYS[2], total, string.format('%d', change)) == 0 then
    redis.call('HDEL', KEYS[2], total)
  end
end

if not essential then
  redis.call('ZREM', KEYS[1], entry) -- first, since a full server allows it
  redis.call('HDEL', KEYS[2], entry, entry .. '+')
  if old then
    count('#entries', -1)
    count('#bytes', 0 - old)
  end
else
  redis.call('HSET', KEYS[2], entry .. '+', table.concat(ARGV, ' ', 3))
  if old and essential ~= '' then
    redis.call('HSET', KEYS[2], entry, essential)
    count('#bytes', essential - old)
  end
end
local before = (others or '0 0 0'):gmatch('%d+')
for i, total in ipairs({'#lasting', '#replies', '#marks'}) do
  count(total, (ARGV[i + 2] or 0) - before())
end
return 1
