"""Parquet files, read by Apache Arrow a batch at a time."""

from collections.abc import Iterator
from typing import IO, Any

from app.tables.cells import Record
from app.tables.objects import find_target, flatten
from app.tables.options import Options, TableError, needs_extra

BATCH_ROWS = 1000


class Parquet:
    """The records of a Parquet file, numbered from 1. Each iteration reads it from the start."""

    delimiter = None

    def __init__(self, file: IO[bytes], options: Options) -> None:
        self._file = file
        self.warnings: list[str] = []
        self.target = find_target(self, options.target)

    def __iter__(self) -> Iterator[Record]:
        return (flatten(line, row) for line, row in enumerate(self._rows(), 1))

    def _rows(self) -> Iterator[dict[str, Any]]:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise needs_extra("a Parquet file") from None
        try:
            file = pyarrow.parquet.ParquetFile(self._file, pre_buffer=False)
            if not file.metadata.num_rows:
                raise TableError("the file has no rows of data")
            # Python's times stop at microseconds.
            schema = pyarrow.schema(
                field.with_type(pyarrow.timestamp("us", field.type.tz))
                if pyarrow.types.is_timestamp(field.type)
                else field
                for field in file.schema_arrow
            )
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                yield from batch.cast(schema, safe=False).to_pylist(maps_as_pydicts="lossy")
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise TableError(
                f"cannot read the Parquet file: {' '.join(str(error).split())}"
            ) from None
