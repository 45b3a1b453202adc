"""DSJSON, the log of decisions that Azure Personalizer writes and `vw --dsjson` reads.

Each line is an event. A decision has its cost in `_label_cost`, its context in `c`, and the actions
on offer in `c._multi`. `a` ranks those actions by their places, counted from 1 and with the chosen
one first, and `p` gives their probabilities in the order of `a`.
"""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TextIO

from app.features import MAX_TEXT
from app.features.names import shorten, step, tidy
from app.tables.cells import Choice, Record
from app.tables.json_records import MAX_RECORD_CHARACTERS, looks_like_json, outermost_objects
from app.tables.objects import flatten
from app.tables.options import TableError

COST = "_label_cost"
SAMPLE_LINES = 1000
DECODER = json.JSONDecoder(strict=False)
AROUND_AN_EVENT = " \t\n,[]\ufeff\x1e"

REASONS = {
    "not_activated": "a deferred decision that was never activated",
    "skip_learn": "marked as not to be learned, by _skipLearn or a pdrop of 1",
    "no_reward": f"a decision with no {COST}",
    "dangling_reward": "a reward that was not joined to its decision",
    "multi_slot": "a decision with several slots, which replay cannot evaluate",
    "continuous": "a continuous action, which replay reads only from a table, with --range",
    "checkpoint": "a checkpoint",
    "damaged": "damaged",
}
"""Why a line is skipped: the name that programs see, and the words that people do."""

Event = dict[str, Any]


class Skipped(Exception):
    """A line has no decision to learn from. `reason` is a key of `REASONS`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        self.reason = reason
        self.explanation = REASONS[reason] + (f" ({detail})" if detail else "")


class DsJson:
    """The decisions of a log, as records. Each iteration reads it from the start."""

    delimiter = None
    target = "_reward"  # no feature has this name, since none starts with an underscore

    def __init__(self, text: TextIO, one_a_line: bool) -> None:
        self._text = text
        self._one_a_line = one_a_line
        self.skipped = Counter[str]()  # lines of the latest reading, by reason
        self._first_skipped: dict[str, tuple[int, str]] = {}
        self._sampled = 0  # decisions that have a `pdrop`

    @classmethod
    def recognise(cls, text: TextIO) -> "DsJson | None":
        """The log, if the text is one. Its first lines may be damaged, or not be decisions."""
        if any(_is_dsjson(event) for _, event in itertools.islice(_lines(text), SAMPLE_LINES)):
            return cls(text, one_a_line=True)
        if looks_like_json(text):  # a tool may have indented the events, or made an array of them
            with suppress(TableError):
                events = itertools.islice(outermost_objects(text, DECODER), SAMPLE_LINES)
                if any(_is_dsjson(event) for _, event in events):
                    return cls(text, one_a_line=False)
        return None

    def __iter__(self) -> Iterator[Record]:
        self.skipped, self._first_skipped, self._sampled = Counter(), {}, 0
        events = _lines(self._text) if self._one_a_line else outermost_objects(self._text, DECODER)
        decisions = 0
        for line, event in events:
            try:
                record = self._record(line, event)
            except Skipped as skipped:
                self.skipped[skipped.reason] += 1
                self._first_skipped.setdefault(skipped.reason, (line, skipped.explanation))
            else:
                decisions += 1
                yield record
        if not decisions:
            why = "; ".join(self.warnings)
            raise TableError(f"the file is DSJSON, but has no decision to learn from: {why}")

    @property
    def warnings(self) -> list[str]:
        """What the latest reading skipped, or could not allow for."""
        found = []
        for reason, (line, explanation) in self._first_skipped.items():
            more = f" and {self.skipped[reason] - 1:,} more" if self.skipped[reason] > 1 else ""
            found.append(f"line {line}{more} skipped: {explanation}")
        if self._sampled:
            found.append(
                f"pdrop says that the logger dropped events like {self._sampled:,} of these; each "
                "decision counts once, so the estimates are for the traffic that was kept"
            )
        return found

    def _record(self, line: int, event: Event | Skipped) -> Record:
        if isinstance(event, Skipped):
            raise event
        _require_decision(event)
        context = event.get("c", {})
        if not isinstance(context, dict):
            raise Skipped("damaged", "c is not an object")
        try:
            record = flatten(line, _features(context))._replace(choice=_choice(event, context))
        except RecursionError:
            raise Skipped("damaged", "it is nested too deep") from None
        record.cells[self.target] = 0.0 - _number(event[COST], COST)
        self._sampled += bool(event.get("pdrop"))
        return record


def _lines(text: TextIO) -> Iterator[tuple[int, Event | Skipped]]:
    """Each line that is not blank, parsed alone, so that a damaged one spoils no other."""
    text.seek(0)
    for number in itertools.count(1):
        if not (line := text.readline(MAX_RECORD_CHARACTERS)):
            return
        rest = line
        while len(rest) == MAX_RECORD_CHARACTERS and not rest.endswith("\n"):
            rest = text.readline(MAX_RECORD_CHARACTERS)
        if not (content := line.strip(AROUND_AN_EVENT)):
            continue
        event = None
        with suppress(ValueError, RecursionError):
            event = DECODER.decode(content)
        if line.lstrip("\ufeff").startswith("[") and not _is_dsjson(event) and COST not in line:
            yield number, Skipped("checkpoint")
        elif isinstance(event, dict):
            yield number, event
        else:
            yield number, Skipped("damaged", "it is not a whole JSON object")


def _is_dsjson(event: object) -> bool:
    if not isinstance(event, dict):
        return False
    if COST in event:
        return any(key in event for key in ("a", "_label_Action", "_labelIndex"))
    if isinstance(event.get("c"), dict):
        return "_multi" in event["c"] or "_outcomes" in event or "_label_ca" in event
    return "RewardValue" in event and "EventId" in event


def _require_decision(event: Event) -> None:
    """Raise `Skipped` unless the event is one choice that was acted on, and has a cost."""
    if "_outcomes" in event:
        raise Skipped("multi_slot")
    if "_label_ca" in event:
        raise Skipped("continuous")
    if "RewardValue" in event and COST not in event:
        raise Skipped("dangling_reward")
    if not _is_dsjson(event):
        raise Skipped("damaged", "it is neither a decision nor a reward")
    if event.get("DeferredAction") is True and not _was_activated(event):
        raise Skipped("not_activated")
    if event.get("_skipLearn") is True or event.get("pdrop") == 1:
        raise Skipped("skip_learn")
    if event.get(COST) is None:
        raise Skipped("no_reward")


def _was_activated(event: Event) -> bool:
    """Activation is one of the observations in `o`. Older logs spell it the second way."""
    return any(
        isinstance(seen, dict)
        and (seen.get("ActionTaken") is True or seen.get("DeferredAction") is False)
        for seen in _list(event, "o")
    )


def _choice(event: Event, context: Event) -> Choice:
    ranking = [_whole_number(place, "a") for place in _list(event, "a")]
    if event.get("_labelIndex") is not None:
        place = _whole_number(event["_labelIndex"], "_labelIndex") + 1
    elif event.get("_label_Action") is not None:
        place = _whole_number(event["_label_Action"], "_label_Action")
    elif ranking:
        place = ranking[0]
    else:
        raise Skipped("damaged", "it names no action")

    probability = event.get("_label_probability")
    if probability is None:
        probability = dict(zip(ranking, _list(event, "p"), strict=False)).get(place)
    if probability is not None:
        probability = _number(probability, "its probability")
        if not 0 <= probability <= 1:
            raise Skipped("damaged", f"its probability is {probability:g}")

    offered = _offered(_list(context, "_multi")) or {n: {"id": str(n)} for n in sorted(ranking)}
    if not offered:
        return Choice(str(place), probability, None)
    if place not in offered:
        raise Skipped("damaged", f"action {place} is not among the {len(offered):,} on offer")
    return Choice(offered[place]["id"], probability, list(offered.values()))


def _offered(actions: list[Any]) -> dict[int, dict[str, Any]]:
    """The actions by place, as the API takes them. One that is offered twice is two actions."""
    offered: dict[int, dict[str, Any]] = {}
    taken: set[str] = set()
    for place, action in enumerate(actions, 1):
        if not isinstance(action, dict):
            raise Skipped("damaged", "an action in _multi is not an object")
        features = _features(action)
        features.pop("i.constant", None)  # Personalizer's intercept, which a policy has already
        names = [action.get("_tag"), features.pop("i.id", None), features.pop("id", None), place]
        name = next(filter(None, (tidy(str(each)) for each in names if each is not None)))
        while shorten(name) in taken:
            name = f"{name} ({place})"
        taken.add(shorten(name))
        described = {shorten(path): value for path, value in features.items()}
        offered[place] = {"id": shorten(name), "features": described}
    return offered


def _features(namespace: Event, prefix: str = "") -> dict[str, Any]:
    """Features by their paths, as Vowpal Wabbit finds them.

    A key that starts with an underscore is no feature, except `_text`. The objects of a list make
    one namespace, whatever their order: `"j": [{"size": 2}]` gives `j.size`.
    """
    found: dict[str, Any] = {}
    for key, value in namespace.items():
        if key.startswith("_") and key != "_text":
            continue
        path = prefix + step(key)
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                found |= _features(item, f"{path}.")
            elif isinstance(value, list):
                found.setdefault(path, []).append(_plain(item))
            else:
                found[path] = _plain(item)
    return found


def _plain(value: Any) -> Any:
    """A value that a call to the service can carry."""
    if isinstance(value, str):
        return tidy(value)[:MAX_TEXT]
    if isinstance(value, int) and value.bit_length() > 63:
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _list(holder: Event, key: str) -> list[Any]:
    if not isinstance(value := holder.get(key) or [], list):
        raise Skipped("damaged", f"{key} is not a list")
    return value


def _number(value: Any, name: str) -> float:
    """A finite number, which a tool may have put in quotes."""
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    raise Skipped("damaged", f"{name} is not a number")


def _whole_number(value: Any, name: str) -> int:
    if not (number := _number(value, name)).is_integer():
        raise Skipped("damaged", f"{name} is not a whole number")
    return int(number)
