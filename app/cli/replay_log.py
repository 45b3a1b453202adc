"""A file as a log of decisions: each row's action, reward and probability, and its context."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from app.features.names import shorten
from app.tables import Options, Table, TableError, fold, open_table
from app.tables.cells import find_column


class Roles(NamedTuple):
    """The columns that are not context, but for the reward, which is the table's target."""

    action: str
    probability: str | None
    numeric: bool  # whether actions are numbers in a range


class Logged(NamedTuple):
    line: int
    example: dict[str, Any]  # as a policy's `batch` takes it


class Log:
    """Building one reads every row, so a bad one is found before any is learned."""

    def __init__(self, table: Table, roles: Roles) -> None:
        names = [column.name for column in table.columns]
        self.table = table
        self.action = find_column(roles.action, names, "--action")
        self.probability = roles.probability and find_column(
            roles.probability, names, "--probability"
        )
        self.counts = Counter(row.example["action"] for row in self.rows())
        if not self.counts:
            raise TableError(f"no row has both a reward and a value for {self.action!r}")

    def rows(self) -> Iterator[Logged]:
        """Those that have both an action and a reward."""
        for line, features, reward in self.table.rows():
            action = features.pop(shorten(self.action), None)
            chance = features.pop(shorten(self.probability), None) if self.probability else None
            if isinstance(action, list):
                raise TableError(f"line {line}: {self.action!r} must be one action, not a list")
            if chance is not None and not (isinstance(chance, float | int) and 0 <= chance <= 1):
                raise TableError(
                    f"line {line}: {self.probability!r} is {chance}, but a probability is from "
                    "0 to 1; mend it, or check --probability"
                )
            if action is not None:
                example = {"features": features, "action": action, "reward": reward}
                yield Logged(line, example | {"probability": chance})


@contextmanager
def open_log(
    path: str, options: Options, roles: Roles, progress: Callable[[int], None]
) -> Iterator[Log]:
    named = [fold(name) for name in (options.target, roles.action, roles.probability) if name]
    if len(set(named)) < len(named):
        twice = max(named, key=named.count)
        raise TableError(f"two of --action, --reward and --probability both name {twice!r}")
    numbers = [*options.number, *filter(None, [roles.probability])]
    categories = [*options.category]
    (numbers if roles.numeric else categories).append(roles.action)
    options = replace(options, loss="squared", number=numbers, category=categories)
    with ExitStack() as stack:
        try:
            table = stack.enter_context(open_table(path, options, progress))
        except TableError as error:
            raise TableError(_in_our_flags(str(error), roles)) from None
        yield Log(table, roles)


def _in_our_flags(message: str, roles: Roles) -> str:
    for flag, column in (("--action", roles.action), ("--probability", roles.probability)):
        for stand_in in ("--number", "--category"):
            message = message.replace(f"{stand_in} {column!r}", f"{flag} {column!r}")
    return message.replace("--target", "--reward")
