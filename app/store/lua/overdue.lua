-- The oldest pending records whose wait is over, by name and value, and the next one's deadline.
-- A wait is over past its deadline, over a cap, or when its record is marked ready and no
-- older one is left. Writes nothing.
-- KEYS: the table's hash and deadlines.
-- ARGV: the time, most records, most bytes, page size, the mark.
local count = redis.call('ZCARD', KEYS[2])
local bytes = tonumber(redis.call('HGET', KEYS[1], '#bytes') or 0)
local due = math.max(
  redis.call('ZCOUNT', KEYS[2], 0, ARGV[1]),
  count - ARGV[2],
  math.ceil(count * (1 - ARGV[3] / math.max(bytes, 1))))
local names, values, room = {}, {}, 2 ^ 22
while true do
  local name, deadline = unpack(redis.call('ZRANGE', KEYS[2], #names, #names, 'WITHSCORES'))
  if not name then return {names, values, 'inf'} end
  local value = redis.call('HGET', KEYS[1], name)
  if #names >= due and value:sub(1, 1) ~= ARGV[5] then return {names, values, deadline} end
  if #names == tonumber(ARGV[4]) or room < 0 then return {names, values, '0'} end
  names[#names + 1], values[#values + 1], room = name, value, room - #value
end
