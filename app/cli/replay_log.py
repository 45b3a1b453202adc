"""A file as a log of decisions: each row's action, reward and probability, and its context."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from app.cli import replay_probability
from app.cli.replay_probability import Probability
from app.features import MAX_TEXT, Value
from app.features.names import shorten
from app.policies import MAX_OFFERED
from app.tables import Options, Table, TableError, fold
from app.tables.cells import Choice, Record, find_column, is_missing
from app.tables.dsjson import COST, DsJson
from app.tables.formats import open_records
from app.tables.leakage import LeakDetector

DSJSON_FIELDS = {
    "action": ("_label_action", "_labelindex", "a", "a.0"),
    "reward": (COST,),
    "probability": ("_label_probability", "p", "p.0"),
}
"""What each flag may name in DSJSON. None of them changes how it is read."""


class Roles(NamedTuple):
    """What the flags of these names say, and whether actions are numbers in a range."""

    action: str | None
    reward: str | None
    probability: str | None
    numeric: bool


class Logged(NamedTuple):
    line: int
    example: dict[str, Any]  # as a policy's `batch` takes it


class Log:
    """Building one reads every row, so a bad one is found before any is learned."""

    def __init__(self, table: Table, roles: Roles, dsjson: DsJson | None, options: Options) -> None:
        self.table = table
        self.is_dsjson = dsjson is not None
        self._numeric = roles.numeric
        self.action, self.reward, self._probability = "action", "reward", Probability()
        self.context = [column.name for column in table.columns]  # names of columns
        if dsjson is None:
            self._find_roles(roles)
        self.counts = Counter[str | float]()  # rows, by the action that was chosen
        self.offered: set[str] = set()  # the actions that rows offer, if they say
        leaks = self._scan()
        if not self.counts:
            raise TableError(f"no row has both a reward and a value for {self.action!r}")
        self.skipped = dict(dsjson.skipped) if dsjson else {}  # lines of DSJSON, by reason
        self.leaking: list[str] = []  # the columns left out for giving the action away
        leak_warnings = self._leave_out(leaks, options)
        self.warnings = [*table.warnings, *leak_warnings, *self._doubts()]

    def rows(self) -> Iterator[Logged]:
        """Those that have both an action and a reward."""
        total = self.counts.total()
        for line, context, choice, reward in self._decisions():
            probability = choice.probability
            if self._probability.observed:
                probability = self.counts[choice.action] / total
            example = {"features": context, "action": choice.action, "reward": reward}
            offer = {"actions": choice.offered} if choice.offered else {}
            yield Logged(line, example | {"probability": probability} | offer)

    def _find_roles(self, roles: Roles) -> None:
        self.reward = self.table.target.column.name
        self.action = find_column(roles.action or "", self.context, "--action")
        self._probability = replay_probability.read_flag(roles.probability, self.context)
        if self._probability.column:
            self.table.read_as_numbers(self._probability.column)
        self.context = [n for n in self.context if n not in (self.action, self._probability.column)]

    def _decisions(self) -> Iterator[tuple[int, dict[str, Value], Choice, float | str]]:
        for record, (line, features, reward) in self.table.rows_with_records():
            if choice := record.choice or self._take_choice(record, features):
                yield line, features, choice, reward

    def _take_choice(self, record: Record, features: dict[str, Value]) -> Choice | None:
        """Take a row's action and probability out of its features. None if it has no action."""
        amount = features.pop(shorten(self.action), None)
        if isinstance(amount, list):
            raise TableError(f"line {record.line}: {self.action!r} must be one action, not a list")
        column = self._probability.column
        chance = features.pop(shorten(column), None) if column else self._probability.number
        if chance is not None and not (isinstance(chance, float | int) and 0 <= chance <= 1):
            raise TableError(
                f"line {record.line}: {column!r} is {chance}, but a probability is from "
                "0 to 1; mend it, or check --probability"
            )
        if self._numeric:
            return Choice(amount, chance, None) if isinstance(amount, float | str) else None
        # From the cell itself, since NA or None may well be the name of an action.
        name = str(record.cells.get(self.action, ""))[:MAX_TEXT]
        return Choice(name, chance, None) if name else None

    def _scan(self) -> set[str]:
        """Count the actions, and return the features that give them away."""
        detector = LeakDetector()
        for line, context, (action, probability, offered), _ in self._decisions():
            self.counts[action] += 1
            if offered:
                if len(offered) > MAX_OFFERED:
                    raise TableError(
                        f"line {line} offers {len(offered):,} actions, and a policy chooses among "
                        f"{MAX_OFFERED:,} at most"
                    )
                self.offered.update(each["id"] for each in offered)
                probability = probability or 1 / len(offered)
            detector.add(context, action, probability)
        return detector.leaks()

    def _leave_out(self, leaks: set[str], options: Options) -> list[str]:
        """Leave out the leaks, but for those that a flag asks for, and return a warning of each."""
        names = [column.name for column in self.table.columns]
        wanted = {
            find_column(name, names, "--category")
            for name in (*options.number, *options.category)
            if fold(name) != fold(self.reward)
        }
        warnings = []
        for column in [c for c in self.table.columns if shorten(c.name) in leaks]:
            found = f"column {column.name!r} gives the action away"
            if column.name in wanted:
                warnings.append(f"{found}, which spoils the estimates; pass --drop {column.name!r}")
                continue
            self.leaking.append(column.name)
            self.table.leave_out(column.name, "gives the action away")
            flag = "--number" if column.kind == "number" else "--category"
            warnings.append(
                f"{found}, so it is left out of the context; if it was known before the choice, "
                f"the log did not try every action everywhere, and {flag} {column.name!r} keeps it"
            )
        return warnings

    def _doubts(self) -> Iterator[str]:
        number = self._probability.number
        if number and (warning := replay_probability.split_warning(number, self.counts)):
            yield warning
        if self.is_dsjson:
            return
        for action in filter(is_missing, self.counts):
            yield (
                f"{action!r} is read as the name of an action; if it means that there was none, "
                f"pass --missing {f'{self.action}={action}'!r}"
            )
        if fold(self.reward) == COST:
            yield f"the file is not DSJSON, so a higher {COST} counts as better; negate it first"


@contextmanager
def open_log(
    path: str, options: Options, roles: Roles, progress: Callable[[int], None]
) -> Iterator[Log]:
    named = [fold(name) for name in (roles.reward, roles.action, roles.probability) if name]
    if len(set(named)) < len(named):
        twice = max(named, key=named.count)
        raise TableError(f"two of --action, --reward and --probability both name {twice!r}")
    target = roles.reward if roles.action and roles.reward else ""
    options = replace(options, target=target, loss="squared")
    warnings: list[str] = []
    with ExitStack() as stack:
        try:
            records = stack.enter_context(open_records(path, options, warnings, decisions=True))
            dsjson = records if isinstance(records, DsJson) else None
            if dsjson:
                _check_dsjson_flags(roles)
            elif roles.numeric:
                options = replace(options, number=[*options.number, roles.action or ""])
            else:
                options = replace(options, category=[*options.category, roles.action or ""])
            log = Log(Table(records, options, warnings, progress), roles, dsjson, options)
        except TableError as error:
            raise TableError(_in_our_flags(str(error), roles)) from None
        yield log


def _check_dsjson_flags(roles: Roles) -> None:
    if roles.numeric:
        raise TableError("the file is DSJSON, whose actions are not amounts in a range")
    for flag, fields in DSJSON_FIELDS.items():
        if (given := getattr(roles, flag)) and fold(given) not in fields:
            raise TableError(
                f"the file is DSJSON, which gives each decision's {flag} itself; "
                f"leave out --{flag} {given!r}"
            )


def _in_our_flags(message: str, roles: Roles) -> str:
    for flag, column in (("--action", roles.action), ("--probability", roles.probability)):
        for stand_in in ("--number", "--category"):
            message = message.replace(f"{stand_in} {column!r}", f"{flag} {column!r}")
    return message.replace("--target", "--reward") if roles.action and roles.reward else message
