"""A model's state as named arrays, and the checks on the way back in.

The first head's arrays have plain names, such as "guard.terms.direction". Those of another follow
"heads.1." and so on, and leave out the census. What the task learns itself follows "task.".
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.features import survey_arrays
from app.learners.errors import Refused, require
from app.models import parts
from app.models.encoder import from_names
from app.models.fits.forest.window import dump_limit, load_limit
from app.models.head import Head
from app.models.labels import Labels
from app.models.mixture import RATE_COUNT, Expert
from app.models.parts import Arrays
from app.models.records import read
from app.models.state import ModelState
from app.models.tasks import Learned, Task
from app.state import model_arrays
from app.state.trees import Mismatch

_EXPERTS = "leader.mixture.experts"
_FIELDS = tuple(Expert.__annotations__)


def dump(state: ModelState) -> Arrays:
    arrays = Arrays()
    for number, head in enumerate(state.learned.heads):
        arrays |= _dump_head(head._replace(census=()) if number else head, _prefix(number))  # type: ignore[arg-type]
    arrays |= parts.dump(state.learned.own, "task.")
    return arrays | survey_arrays.dump(state.survey, state.vocabulary) | dump_limit(state.window)


def load(
    task: Task, forest: bool, names: Sequence[str], arrays: Mapping[str, Any], trusted: bool
) -> ModelState:
    vocabulary = from_names(names)
    try:
        arrays = model_arrays.named(names, arrays)
    except Mismatch as fault:
        detail = f"{fault.path} in the state {fault.fault}. Restore an unedited snapshot."
        raise Refused("invalid_state", fault.path, detail) from None
    window = load_limit(arrays)
    if not window * forest:
        arrays = {name: array for name, array in arrays.items() if "forest." not in name}

    own, groups, heads = parts.load(task.blank().own, arrays, "task."), _by_head(arrays), []
    census = {name: array for name, array in arrays.items() if name.startswith("census.")}
    for number, room in enumerate(task.rooms(own, window * forest)):
        prefix = _prefix(number)
        blank = task.trainer.blank().grown(vocabulary.numeric(), 0, task.trainer.guarded, room)
        shared = {prefix + name: array for name, array in census.items()}
        heads.append(_load_head(blank, groups[prefix] | shared, prefix))
    counts = {read(head.labels, Labels).rounds for head in heads} or {0.0}
    learned, survey = Learned(tuple(heads), own).sharing(), survey_arrays.load(arrays, vocabulary)
    state = ModelState(0, vocabulary, survey, learned, window)
    if not trusted:
        _require_sound(arrays, dump(state))
        parts.check(learned)
        require(len(counts) == 1, "heads", "have learned the same rounds")
        require(bool(heads) or not names, "names", "be empty while there is no class")
    return state._replace(rounds=int(counts.pop()))


def _prefix(number: int) -> str:
    return f"heads.{number}." if number else ""


def _by_head(arrays: Mapping[str, Any]) -> dict[str, Arrays]:
    groups: dict[str, Arrays] = defaultdict(dict)
    for name, array in arrays.items():
        prefix = name[: name.find(".", len("heads.")) + 1] if name.startswith("heads.") else ""
        groups[prefix][name] = array
    return groups


def _dump_head(head: Head, prefix: str) -> Arrays:
    """The mixture's experts are stored by name, so that fits can be added in any order."""
    arrays = parts.dump(head, prefix)
    for field in _FIELDS:
        rows = arrays.pop(f"{prefix}{_EXPERTS}.{field}")
        for expert, row in zip(head.leader.experts(), rows, strict=True):
            arrays[f"{prefix}{_EXPERTS}.{expert}.{field}"] = row
    return arrays


def _load_head(blank: Head, arrays: Mapping[str, Any], prefix: str) -> Head:
    """The head that was dumped, given a blank one with its terms. Checks every shape.

    A fit that the arrays lack starts afresh, and with no share of the mixture.
    """
    for part in ("census", "labels", "leader.regression", "leader.mixture.summary", "guard"):
        path = f"{prefix}{part}"
        require(any(name.startswith(f"{path}.") for name in arrays), path, "be present")
    experts = [_expert(arrays, f"{prefix}{_EXPERTS}.{name}") for name in blank.leader.experts()]
    known = [expert for expert in experts if expert]
    require(bool(known), prefix + _EXPERTS, "be present")
    # With the swings of the least steady, a newcomer cannot win its share in one lucky round.
    newcomer = dict.fromkeys(_FIELDS, np.zeros(RATE_COUNT))
    newcomer["swings"] = np.max([expert["swings"] for expert in known], axis=0)
    table = {
        f"{prefix}{_EXPERTS}.{field}": np.array([(row or newcomer)[field] for row in experts])
        for field in _FIELDS
    }
    return parts.load(blank, {**arrays, **table}, prefix)


def _require_sound(arrays: Mapping[str, Any], expected: Mapping[str, Any]) -> None:
    """Refuse arrays that are not finite, or that nothing was loaded from."""
    for name, array in arrays.items():
        require(name in expected, "arrays", f"have no {name[:80]!r} under these settings")
        require(bool(np.isfinite(array).all()), name, "be finite")


def _expert(arrays: Mapping[str, Any], path: str) -> Arrays:
    """An expert's fields; none if it is new."""
    fields = {f: np.asarray(arrays[f"{path}.{f}"]) for f in _FIELDS if f"{path}.{f}" in arrays}
    whole = len(fields) == len(_FIELDS) and all(a.shape == (RATE_COUNT,) for a in fields.values())
    require(whole or not fields, path, f"have {RATE_COUNT} each of {', '.join(_FIELDS)}")
    return fields
