-- Keep a summary beside a state that was stored without one, unless the state has changed.
-- KEYS: the state. ARGV: its token, the summary.
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
return redis.call('HSET', KEYS[1], 'summary', ARGV[1] .. ' ' .. ARGV[2])
