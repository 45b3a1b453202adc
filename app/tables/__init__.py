"""Users' files, read as features and labels in flat memory.

`archives` unpacks a file and `text` decodes it; `formats` has `delimited`, `json_records`,
`dsjson`, `workbook` or `parquet` split it into records; `profile` and `columns` decide how each
column is read, from all of its cells; `target` does the same for the label; and `table` joins these
into two passes. The features come out as a call to the service would give them, for `app.features`
to read. In a log of decisions, `leakage` finds the columns that give the action away.
"""

from app.tables.cells import fold
from app.tables.options import Options, TableError
from app.tables.table import Row, Table, open_table

__all__ = ["Options", "Row", "Table", "TableError", "fold", "open_table"]
