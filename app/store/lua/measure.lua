-- A resource's bytes: its waiting records; all that stays until it is deleted, those included;
-- its remembered replies; and the marks of those that were shed.
-- KEYS: the state, the history, and the hashes of pending records, replies, bulky replies and the
-- journal.
local function field(at, name) return tonumber(redis.call('HGET', KEYS[at], name) or 0) end
local pending = field(3, '#bytes')
local lasting = pending + field(1, 'log_bytes') + field(6, '#bytes')
for _, name in ipairs({'state', 'config', 'summary'}) do
  lasting = lasting + redis.call('HSTRLEN', KEYS[1], name)
end
for _, sample in ipairs(redis.call('HVALS', KEYS[2])) do lasting = lasting + #sample end
return {pending, lasting, field(4, '#bytes') + field(5, '#bytes'), field(4, '#marks')}
