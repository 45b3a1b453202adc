-- A page of the journal: its records, and if more follow, the last one's number. Writes nothing.
-- KEYS: the table's hash and numbers.
-- ARGV: the numbers to go from and to, up or down; most records; most bytes; and the bytes to count
-- beside each record's own.
local limit, room, names = tonumber(ARGV[3]), tonumber(ARGV[4]), nil
if tonumber(ARGV[1]) > tonumber(ARGV[2]) then
  names = redis.call('ZRANGE', KEYS[2], ARGV[1], ARGV[2], 'BYSCORE', 'REV', 'LIMIT', 0, limit + 1)
else
  names = redis.call('ZRANGE', KEYS[2], ARGV[1], ARGV[2], 'BYSCORE', 'LIMIT', 0, limit + 1)
end
local records = {}
for i, name in ipairs(names) do
  if i > limit or room <= 0 then return {records, names[i - 1]} end
  records[i] = redis.call('HGET', KEYS[1], name)
  room = room - #records[i] - ARGV[5]
end
return {records, ''}
