-- The oldest pending records that are past their deadline or over a cap. Writes nothing.
-- KEYS: the table's hash and deadlines. ARGV: the time, most records, most bytes, page size.
local count = redis.call('ZCARD', KEYS[2])
local bytes = tonumber(redis.call('HGET', KEYS[1], '#bytes') or 0)
local due = math.max(
  redis.call('ZCOUNT', KEYS[2], 0, ARGV[1]),
  count - ARGV[2],
  math.ceil(count * (1 - ARGV[3] / math.max(bytes, 1))))
due = math.min(due, tonumber(ARGV[4]))
local fields = due > 0 and redis.call('ZRANGE', KEYS[2], 0, due - 1) or {}
return {fields, count, redis.call('ZRANGE', KEYS[2], due, due, 'WITHSCORES')[2] or ''}
