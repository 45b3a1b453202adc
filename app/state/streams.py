"""A stream's document, and its history of versions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from app.state import packing
from app.state.documents import Document, dotted, nested, renamed
from app.state.formats import Format


def _from_1(document: Document) -> Document:
    """Format 2 gives a guarded stream a clipper, a tracker, and two sums for its bound.

    The first two start blank, so the stream plays its opening again, with the bettors that it has.
    A document of another learner, or a malformed one, is left as it is.
    """
    try:
        stream = document["learner"]
        guarded = stream["learner"].get("inner", stream["learner"])
        leader = guarded["leader"]
        gradient_sum, zeros = leader["gradient_sum"], np.zeros(len(leader["largest"]))
        # Σ⟨g, z⟩ was not kept, but none of its terms was above the hint of the learner fed them.
        leader_loss = min(stream["rounds"] * guarded["trust"]["epigraph"]["hint"], 1e300)
    except (AttributeError, LookupError, TypeError, ValueError):
        return document
    usual = {"sizes": 1.0, "squares": 1.0}
    guarded |= {"leader_loss": leader_loss, "gradient_sum": gradient_sum}
    leader["sieve"] = {"rounds": 0.0, "norms": np.zeros(12)}
    leader["tracker"] = {
        **dict.fromkeys(("point", "step", "floor", "trace", "lean"), zeros),
        **dict.fromkeys(("rounds", "agreement", "turns"), 0.0),
        "largest": zeros + 1e-300,
        "usual_gradient": usual,
        "usual_agreement": usual,
    }
    return document


def _from_2(document: Document) -> Document:
    return nested(renamed(dict(dotted(document)), {"sieve": "clipper"}))


STREAM = Format("stream", (_from_1, _from_2))


def unpack(blob: bytes, config: Mapping[str, Any]) -> Document:
    if packing.version_of(blob) > 1:
        return STREAM.unpack(blob)
    document = packing.unpack_numbers(blob, packing.HEADLESS, _shapes_1(config), {})
    return STREAM.upgraded(document, 1)


def size_1(config: Mapping[str, Any]) -> int:
    """The bytes of the numbers of such a stream in format 1."""
    return 8 * sum(math.prod(shape or ()) for _, shape in dotted(_shapes_1(config)))


# Format 1 stored the numbers alone. These are their names, in order. They must never change.


def _scalars(names: str) -> Document:
    return dict.fromkeys(names.split())


_BASE = _scalars("gradient_sum root_sum_squares relative_squares")
_EPIGRAPH = _scalars("hint point normal_x normal_y") | {"base_x": _BASE, "base_y": _BASE}
_CLIPPING = _scalars("hint_growth penalty_sum clipping_cost") | {"epigraph": _EPIGRAPH}
_AVERAGE = _scalars("reports overall recent")


def _shapes_1(config: Mapping[str, Any]) -> Document:
    vector = [config["dimension"]]
    return _scalars("created_at updated_at last_feedback") | {
        "loss": _AVERAGE,
        "baseline_loss": _AVERAGE,
        "learner": {
            "rounds": None,
            "iterate": vector,
            "hint": None,
            "iterate_sum": vector,
            "gradient_sum": vector,
            "penalty_sum": None,
            "total_loss": None,
            "vitals": {"recent_norms": [9]} | _scalars("max_norm pull swing"),
            "learner": _learner_1(config),
        },
    }


def _learner_1(config: Mapping[str, Any]) -> Document:
    dimension, name = config["dimension"], config["learner"]
    vector = [dimension]

    def lifted(scalar: Document) -> Document:
        direction = {"direction": vector, "root_sum_squares": None, "magnitude": scalar}
        return scalar if dimension == 1 else direction

    if name == "full_matrix":
        return {"clipping_cost": None, "ftrl": _ftrl_1(dimension)}
    if name == "guarded":
        leader = dict.fromkeys(("largest", "absolute_sum", "gradient_sum", "winnings"), vector)
        stack = {"leader": leader, "trust": _CLIPPING, "correction": lifted(_CLIPPING)}
    elif name == "hinted":
        stack = lifted({"hint": None, "base": _BASE})
    elif name == "regularized":
        stack = _ftrl_1(2) if config["method"] == "full_matrix" else _EPIGRAPH
    else:
        stack = lifted(_CLIPPING)
    return stack if config["domain"] is None else {"projection": vector, "inner": stack}


def _ftrl_1(dimension: int) -> Document:
    return {
        "hint": None,
        "solution": {"point": [dimension]} | _scalars("ridge exponent"),
        "gradient_sum": [dimension],
        "outer_products": [dimension, dimension],
        "log_determinant": None,
    }
