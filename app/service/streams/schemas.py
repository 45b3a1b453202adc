"""What goes into a stream and what comes out."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError, WrapValidator
from typing_extensions import TypedDict

from app.service.fields import (
    LARGEST,
    MOST_DIMENSIONS,
    MOST_ITEMS,
    Name,
    Number,
    Numbers,
    Positive,
    Round,
    Strict,
    one_error,
)
from app.service.resources.changes import changes_to
from app.service.resources.snapshots import Snapshot
from app.service.views import Array, Overview, ProblemDocument, documented

Side = Annotated[
    Number
    | Annotated[list[Number | None], Field(max_length=MOST_DIMENSIONS, fail_fast=True)]
    | None,
    one_error("must be null, a number of magnitude at most 1e100, or a list of those"),
]


class BoxDomain(Strict):
    """Each side is one number for all coordinates, a list with one for each, or null for open."""

    type: Literal["box"]
    lower: Side = None
    upper: Side = None


class BallDomain(Strict):
    """The points within `radius` of the origin."""

    type: Literal["ball"]
    radius: Positive


class SimplexDomain(Strict):
    """Weights that are not negative and sum to 1."""

    type: Literal["simplex"]


class StreamConfig(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"dimension": 2},
                {"dimension": 1, "learner": "guarded", "domain": {"type": "box", "lower": 0}},
            ]
        }
    )

    dimension: Annotated[int, Field(ge=1, le=MOST_DIMENSIONS)]
    """How many numbers a decision has. At most 64 for `full_matrix`."""
    learner: Literal["unconstrained", "guarded", "full_matrix", "hinted", "regularized"] = (
        "unconstrained"
    )
    epsilon: Positive = 1.0
    """The scale of the first moves, and of the regret against `start`."""
    gamma: Positive = 1.0
    """Caution against a sudden large gradient. Best near gradient size over distance to go."""
    h1: Positive = 1.0
    """A first guess at the gradients' size; for `hinted` and `regularized`, the first promise."""
    p: Annotated[float, Field(ge=0, le=0.5)] = 0.5
    """Trades regret against `start` (least at 0.5) for logarithmic factors (least at 0)."""
    q: Positive = 1.0
    """The regulariser is |x| to the power 1 + q."""
    start: Numbers | None = None
    """A first guess at the answer."""
    gradient_limit: Positive | None = None
    """A gradient with a larger norm is refused."""
    domain: (
        Annotated[BoxDomain | BallDomain | SimplexDomain, Field(discriminator="type")] | None
    ) = None
    method: Literal["epigraph", "full_matrix"] | None = None
    """For `regularized` only. `epigraph`, the default, takes a penalty only on a round whose
    gradient is as large as the hint; `full_matrix` takes one on any round."""


StreamChanges = changes_to(StreamConfig, "StreamChanges", "gradient_limit")


class StreamFeedback(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"gradient": [0.5, -1.0], "round": 1, "loss": 0.3}]}
    )

    gradient: Numbers
    """The gradient of your loss at the iterate."""
    round: Round | None = None
    """If given, the gradient applies to this round or not at all."""
    loss: Number | None = None
    """For the statistics and charts only."""
    baseline_loss: Number | None = None
    """What your fallback would have lost on this round. For the statistics and charts only."""
    next_hint: Positive | None = None
    """For `hinted` and `regularized`: a promise that later gradients are no larger."""
    penalty: Annotated[float, Field(ge=0, le=LARGEST)] | None = None
    """For `regularized`: this round's weight on the regulariser, at most gamma."""


class BatchItem(StreamFeedback):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"stream": "price", "gradient": [0.5, -1.0]}]}
    )

    stream: Name


def _or_its_error(item: Any, validate: Any) -> Any:
    try:
        return validate(item)
    except ValidationError as error:
        return error.with_traceback(None)  # its frames would keep the whole body alive


class BatchFeedback(Strict):
    items: Annotated[
        list[Annotated[BatchItem, WrapValidator(_or_its_error)]], Field(max_length=MOST_ITEMS)
    ]
    """Applied in order. A bad item gets an error of its own, and fails no other."""


class RegretQuery(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"comparator": [3.0, -2.0]}]})

    comparator: Numbers
    """Any fixed decision; within the domain, if there is one."""


class StreamSnapshot(Snapshot[StreamConfig]):
    kind: Literal["stream"]


@documented({"round": 2, "iterate": [-0.0004, 0.0008]})
class Step(TypedDict):
    round: int
    """The round that this iterate is for."""
    iterate: Array
    """The decision to act on."""


class ItemError(TypedDict):
    error: ProblemDocument


class BatchResults(TypedDict):
    results: list[Step | ItemError]


@documented({"rounds": 500, "regret": 812.4, "bound": 4310.9})
class Regret(TypedDict):
    rounds: int
    regret: float
    """The sum of ⟨gradient, iterate − comparator⟩. For convex losses, true regret is no larger."""
    bound: float
    """The proven limit on `regret`."""


@documented()
class StreamCertificate(TypedDict):
    against: str
    """What the comparator is, in words."""
    comparator: Array
    """Of the decisions within `radius` of the start, the one that the gradients favour most."""
    radius: float
    """The distance from the start of the iterate or of its average, whichever is larger."""
    regret: float
    """For convex losses, the stream lost at most this much more than any of those decisions would
    have. It is negative if the stream beat them all, as it can when the answer moves."""
    bound: float
    """The proven limit on `regret`."""


@documented()
class StreamStatistics(TypedDict):
    mean_loss: float | None
    """Over the rounds that reported a loss."""
    recent_loss: float | None
    baseline_loss: float | None
    recent_baseline_loss: float | None
    gradient_norm: float
    """Of the latest gradient."""
    typical_gradient_norm: float
    max_gradient_norm: float
    hint: float | None
    """The promise in force, for `hinted` and `regularized`."""


@documented()
class StreamView(Overview):
    config: StreamConfig
    iterate: Array
    average_iterate: Array
    """The mean of the iterates played: the one to keep when the problem does not change."""
    certificate: StreamCertificate
    statistics: StreamStatistics
