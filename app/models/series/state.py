"""All that a model knows of its series, and that as named arrays."""

import itertools
from typing import Annotated, Any, NamedTuple

import numpy as np
import orjson

from app.features import stored, to_strings
from app.jit.records import Floats, Ints, Table, as_matrix, zeros
from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.models import scores
from app.models.scores import Scores
from app.models.series import regressors
from app.models.series.calendar import LONGEST_SEASON
from app.models.series.combination import COLUMNS, HORIZONS, SPREAD, TIME, Calibration, Pool, Skill
from app.models.series.regressors import MOST_CATEGORIES, MOST_NUMBERS, Regressors
from app.models.series.table import MOST_SERIES, Series, SeriesTable
from app.state import trees
from app.state.documents import Document
from app.state.limits import SIZE, Count, Share, Within

KEPT = 64
"""Values of each series."""
FORECASTS, MISSES, WIDTHS = range(3)
_VALUES = Within(-1e20 * LIMIT, 1e20 * LIMIT)


class Arrivals(NamedTuple):
    """Of all the examples. With no `series`, they tell whether those are one."""

    count: Count = 0.0  # type: ignore[assignment]  # hides tuple.count
    latest: float = 0.0  # time
    regular: Share = 1.0  # lately: later than the one before, by a whole number of minutes


class Shared(NamedTuple):
    pool: Table[Pool] = zeros(Pool)
    calibrations: Table[Calibration] = zeros(Calibration, len(HORIZONS))
    scores: Table[Scores] = zeros(Scores, 3)  # of FORECASTS, MISSES and WIDTHS
    contest: Annotated[Floats, 3, SIZE] = np.zeros(3)  # see `Series`; of each time's first label


class SeriesState(NamedTuple):
    time: str = ""  # the feature that holds it; empty until one has come
    arrivals: Arrivals = Arrivals()
    shared: Shared = Shared()
    regressors: Regressors = Regressors()
    table: SeriesTable = SeriesTable()

    @property
    def nbytes(self) -> int:
        rest = self.shared, self.regressors.moments, self.regressors.sums
        return trees.nbytes(rest) + self.table.nbytes if self.time else 0


class _Arrays(NamedTuple):
    """The parts of each series lie end to end. Its defaults are a template."""

    texts: Annotated[Any, "bytes"] = np.zeros(0, np.uint8)  # JSON: time, regressors' terms, names
    arrivals: Arrivals = Arrivals()
    shared: Shared = Shared()
    regressed: Count = 0.0
    moments: Annotated[Floats, "inputs", "inputs"] = np.zeros((0, 0))
    sums: Annotated[Floats, 3, "inputs"] = np.zeros((3, 0))
    lengths: Annotated[Ints, "series", 2, Within(0, KEPT)] = np.zeros((0, 2), np.int64)
    history: Annotated[Floats, "rows", COLUMNS, _VALUES] = np.zeros(0)
    profiles: Annotated[Floats, "series", LONGEST_SEASON, _VALUES] = np.zeros(0)
    skills: Annotated[Table[Skill], "skills"] = zeros(Skill, 0)
    means: Annotated[Floats, "means", Within(-1e30, 1e30)] = np.zeros(0)
    contests: Annotated[Floats, "series", 3, SIZE] = np.zeros(0)

    def check(self) -> None:
        rows, means = self.lengths.T
        SIZE.require("series.history's spreads", self.history[:, SPREAD])
        SIZE.require("series.sums", np.append(self.sums[1], self.moments.diagonal()))
        rising = np.diff(self.history[:, TIME]) > 0.0
        rising[rows.cumsum()[:-1] - 1] = True
        require(bool(rising.all()), "series.history", "be in the order of its times")
        require(means.max(initial=0) <= len(self.moments), "series.means", "be of known inputs")
        for each in self.shared.scores:
            scores.check(each, each.overall.count)


def dump(state: SeriesState) -> Document:
    names, all_series = list(zip(*state.table.items(), strict=True)) or ((), ())
    histories, profiles, skills, means, contests = list(zip(*all_series, strict=True)) or [()] * 5
    terms = [part for term in state.regressors.terms for part in to_strings(term)]
    arrays = _Arrays(
        np.frombuffer(orjson.dumps([state.time, terms, names]), np.uint8),
        state.arrivals,
        state.shared,
        *state.regressors[1:],
        np.array([list(map(len, histories)), list(map(len, means))], np.int64).T,
        np.concatenate([np.zeros((0, COLUMNS)), *histories]),
        np.reshape(profiles, (-1, LONGEST_SEASON)),
        np.frombuffer(b"".join(each.tobytes() for each in skills), Skill.dtype),
        np.concatenate([np.zeros(0), *means]),
        np.reshape(contests, (-1, 3)),
    )
    return Document(trees.named(arrays))


def load(document: Document | None, trusted: bool) -> SeriesState:
    if document is None:
        return SeriesState()
    found = trees.filled(_Arrays(), document, "series")
    time, terms, names = _texts(found.texts.tobytes())
    rows, means = found.lengths.T
    fitting = (rows.sum(), means.sum()) == (len(found.history), len(found.means))
    fitting &= len(found.skills) == len(HORIZONS) * len(names) and len(rows) == len(names)
    fitting &= len(found.moments) == regressors.width(terms) and bool((rows > 0).all())
    require(fitting, "series", "have arrays that fit its names")
    if not trusted:
        trees.check(found, "series")
    skills = as_matrix(found.skills).reshape(len(names), len(HORIZONS) * Skill.dtype.itemsize // 8)
    parts = found.profiles, skills.view(Skill.dtype), _split(found.means, means), found.contests
    all_series = map(Series._make, zip(_split(found.history, rows), *parts, strict=True))
    table = SeriesTable().put(*zip(names, all_series, strict=True))
    known = Regressors(terms, found.regressed, found.moments, found.sums)
    return SeriesState(time, found.arrivals, found.shared, known, table)


def _split(array: Floats, lengths: Ints) -> list[Floats]:
    return [array[start:end] for start, end in itertools.pairwise([0, *lengths.cumsum().tolist()])]


def _texts(json: bytes) -> tuple[str, tuple[Any, ...], list[str]]:
    try:
        time, terms, names = orjson.loads(json)
        is_sound = len(names) <= MOST_SERIES and all(
            isinstance(each, str) for each in [time, *names]
        )
    except (ValueError, TypeError):
        is_sound = False
    require(is_sound, "series.texts", "name the time, the regressors and the series")
    return (
        time,
        tuple(stored.terms_of(terms, "series.texts", MOST_NUMBERS + MOST_CATEGORIES)),
        names,
    )
