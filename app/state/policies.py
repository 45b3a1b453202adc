"""A policy's documents, and their history of versions."""

from collections.abc import Sequence

import numpy as np

from app.state.documents import Document, malformed, renamed
from app.state.formats import NO_REWINDS, Format, log_format
from app.state.model_arrays import numbered_scalers

SHARE_2 = 0.02
"""That of a named baseline in format 2, which had no setting for it."""
MAX_PENDING_2 = 50_000
"""The default of format 2."""
_TRAFFIC_IN_3 = (
    *("baseline_weight", "uniform_weight", "unfollowed", "latest_unfollowed"),
    *("recently_late", "recently_crowded_out"),
)
_RENAMED_IN_3: dict[str, str | None] = {
    "layout.traits": "layout.action_inputs",
    "traits": "action_features",
    "clock.revised": "clock.refitted",
    "watch": "detector",
    "usage.scaler": "statistics.scalers",
    "usage.kind": "statistics.terms.number",
    "usage.seen": "terms.frequency",
    "usage": "terms",
}


@malformed("state")
def _from_2(document: Document) -> Document:
    """Format 3 keeps the features' statistics as a model does. Each term counts as just seen."""
    names, arrays = (renamed(document[part], _RENAMED_IN_3) for part in ("names", "arrays"))
    for side in ("context", "action_features"):
        path, seen = f"{side}.statistics", np.ceil(arrays[f"{side}.terms.frequency"])
        numeric = arrays[f"{path}.terms.number"] == 1.0
        arrays |= {
            name: arrays[name][numeric] for name in arrays if name.startswith(f"{path}.scalers.")
        }
        arrays[f"{path}.terms.number"] = numeric * 1.0
        arrays[f"{path}.terms.seen"] = np.maximum(seen, 1.0)
        arrays[f"{path}.terms.last_seen"] = np.full(len(seen), arrays["rounds"])
        arrays |= numbered_scalers(arrays, path)
        is_level = [part[:5] not in ("", "wave=") for part in names[side][1::2]]
        arrays[f"{side}.terms.total"] = arrays[f"{side}.terms.frequency"] * is_level
    arrays |= _totals_from_2(arrays, "live", (1.0, 50.0, 100.0, 49.0))  # by format 2's floors
    arrays |= _totals_from_2(arrays, "logged", (1.0, 1.0, 1.0, 1.0))
    del arrays["live.sums"], arrays["live.squares"], arrays["logged.sums"], arrays["logged.squares"]
    arrays |= _zeros("counts", "without_baseline forced extra_slots", ())
    arrays |= {"counts.automatic_share": np.array(0.3), "counts.widest": np.array(1.0)}
    arrays |= {
        "range": np.zeros((0, 2))
    }  # format 2 could not change it, so it is the configured one
    arrays |= _learning_from_2(arrays)
    arrays = {name: each for name, each in arrays.items() if not name.endswith(".horizon")}
    return _metadata_from_2(document) | {"names": names | {"segments": []}, "arrays": arrays}


def _learning_from_2(arrays: Document) -> Document:
    """Each regression gets a level of 0 that stands still, and no audit. Its reach is that of a
    policy with no context until its next refit. The table of categories starts empty."""
    seen = [path for path in ("live", "logged") if arrays[f"{path}.decisions"]]
    ends = [arrays[f"{path}.{end}"] for path in seen for end in ("lowest", "highest")] or [0.0]
    added = {"extent.lowest": np.array(min(ends)), "extent.highest": np.array(max(ends))}
    added |= _zeros("extent", "strays since lowest_stray highest_stray", ())
    gains = (
        arrays["amounts.origin"]
        - np.sum(arrays["usual"])
        + np.array([-4.0, 4.0]) * arrays["amounts.spread"]
    )
    added |= {
        "amounts.least": np.array(gains[0]),
        "amounts.most": np.array(gains[1]),
        "amounts.run": np.array(0.0),
    }
    added |= _zeros("categories.cells", "key count total last_round", (0,))
    added |= _zeros("categories.features", "count noise", (64,))
    for part in ("same", "other"):
        added |= _zeros(f"categories.features.{part}", "products weights squares", (64,))
    for fit in ("chance", "amount"):
        if f"{fit}.ridge" in arrays:
            added |= {f"{fit}.reach": np.array(0.7), f"{fit}.level.weight": np.eye(4)[0]}
            added |= _zeros(f"{fit}.level", "mean variance", (4,))
            added |= _zeros(f"{fit}.audit", "recent lowest margin doubt evidence rounds", (1,))
    return added


def _zeros(path: str, fields: str, shape: tuple[int, ...]) -> Document:
    return {f"{path}.{name}": np.zeros(shape) for name in fields.split()}


def _totals_from_2(arrays: Document, path: str, weight_limits: Sequence[float]) -> Document:
    """The same decisions as doubly robust terms, each with the mean reward as its prediction.

    For a weight w and a reward y, format 2 summed w·y and w, and their products. In its last rule,
    w is half of the policy's weight less the baseline's. The recent periods start empty.
    """
    count, _, earned, weights = np.reshape(arrays[f"{path}.sums"], (8, 4))[::2].T * 1.0
    products = np.reshape(arrays[f"{path}.squares"], (8, 3, 3))[::2] * [[[1]], [[1]], [[1]], [[4]]]
    earned[3], weights[3] = 2.0 * earned[3] + earned[1], 2.0 * weights[3] + weights[1]
    mean = arrays[f"{path}.total"] / np.maximum(arrays[f"{path}.decisions"], 1.0)
    squares = products[:, 1, 1] - 2.0 * mean * products[:, 1, 2] + mean * mean * products[:, 2, 2]
    usual = products[:, 2, 2] / np.maximum(weights, 1.0)
    limit = np.maximum(np.append(usual[:3], max(usual[:2])), weight_limits) * (count > 0.0)
    lifetime = {
        "count": count,
        "predictions": count * mean,
        "weights": np.maximum(weights, 0.0),
        "earnings": earned,
        "corrections": earned - mean * weights,
        "squares": np.maximum(squares, 0.0),
        "weight_squares": np.abs(products[:, 2, 2] + (count - 2.0 * weights) * [1, 1, 1, 0]),
        "largest": limit * (arrays[f"{path}.highest"] - arrays[f"{path}.lowest"]),
        "weight_limit": limit,
    }
    sums = {f"{path}.sums.{name}": np.append(each, [0.0] * 8) for name, each in lifetime.items()}
    return sums | {f"{path}.starts": np.zeros(2)}


def _metadata_from_2(document: Document) -> Document:
    ledger = {name: each for name, each in document["ledger"].items() if name != "in_doubt"}
    traffic = document["traffic"] | dict.fromkeys(_TRAFFIC_IN_3, 0.0)
    return document | {
        "ledger": ledger,
        "traffic": traffic,
        "rewards": document["rewards"] | NO_REWINDS,
    }


def current_config(config: Document) -> Document:
    """A stored configuration names every setting, so one without a share is from format 2."""
    if "baseline_share" in config or config.get("baseline") is None:
        return config
    return config | {"baseline_share": SHARE_2}


POLICY = Format("policy", (_from_2,), first=2)
POLICY_LOG = log_format("policy's log", _metadata_from_2)
FINISHED_DECISION = Format("finished decision", first=2)
SUBJECT = Format("subject", first=3)
