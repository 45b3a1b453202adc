"""Re-exports `app.jit.records`, for fits that are written outside this package."""

from app.jit.records import Floats, Ints, Record, Table, columns, read, zeros

__all__ = ["Floats", "Ints", "Record", "Table", "columns", "read", "zeros"]
