"""A file as examples: one pass to decide how it is read, another to read it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from app.features import Value
from app.features.names import shorten
from app.tables.cells import Record, find_column, fold, is_missing
from app.tables.column import Column
from app.tables.columns import Conventions, feature_column, forced_form
from app.tables.formats import Records, open_records
from app.tables.options import Options, TableError
from app.tables.profile import ColumnProfile
from app.tables.sentinels import Missing, sentinel_warnings
from app.tables.target import Label, read_target

PROGRESS_ROWS = 1000


class Row(NamedTuple):
    line: int
    features: dict[str, Value]
    label: Label


class Table:
    """A profiled file. Building one raises every error that its content can cause."""

    def __init__(
        self,
        records: Records,
        options: Options,
        warnings: list[str],
        progress: Callable[[int], None],
    ) -> None:
        self._records = records
        self._missing = Missing(options.missing)
        self._tagged: set[str] = set()  # the columns that hold lists of strings
        self.size = 0  # rows of data, with or without a label
        profiles, labelled = self._profile(progress)
        drop, number, category = (
            {find_column(name, profiles, f"--{flag}") for name in getattr(options, flag)}
            for flag in ("drop", "number", "category")
        )
        self._missing.check(profiles)
        if clash := number & category:
            raise TableError(f"{min(clash)!r} is given to both --number and --category; keep one")
        if records.target in drop:
            raise TableError(f"{records.target!r} is the target; take it out of --drop")

        kept = (profile for name, profile in profiles.items() if name not in drop | category)
        conventions = Conventions(kept, options, records.delimiter)

        def decide(profile: ColumnProfile) -> Column:
            if profile.name in drop:
                return Column(profile.name, left_out="--drop")
            if profile.name in category or profile.name in self._tagged:
                return Column(profile.name, has_tags=profile.name in self._tagged)
            if profile.name in number:
                return conventions.column(profile, forced_form(profile))
            return feature_column(profile, labelled, conventions)

        target = profiles[records.target]
        self.target = read_target(target, options, conventions, forced=target.name in number)
        self.columns = [decide(profile) for profile in profiles.values() if profile is not target]
        self._profiles, self._conventions = profiles, conventions
        self._file_warnings = [*warnings, *records.warnings]

    @property
    def warnings(self) -> list[str]:
        columns = [self.target.column, *self.columns]
        numbers = [c.name for c in columns if not c.left_out and c.kind == "number"]
        return [
            *self._file_warnings,
            *filter(None, (c.warning for c in columns)),
            *sentinel_warnings({name: self._profiles[name].extremes for name in numbers}),
        ]

    def read_as_numbers(self, name: str) -> None:
        """From now on, read a column as --number would have it read."""
        profile = self._profiles[name]
        self._replace(self._conventions.column(profile, forced_form(profile)))

    def leave_out(self, name: str, why: str) -> None:
        self._replace(Column(name, left_out=why))

    def rows(self) -> Iterator[Row]:
        """The rows that have a label. Features come sorted, so the file's column order is moot."""
        return (row for _, row in self.rows_with_records())

    def rows_with_records(self) -> Iterator[tuple[Record, Row]]:
        """Each of `rows`, after the record that it was read from."""
        used = sorted((c for c in self.columns if not c.left_out), key=lambda c: fold(c.name))
        places = {c.name: (rank, shorten(c.name), c) for rank, c in enumerate(used)}
        for record in self._read():
            line, cells, tags, _ = record
            label = self.target.read(cells.get(self._records.target, ""))
            if label is not None:
                found = sorted(places[name] for name in cells | tags if name in places)
                features = {
                    name: tags[c.name] if c.name in tags else c.read(cells[c.name])
                    for _, name, c in found
                }
                yield record, Row(line, features, label)

    def _replace(self, column: Column) -> None:
        self.columns = [column if c.name == column.name else c for c in self.columns]

    def _read(self) -> Iterator[Record]:
        return map(self._missing.blank, self._records)

    def _profile(self, progress: Callable[[int], None]) -> tuple[dict[str, ColumnProfile], int]:
        """Profile the rows whose target is not missing, and count them."""
        profiles: dict[str, ColumnProfile] = {}
        labelled = 0
        for line, cells, tags, _ in self._read():
            self.size += 1
            if self.size % PROGRESS_ROWS == 0:
                progress(self.size)
            if is_missing(cells.get(self._records.target, "")):
                continue
            labelled += 1
            for name, cell in cells.items():
                if name not in profiles:
                    profiles[name] = ColumnProfile(name)
                profiles[name].add(cell, line)
            for name in sorted(tags.keys() - self._tagged):
                self._tagged.add(name)
                profiles.setdefault(name, ColumnProfile(name))
        if self.size == 0:
            raise TableError("the file has a header and no rows of data")
        if labelled == 0:
            raise TableError(f"no row has a value for {self._records.target!r}; check --target")
        return profiles, labelled


@contextmanager
def open_table(
    path: str, options: Options, progress: Callable[[int], None] = lambda rows: None
) -> Iterator[Table]:
    """Profile the file at `path` ("-" is standard input), telling `progress` the rows so far."""
    warnings: list[str] = []
    with open_records(path, options, warnings) as records:
        yield Table(records, options, warnings, progress)
