-- Drop records from a table. A full server allows it.
-- KEYS: the table. ARGV: the records' names.
for _, name in ipairs(ARGV) do drop(1, name) end
return 'done'
