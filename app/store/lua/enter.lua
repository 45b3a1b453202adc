-- Add an entry to a tenant's index, within the tenant's limits. Safe to repeat.
-- KEYS: the index, the usage. ARGV: entry, its bytes, most entries, most bytes ('' for no
-- limit), and whether the tenant must have been opened.
local entry, size, most_entries, most_bytes, managed = unpack(ARGV)
local open, entries, bytes = unpack(redis.call('HMGET', KEYS[2], '#open', '#entries', '#bytes'))
if managed == '1' and not open then return 'closed' end
if not redis.call('ZSCORE', KEYS[1], entry) then
  if most_entries ~= '' and (entries or 0) + 1 > tonumber(most_entries) then return 'entries' end
  if most_bytes ~= '' and (bytes or 0) + size > tonumber(most_bytes) then return 'bytes' end
  redis.call('ZADD', KEYS[1], 0, entry)
  redis.call('HSET', KEYS[2], entry, size)
  redis.call('HINCRBY', KEYS[2], '#entries', 1)
  redis.call('HINCRBY', KEYS[2], '#bytes', size)
end
return 'done'
