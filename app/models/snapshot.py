"""A model's state as named arrays, and the checks on the way back in.

The first head's arrays have plain names, such as "guard.terms.direction". Those of another follow
"heads.1." and so on, and leave out the features' statistics, which all heads have alike. What the
task learns itself follows "task.", and what it knows of its series follows "series.".
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.features import Vocabulary, eviction, stored
from app.learners.errors import require
from app.models.fits.forest.window import MAX_ROWS
from app.models.head import Capacity, Head
from app.models.mixture import RATE_COUNT, Expert
from app.models.series import state as series
from app.models.state import ModelState
from app.models.tasks import Learned, Task
from app.state import model_arrays, trees
from app.state.documents import Document, nested, refusing
from app.state.flat import Packed
from app.state.limits import up_to

_EXPERT = trees.named(np.zeros((), Expert.dtype))


def dump(state: ModelState) -> trees.Arrays:
    first, *others = [_document(head.tree) for head in state.learned.heads] or [{}]
    for other in others:
        del other["statistics"]
    document = first | {
        "heads": {str(number): other for number, other in enumerate(others, 1)},
        "task": trees.named(state.learned.own),
        "profiler": stored.document_of(state.profiler, state.vocabulary),
    }
    document |= {"series": series.dump(state.series)} if state.series.time else {}
    return trees.dump(document | ({"window": [state.window]} if state.window < MAX_ROWS else {}))


@refusing()
def load(
    task: Task, forest: bool, names: Sequence[str], arrays: Mapping[str, Any], trusted: bool
) -> ModelState:
    vocabulary = stored.vocabulary_of(names, "names", eviction.MAX_TERMS)
    first = nested(
        {name: np.asarray(each) for name, each in model_arrays.current(names, arrays).items()}
    )
    profiler = stored.profiler_of(first.pop("profiler", None), vocabulary)
    of_series = series.load(first.pop("series", None), trusted)
    window = trees.filled(np.zeros(1), first.pop("window", np.array([MAX_ROWS])), "window").item()
    up_to(MAX_ROWS).require("window", window)
    own = trees.filled(task.blank().own, first.pop("task", {}), "task")
    if not trusted:
        trees.check(own, "task")

    others, capacities = first.pop("heads", {}), task.capacities(own, int(window) * forest)
    numbers = list(map(str, range(1, len(capacities))))
    whole = isinstance(others, dict) and set(others) == set(numbers)
    require(
        whole and all(isinstance(each, dict) for each in others.values()), "heads", "be the task's"
    )
    require(bool(capacities) or not (names or first), "arrays", "be empty while there is no class")
    documents = [first, *(others[n] | {"statistics": first.get("statistics")} for n in numbers)]
    blank = trees.resized(task.trainer.blank().tree, terms=len(vocabulary.index))
    heads = [
        _head(blank, *pair, vocabulary, trusted)
        for pair in zip(documents, capacities, strict=False)
    ]
    rounds = {int(head.labels[0].rounds) for head in heads} or {0}
    require(len(rounds) == 1, "heads", "have learned the same rounds")
    learned = Learned(tuple(map(Packed, heads)), own)
    return ModelState(rounds.pop(), vocabulary, profiler, learned, int(window), of_series)


def _document(head: Head) -> Document:
    """Only what is in use. The mixture's experts go by name, so fits can be added in any order."""
    members, forest = len(head.leader.regression.active_terms()), head.forest.trimmed()
    document: Document = trees.named(trees.resized(head._replace(forest=forest), places=members))
    mixture = document["leader"]["mixture"]
    mixture["experts"] = {
        name: {field: column[row] for field, column in mixture["experts"].items()}
        for row, name in enumerate(head.leader.experts())
    }
    return document | ({} if len(forest.summary) else {"forest": {}})


def _head(
    blank: Head, document: Document, capacity: Capacity, vocabulary: Vocabulary, trusted: bool
) -> Head:
    """A part that a stored head lacks starts afresh: a forest, or a fit that is new."""
    fresh, leader = trees.named(blank), document.get("leader")
    document = {part: fresh[part] for part in ("floor", "jumps", "forest")} | document
    document |= {} if capacity.window else {"forest": fresh["forest"]}
    try:
        fits = fresh["leader"]["fits"] | leader["fits"]  # type: ignore[index]
        experts = _stacked(leader["mixture"]["experts"], blank.leader.experts())  # type: ignore[index]
        document["leader"] |= {"fits": fits, "mixture": leader["mixture"] | {"experts": experts}}  # type: ignore[index]
    except (LookupError, TypeError, ValueError):
        require(
            False, "leader", f"have its fits, and {RATE_COUNT} numbers for each field of an expert"
        )

    terms = len(vocabulary.index)
    head = trees.filled(blank, document, "", terms=terms)
    head.statistics.require_terms(vocabulary)
    fitting = len(head.leader.regression.active) <= capacity.active
    require(fitting, "regression.active", f"hold the members counted, at most {capacity.active}")
    if not trusted:
        trees.check(head)
    return head.extended((), capacity)._replace(
        forest=head.forest.with_room(terms, 0, capacity.window)
    )


def _stacked(experts: Document, names: Sequence[str]) -> Document:
    """The columns of the mixture's table. An expert that is new gets no share, and the largest
    of the others' √Σr², so that it cannot win a share in one lucky round."""
    newcomer = _EXPERT | {"swings": np.max([each["swings"] for each in experts.values()], axis=0)}
    rows = [experts.get(name, newcomer) for name in names]
    if not experts.keys() <= set(names) or any(len(row) != len(_EXPERT) for row in rows):
        raise ValueError
    return {field: np.array([row[field] for row in rows], float) for field in _EXPERT}
