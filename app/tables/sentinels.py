"""Values that stand for "no reading", such as -999: noticing them, and blanking those declared."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from app.features.exact_values import CUSTOMARY
from app.features.names import tidy
from app.features.quantities import parse
from app.tables.cells import Cell, Record, find_column, fold

KEPT = 5  # different values at each end of a column
SHOWN_COLUMNS = 5


class Extremes:
    """The lowest and the highest values of a column, and how often each came."""

    def __init__(self) -> None:
        self._lowest: dict[float, int] = {}
        self._highest: dict[float, int] = {}  # negated
        self._middle = (0.0, 0.0)  # between these, a value belongs to neither

    def add(self, value: float) -> None:
        if self._middle[0] < value < self._middle[1]:
            return
        for end, key in ((self._lowest, value), (self._highest, -value)):
            end[key] = end.get(key, 0) + 1
            if len(end) > KEPT:
                del end[max(end)]
        self._middle = max(self._lowest), -max(self._highest)

    @property
    def range(self) -> tuple[float, float]:
        return min(self._lowest), -min(self._highest)

    def suspects(self) -> Iterator[tuple[float, int]]:
        """An end that stands apart and recurs, as no measurement would; and how often it came."""
        if len(self._lowest) < KEPT - 1:
            return
        for sign, end, other in (
            (1, self._lowest, self._highest),
            (-1, self._highest, self._lowest),
        ):
            first, second = sorted(end)[:2]
            value, count = sign * first, end[first]
            # The other end may be a sentinel too.
            gap, span = second - first, -sorted(other)[1] - second
            if CUSTOMARY.fullmatch(f"{value:.15g}"):
                apart = gap > span or (count > 1 and gap > span / 4)
            elif sign * first < 0 <= second and sign > 0:  # the one negative value
                apart = count > 1 and (gap > 2 * span or (count > 4 * end[second] and value <= -1))
            else:
                apart = count > 2 and gap > 2 * span and value != 0
            if apart:
                yield value, count


def sentinel_warnings(columns: Mapping[str, Extremes]) -> Iterator[str]:
    found: dict[float, dict[str, int]] = {}
    for name, extremes in columns.items():
        for value, count in extremes.suspects():
            found.setdefault(value, {})[name] = count
    for value, counts in found.items():
        names = ", ".join(map(repr, list(counts)[:SHOWN_COLUMNS]))
        more = f" and {len(counts) - SHOWN_COLUMNS:,} more" if len(counts) > SHOWN_COLUMNS else ""
        cells = sum(counts.values())
        yield (
            f"{value:.15g} stands apart from the other values of {names}{more}, in {cells:,} "
            f"cell{'s' * (cells > 1)}; if it means no value, pass --missing {value:.15g}"
        )


class Missing:
    """What --missing declares: each a VALUE in any column, or a COLUMN=VALUE."""

    def __init__(self, declared: Sequence[str]) -> None:
        self._columns: list[str] = []
        self._values: set[tuple[str, Cell]] = set()  # the column is "" for all
        for each in declared:
            column, _, value = each.rpartition("=")
            self._columns += [column] if column else []
            self._values.add((fold(column), _meaning(tidy(value))))

    def check(self, names: Collection[str]) -> None:
        for column in self._columns:
            find_column(column, names, "--missing")

    def blank(self, record: Record) -> Record:
        if self._values:
            for name, cell in record.cells.items():
                meaning = _meaning(cell)
                if ("", meaning) in self._values or (fold(name), meaning) in self._values:
                    record.cells[name] = ""
        return record


def _meaning(cell: Cell) -> Cell:
    """-200, -200.0 and -200,0 are one value."""
    quantity = parse(cell)
    if quantity is None or quantity.kind != "number" or quantity.bound:
        return str(cell).casefold()
    return quantity.first or quantity.second or 0.0
