#!lua flags=allow-oom
-- Which of the commands that the service needs are denied to its user? Writes nothing.
-- KEYS: any key of the service's on this server. ARGV: the commands.
-- The first line declares a script that may write, so Redis refuses it whenever it would refuse a
-- write: while it loads, as a replica, in a cluster that is down, or when its disk has failed. A
-- full server does run it, since reads and deletes must still reach that.
local function allowed(command)
  -- Some servers insist on a number of arguments that suits the command.
  local arguments = {KEYS[1], KEYS[1], KEYS[1]}
  for count = 3, 0, -1 do
    local suits, verdict = pcall(redis.acl_check_cmd, command, unpack(arguments, 1, count))
    if suits then return verdict end
  end
end

local denied = {}
for _, command in ipairs(ARGV) do
  if not allowed(command) then denied[#denied + 1] = command end
end
return denied
