"""How often intervals cover the label, and how wide they are."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from app.jit.records import Floats
from app.models import Example, Model
from benchmarks.accuracy.tables import HELD_OUT, MAIN, ORDERS, load
from benchmarks.markdown import heading, row

LEVELS = (0.8, 0.9)
JUMPS = (0.0, 3.0, 10.0, 100.0, 10_000.0)
STARTS, SEEDS = (200, 2000), range(5)
GRACE, SOON, LATER = 45, 20, 400


def coverage() -> None:
    """The median width is over the one fixed width that would have covered as much."""
    runs = [(order, level) for order in ORDERS for level in LEVELS]
    names = (f"{level:.0%}, {order}" for order, level in runs)
    heading("Labels covered, and the relative width", "Table", *names)
    for table in (*MAIN, *HELD_OUT):
        if table.loss == "squared":
            examples = {order: load(table, order) for order in ORDERS}
            row(table.name, *(_covered(examples[order], level) for order, level in runs))


def jumps() -> None:
    """Three normal features and normal noise; then the label's level jumps."""
    spans = (f"Rounds {GRACE} to {GRACE + SOON}", f"Rounds {GRACE} to {LATER}")
    title = "Mean width of a 90% interval over the ideal, in the worst run"
    heading(title, "Jump, in deviations of the noise", *spans)
    for jump in JUMPS:
        widths = np.array([_after(jump, start, seed) for start in STARTS for seed in SEEDS])
        spanned = (widths[:, GRACE:end].mean(axis=1).max() for end in (GRACE + SOON, LATER))
        row(f"{jump:,.0f}", *(f"{width:.2f}" for width in spanned))


def _covered(examples: Sequence[Example], level: float) -> str:
    labels = np.array([example.label for example in examples], float)
    predictions, lower, upper = _forecasts(examples, level)
    covered = float(np.mean((lower <= labels) & (labels <= upper)))
    fixed = 2.0 * np.quantile(np.abs(labels - predictions), covered)
    return f"{covered:.1%}, {np.median(upper - lower) / fixed:.2f}"


def _after(jump: float, start: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(start + LATER, 3))
    labels = numbers @ [2.0, -1.0, 0.5] + rng.normal(size=len(numbers))
    labels[start:] += jump
    features = (dict(zip("abc", each, strict=True)) for each in numbers.tolist())
    _, lower, upper = _forecasts(list(map(Example, features, labels.tolist())), 0.9)
    widths: Floats = (upper - lower)[start:] / (2.0 * NormalDist().inv_cdf(0.95))
    return widths


def _forecasts(examples: Sequence[Example], level: float) -> Floats:
    model = Model(interval=level)
    forecasts = model.forecast_and_learn(model.init(), examples)[1]
    return np.array([[each["prediction"], *each["interval"]] for each in forecasts]).T
