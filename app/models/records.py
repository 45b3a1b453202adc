"""Kept for fits outside this package that import it. See `app.jit.records`."""

from app.jit.records import Floats, Ints, Record, Table, columns, read, zeros

__all__ = ["Floats", "Ints", "Record", "Table", "columns", "read", "zeros"]
