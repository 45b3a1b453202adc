-- Replace the oldest remembered replies by marks, sparing the newest. Returns the bytes freed.
-- KEYS: the tables of replies and of bulky replies.
-- ARGV: the time; the bytes to free, and a share of what is held to free beyond them; and a
-- deadline before which the oldest quarter of the marks is forgotten, or 0.
local REPLIES, BULKY, MOST_AT_ONCE = 1, 3, 1024
local now, forget_before = tonumber(ARGV[1]), tonumber(ARGV[4])
local wanted, freed = ARGV[2] + ARGV[3] * (bytes_of(REPLIES) + bytes_of(BULKY)), 0

local function size_of(marks) return marks == '' and 0 or #marks + BUCKET_OVERHEAD end

-- Cut the marks due before `deadline` from the first `share` of a bucket, and add to its end.
local function revise(bucket, share, deadline, added)
  local old = redis.call('HGET', KEYS[REPLIES], bucket) or ''
  local first = 1
  while first <= share * #old and mark_deadline(old, first) < deadline do first = first + MARK end
  local new = old:sub(first) .. added
  if new == old then return end
  redis.call('HDEL', KEYS[REPLIES], bucket) -- first, since a full server allows it
  if new ~= '' then redis.call('HSET', KEYS[REPLIES], bucket, new) end
  count(REPLIES, '#marks', string.format('%d', size_of(new) - size_of(old)))
  freed = freed + size_of(old) - size_of(new)
end

local spare = math.min(redis.call('ZCARD', KEYS[REPLIES + 1]) - 1, MOST_AT_ONCE)
while spare > 0 and freed < wanted do
  local field, deadline = unpack(redis.call('ZRANGE', KEYS[REPLIES + 1], 0, 0, 'WITHSCORES'))
  local bucket, digest = mark_of(field)
  freed, spare = freed + drop(REPLIES, field) + drop(BULKY, field), spare - 1
  revise(bucket, 1, now, digest .. struct.pack('>I4', math.ceil(tonumber(deadline))))
end
if forget_before > 0 and redis.call('HEXISTS', KEYS[REPLIES], '#marks') == 1 then
  for bucket = 0, BUCKETS - 1 do revise('~' .. bucket, 0.25, forget_before, '') end
end
return freed
