-- Delete a resource, unless its name has since been given to another.
-- KEYS: all its keys, the state first. ARGV: its id.
if (redis.call('HGET', KEYS[1], 'id') or '') == ARGV[1] then
  redis.call('UNLINK', unpack(KEYS))
end
return 'done'
