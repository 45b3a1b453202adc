-- A resource's bytes: its waiting records and subjects; all that stays until it is deleted, those
-- included; its remembered replies and restore points; and the marks of replies that were shed.
-- KEYS: the state, the history, and the hashes of pending records, replies, bulky replies, the
-- journal, subjects and restore points.
local function field(at, name) return tonumber(redis.call('HGET', KEYS[at], name) or 0) end
local pending = field(3, '#bytes') + field(7, '#bytes')
local lasting = pending + field(1, 'log_bytes') + field(6, '#bytes')
for _, name in ipairs({'state', 'config', 'summary'}) do
  lasting = lasting + redis.call('HSTRLEN', KEYS[1], name)
end
for _, sample in ipairs(redis.call('HVALS', KEYS[2])) do lasting = lasting + #sample end
local spare = field(4, '#bytes') + field(5, '#bytes') + field(8, '#bytes')
return {pending, lasting, spare, field(4, '#marks')}
