"""The target column: its loss, and the label in each of its cells."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from app.features.limits import MAX_CLASSES, MAX_NAME
from app.features.names import tidy
from app.features.quantities import MISSING_UNLESS_CATEGORY
from app.tables.cells import Cell, is_missing, quote
from app.tables.column import Column
from app.tables.columns import Conventions, forced_form, usual_form
from app.tables.options import Options, TableError
from app.tables.profile import BOOLEAN, MAX_VALUES, TEXT, ColumnProfile, Sighting

YES = frozenset(
    {"yes", "y", "true", "t", "on", "1", "ja", "oui", "si", "sí", "sim", "wahr", "vrai"}
)
NO = frozenset({"no", "n", "false", "f", "off", "0", "nein", "non", "não", "falsch", "faux"})
NEGATION = re.compile(r"(no|not|non|none|never|negative|normal)\b|un|in|dis|non")
SLIP = 0.65
"""How like yes or no a third value is spelt if it is a slip: as "yse" is, and "maybe" is not."""

Label = float | str


@dataclass(frozen=True)
class Target:
    column: Column
    loss: str
    positive: str | None = None  # the class that is learned as 1; None for a numeric target
    labels: Mapping[str, Label] | None = None  # by class

    def read(self, cell: Cell) -> Label | None:
        """The label, or None for a row that has none."""
        if self.labels is not None:
            return self.labels.get(_class_of(self.column, cell))
        return self.column.number(cell)


def read_target(
    profile: ColumnProfile, options: Options, conventions: Conventions, forced: bool
) -> Target:
    """Decide how the target is read. If --number `forced` it, cells of text have no label."""
    form = forced_form(profile) if forced else usual_form(profile)
    as_text = Column(profile.name)
    column = as_text if form is None or form == BOOLEAN else conventions.column(profile, form)
    bounds = [counted.example for each, counted in profile.forms.items() if each.bound]
    if bounds and not forced and _is_binary(_classes(profile, as_text)):
        column = as_text
    if _is_numeric(column) and not forced and (strays := profile.strays(column.form)):
        if not _is_binary(_classes(profile, as_text)):
            raise TableError(
                f"the target {profile.name!r} has {strays.example}, unlike "
                f"{profile.merged(column.form).example}; mend it, or pass --number "
                f"{profile.name!r} to skip such rows"
            )
        column = as_text

    classes = _classes(profile, column)
    numeric = _is_numeric(column)
    loss = options.loss
    if loss is None and not numeric and options.positive is None and _are_several(classes):
        loss = "multiclass"
    if loss == "multiclass":
        return Target(column, loss, None, _spellings(profile, column, classes, options))
    if loss is None:
        is_class = not numeric or _is_binary(classes) or options.positive is not None
        loss = "logistic" if is_class else "squared"
    if numeric and loss != "logistic" and options.positive is None:
        if bounds:
            taken = f"the target {profile.name!r} has bounds such as {bounds[0]}, learned as exact"
            column = replace(column, warning=taken)
        return Target(column, loss)

    if len(profile.values) >= MAX_VALUES or (options.positive is None and not _is_binary(classes)):
        seen = ", ".join(str(sighting) for sighting in list(classes.values())[:3])
        need = "logistic loss needs" if numeric else "a target needs numbers or"
        remedy = "use --loss squared" if numeric else "mend it"
        if 1 < len(classes) < MAX_VALUES:
            remedy += ", or pass --positive VALUE to predict one value against the rest"
            if 2 < len(classes) <= MAX_CLASSES:
                remedy += ", or --loss multiclass to predict which"
        raise TableError(
            f"the target {profile.name!r} has {'only ' if len(classes) == 1 else ''}{seen}; "
            f"{need} two values, so {remedy}"
        )
    positives = _positives(column, classes, options.positive)
    labels = {each: float(each in positives) for each in classes}
    return Target(column, loss, " or ".join(sorted(positives)) or "yes", labels)


def _is_numeric(column: Column) -> bool:
    return column.form not in (TEXT, BOOLEAN)


def _is_yes_or_no(classes: Collection[str]) -> bool:
    """Two values from one side, such as F and N, stand for something else."""
    names = set(classes)
    return names <= YES | NO and not (len(names) == 2 and (names <= YES or names <= NO))


def _is_binary(classes: Collection[str]) -> bool:
    return len(classes) == 2 or _is_yes_or_no(classes)


def _are_several(classes: Collection[str]) -> bool:
    """More than two, and not just yes and no with some slips of the hand."""
    plain = sorted(set(classes) & (YES | NO))
    slips = all(difflib.get_close_matches(each, plain, 1, SLIP) for each in classes)
    return len(classes) > 2 and not _is_binary(classes) and not slips


def _spellings(
    profile: ColumnProfile, column: Column, classes: dict[str, Sighting], options: Options
) -> dict[str, Label]:
    """Each class as the file first spells it, since that is what a live model will be sent."""
    if options.positive is not None:
        raise TableError("--positive does not go with multiclass loss; leave it out")
    if len(classes) > MAX_CLASSES or len(profile.values) >= MAX_VALUES:
        raise TableError(
            f"the target {profile.name!r} has more than {MAX_CLASSES} different values, which is "
            "too many classes; check --target, or put the rare ones under one name"
        )
    if _is_numeric(column):
        return {each: int(each) if each.lstrip("-").isdecimal() else each for each in classes}
    return {each: tidy(str(column.read(seen.cell)))[:MAX_NAME] for each, seen in classes.items()}


def _class_of(column: Column, cell: Cell) -> str:
    """One spelling for the cells that mean the same: Yes and YES, 1 and 1.0."""
    value = column.number(cell) if _is_numeric(column) else column.read(cell)
    return "" if value is None else tidy(str(value)).casefold().removesuffix(".0")


def _classes(profile: ColumnProfile, column: Column) -> dict[str, Sighting]:
    classes: dict[str, Sighting] = {}
    for cell, line in profile.values.items():
        if each := _class_of(column, cell):
            classes.setdefault(each, Sighting(line, cell))
    # "none" is a class beside "some", and a missing label beside "yes" and "no".
    known = {each: seen for each, seen in classes.items() if each not in MISSING_UNLESS_CATEGORY}
    return known if known and _is_binary(known) else classes


def _positives(column: Column, classes: dict[str, Sighting], chosen: str | None) -> set[str]:
    names = set(classes)
    yes_or_no = _is_yes_or_no(names)
    if chosen is not None:
        wanted = "" if is_missing(chosen) else _class_of(column, chosen)
        if wanted not in names:
            raise TableError(
                f"--positive {chosen!r} is not a value of {column.name!r}; choose among "
                + ", ".join(quote(seen.cell) for seen in list(classes.values())[:10])
            )
        return names & (YES if wanted in YES else NO) if yes_or_no else {wanted}
    if yes_or_no:
        return names & YES
    if _is_numeric(column):
        return {max(names, key=float)}
    first, last = sorted(names)
    # "not spam" denies "spam", as "unpaid" does "paid". Otherwise the alphabet decides, which,
    # unlike a count, gives the same answer for every file of the same kind.
    denial = NEGATION.match(last)
    return {first if denial and (denial[1] or last.endswith(first)) else last}
