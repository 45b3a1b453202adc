"""Users' files, read as features and labels in flat memory.

`text` decodes a file; `delimited` and `json_records` split it into records; `survey` and `columns`
decide how each column is read, from all of its cells; `target` does the same for the label; and
`table` joins these into two passes.
"""

from app.tables.cells import fold
from app.tables.options import Options, TableError
from app.tables.table import Row, Table, open_table

__all__ = ["Options", "Row", "Table", "TableError", "fold", "open_table"]
