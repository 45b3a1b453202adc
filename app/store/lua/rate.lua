-- A token bucket that holds one second's requests. Returns how many of those wanted are
-- granted, and if none, the milliseconds until one can be.
-- KEYS: the bucket. ARGV: requests a second, how many are wanted.
local rate, time = tonumber(ARGV[1]), redis.call('TIME')
local now, most = time[1] + time[2] / 1e6, math.max(rate, 1)
local tokens, at = unpack(redis.call('HMGET', KEYS[1], 'tokens', 'at'))
tokens = math.min(most, (tokens or most) + math.max(now - (at or now), 0) * rate)
local granted = math.min(math.floor(tokens), tonumber(ARGV[2]))
if granted == 0 then return {0, math.ceil((1 - tokens) / rate * 1000)} end
redis.call('DEL', KEYS[1]) -- a full server allows this, and after it the rest
redis.call('HSET', KEYS[1], 'tokens', tokens - granted, 'at', string.format('%.6f', now))
redis.call('PEXPIRE', KEYS[1], math.ceil(most / rate * 1000))
return {granted, 0}
