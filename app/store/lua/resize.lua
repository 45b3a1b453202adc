-- Record the size of an entry of a tenant's index; an empty size removes it. Safe to repeat.
-- KEYS: the index, the usage. ARGV: entry, size.
local entry, size = unpack(ARGV)
local old = redis.call('HGET', KEYS[2], entry)
if not old then return 0 end
if size == '' then
  redis.call('ZREM', KEYS[1], entry) -- first, since a full server allows it
  redis.call('HDEL', KEYS[2], entry)
  if redis.call('HINCRBY', KEYS[2], '#entries', -1) == 0 then
    redis.call('HDEL', KEYS[2], '#entries', '#bytes')
    return 1
  end
else
  redis.call('HSET', KEYS[2], entry, size)
end
redis.call('HINCRBY', KEYS[2], '#bytes', string.format('%d', (tonumber(size) or 0) - old))
return 1
