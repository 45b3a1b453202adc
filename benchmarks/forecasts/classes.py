"""Progressive log loss on the multiclass tables. Every learner is told the classes."""

from collections.abc import Sequence
from statistics import geometric_mean

import numpy as np

from app.models import Example, Model
from benchmarks.accuracy import peers
from benchmarks.decisions.tables import MAIN, load
from benchmarks.markdown import heading, row

VW_RATES = (0.1, 0.5, 2.0, 10.0)


def report() -> None:
    learners = ("untuned", "No forest", "VW `--coin`", "VW tuned")
    heading("Log loss", "Table", "Classes", *learners, "Over VW tuned", "State, MB")
    ratios = []
    for table in MAIN:
        rows = load(table)
        classes = sorted({label for _, label in rows})
        examples = [Example(features, classes.index(label)) for features, label in rows]
        (loss, size), (additive, _) = (ours(examples, len(classes), on) for on in (True, False))
        coin = vw(examples, len(classes), "--coin")
        tuned = min(vw(examples, len(classes), f"--learning_rate {rate}") for rate in VW_RATES)
        ratios.append(loss / tuned)
        figures = (f"{figure:.3f}" for figure in (loss, additive, coin, tuned, ratios[-1]))
        row(table.name, str(len(classes)), *figures, f"{size / 1e6:.2f}")
    row("geometric mean", *[""] * (1 + len(learners)), f"{geometric_mean(ratios):.3f}", "")


def ours(examples: Sequence[Example], classes: int, forest: bool) -> tuple[float, int]:
    """Also the bytes that the model stores in the end."""
    model = Model("multiclass", classes=range(classes), forest=forest)
    state, forecasts = model.forecast_and_learn(model.init(), examples)
    loss = log_loss([list(forecast["probabilities"].values()) for forecast in forecasts], examples)
    return loss, sum(array.nbytes for array in model.dump(state)[1].values())


def vw(examples: Sequence[Example], classes: int, options: str) -> float:
    import vowpalwabbit

    reduction = f"--oaa {classes} --probabilities --loss_function logistic"
    workspace, probabilities = vowpalwabbit.Workspace(f"--quiet {reduction} {options}"), []
    for line, example in zip(peers.vw_lines(peers.one_hot(examples)), examples, strict=True):
        probabilities.append(workspace.predict(line))
        workspace.learn(f"{int(example.label) + 1} {line}")
    workspace.finish()
    return log_loss(probabilities, examples)


def log_loss(probabilities: Sequence[Sequence[float]], examples: Sequence[Example]) -> float:
    pairs = zip(probabilities, examples, strict=True)
    likelihoods = [each[int(example.label)] for each, example in pairs]
    return float(-np.log(np.maximum(likelihoods, 1e-15)).mean())
