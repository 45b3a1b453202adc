"""Replaying rows through a model in this process."""

import itertools
from collections.abc import Iterator

from app.cli.replay_progress import Progress
from app.cli.replay_report import Config, Outcome
from app.errors import Fatal
from app.models import Example, Model, RefusedExample, warm_up
from app.tables import Row

CHUNK_ROWS = 1000


def learn(config: Config, rows: Iterator[Row], progress: Progress) -> Outcome:
    progress.status("loading the model, which the first run has to compile")
    warm_up()
    model = Model(loss=config.loss, quantile=config.quantile)
    state = model.init()
    learned = 0
    while chunk := list(itertools.islice(rows, CHUNK_ROWS)):
        try:
            state, _ = model.learn(state, [Example(row.features, row.label) for row in chunk])
        except RefusedExample as error:
            raise Fatal(f"line {chunk[error.index].line}: {error.detail}") from None
        learned += len(chunk)
    effects = [effect._asdict() for effect in model.effects(state)]
    metrics = model.metrics(state)._asdict() | model.task_metrics(state)
    classes = [report._asdict() for report in model.classes(state)]
    return Outcome(config, learned, metrics, effects, classes)
