-- Shared by the scripts that use tables. A table is KEYS[at], a hash of records that counts its
-- size in '#bytes', and KEYS[at + 1], a sorted set of their deadlines.
local RECORD_OVERHEAD, BUCKET_OVERHEAD = 200, 50

-- A record that has been shed leaves a mark: eight bytes of its name's digest and four of its
-- deadline. Marks are strung together in 1,024 buckets, whose size is counted in '#marks'.
local MARK, BUCKETS, SHED = 12, 1024, '-'

local function mark_of(field)
  local digest = redis.sha1hex(field)
  local function part(from, to) return tonumber(digest:sub(from, to), 16) end
  return '~' .. part(17, 20) % BUCKETS, struct.pack('>I4I4', part(1, 8), part(9, 16))
end

local function mark_deadline(marks, position)
  return (struct.unpack('>I4', marks, position + 8))
end

-- A record's value; SHED if only its mark is left; or ''.
local function look_up(at, field)
  local value, marked = unpack(redis.call('HMGET', KEYS[at], field, '#marks'))
  if value or not marked then return value or '' end
  local bucket, digest = mark_of(field)
  local marks, now = redis.call('HGET', KEYS[at], bucket) or '', tonumber(redis.call('TIME')[1])
  local position = marks:find(digest, 1, true)
  while position do
    if position % MARK == 1 and mark_deadline(marks, position) >= now then return SHED end
    position = marks:find(digest, position + 1, true)
  end
  return ''
end

local function count(at, counter, change)
  if redis.call('HINCRBY', KEYS[at], counter, change) == 0 then
    redis.call('HDEL', KEYS[at], counter)
  end
end

local function bytes_of(at)
  return tonumber(redis.call('HGET', KEYS[at], '#bytes') or 0)
end

-- Returns the bytes freed.
local function drop(at, field)
  if redis.call('ZREM', KEYS[at + 1], field) == 0 then return 0 end
  local size = redis.call('HSTRLEN', KEYS[at], field) + RECORD_OVERHEAD
  redis.call('HDEL', KEYS[at], field)
  count(at, '#bytes', -size)
  return size
end

local function put(at, field, value, deadline)
  if redis.call('HSETNX', KEYS[at], field, value) == 0 then
    drop(at, field)
    redis.call('HSET', KEYS[at], field, value)
  end
  redis.call('ZADD', KEYS[at + 1], deadline, field)
  count(at, '#bytes', #value + RECORD_OVERHEAD)
end

-- A value that many records refer to has no deadline, and stays for as long as any of them does.
local function share(at, field, value, change)
  local users = redis.call('HINCRBY', KEYS[at], '#' .. field, change)
  if users <= 0 then
    local size = redis.call('HSTRLEN', KEYS[at], field)
    redis.call('HDEL', KEYS[at], field, '#' .. field)
    if size > 0 then count(at, '#bytes', -size - RECORD_OVERHEAD) end
  elseif users == tonumber(change) then
    redis.call('HSET', KEYS[at], field, value)
    count(at, '#bytes', #value + RECORD_OVERHEAD)
  end
end

-- With 0 `seconds`, what is left stays for good; with 'last', until the last of its deadlines.
local function trim(at, now, seconds, most_bytes)
  local overdue = redis.call('ZRANGE', KEYS[at + 1], 0, now, 'BYSCORE', 'LIMIT', 0, 512)
  for _, record in ipairs(overdue) do drop(at, record) end
  while bytes_of(at) > most_bytes do
    local oldest = redis.call('ZRANGE', KEYS[at + 1], 0, 0)[1]
    if oldest then drop(at, oldest) else redis.call('DEL', KEYS[at]) end
  end
  if seconds == '0' then return end
  if seconds == 'last' then
    local last = redis.call('ZRANGE', KEYS[at + 1], -1, -1, 'WITHSCORES')[2] or now
    seconds = string.format('%d', math.max(math.ceil(last - now), 1))
  end
  redis.call('EXPIRE', KEYS[at], seconds)
  redis.call('EXPIRE', KEYS[at + 1], seconds)
end
