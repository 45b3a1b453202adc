-- Take the visits that are due, and put each off so that no other worker makes it meanwhile.
-- KEYS: the schedule. ARGV: the time, the time to put them off to, how many to take.
local due = redis.call('ZRANGE', KEYS[1], 0, ARGV[1], 'BYSCORE', 'LIMIT', 0, ARGV[3])
for _, visit in ipairs(due) do redis.call('ZADD', KEYS[1], ARGV[2], visit) end
return due
