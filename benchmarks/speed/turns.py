"""Loads that take turns, and their rates as ratios within each pass."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.speed.load import Load, Measurement
from benchmarks.speed.product import Product, Run


class Case(NamedTuple):
    loads: Sequence[Load]  # the first is reported; a second is the same on another checkout
    reference: str = ""  # the case that it is a ratio to
    stored: Callable[[], int] | None = None  # how many rounds the first load has left
    lossy: bool = False


def on_each(products: Sequence[Product], reference: str, load: Callable[[Product], Load]) -> Case:
    loads = list(map(load, products))
    return Case(loads, reference, partial(products[0].rounds, loads[0]))


def spread(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """The median ratio over the passes, and its range."""
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def table(*columns: str) -> str:
    """The head of one, whose first column names the rows."""
    return row(*columns) + "\n|---|" + "--:|" * (len(columns) - 1)


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def compare(run: Run, cases: dict[str, Case]) -> Iterator[str]:
    """A row for each case. Fails unless the product stored just what it acknowledged."""
    before = {name: case.stored() for name, case in cases.items() if case.stored}
    passes = _measure(run, cases)
    rates = {name: [[m.rate for m in ms] for ms in sides] for name, sides in passes.items()}
    other = ["the other checkout's ratio", "this one's over it"] if run.against else []
    figures = ["a second", "p50 ms", "p99 ms", "ratio", "to", "acknowledged", "stored"]
    yield table("feedback to", *figures, *other)
    for name, case in cases.items():
        rate, p50, p99 = map(median, zip(*passes[name][0], strict=True))
        cells = [f"{rate:,.0f}", f"{p50:.1f}", f"{p99:.1f}"]
        if case.stored:
            load, stored = case.loads[0], case.stored() - before[name]
            errors = sum(load.errors for load in case.loads)
            if not case.lossy and (errors or stored != load.calls):
                raise SystemExit(f"{name}: {errors} errors; {stored} of {load.calls} calls stored")
            own, base = rates[name], rates[case.reference]
            cells += [spread(own[0], base[0]), case.reference, f"{load.calls:,}", f"{stored:,}"]
            if len(own) > 1:
                ours, theirs = (
                    [a / b for a, b in zip(own[i], base[i], strict=True)] for i in (0, -1)
                )
                cells += [spread(own[1], base[-1]), spread(ours, theirs)]
        yield row(name, *cells, *[""] * (len(figures + other) - len(cells)))


def _measure(run: Run, cases: dict[str, Case]) -> dict[str, list[list[Measurement]]]:
    """By case, checkout and pass."""
    for case in cases.values():
        for load in case.loads:
            while load.calls < load.paths:  # to warm up
                load.run(min(run.seconds, 1))
    passes: dict[str, list[list[Measurement]]] = {
        name: [[] for _ in case.loads] for name, case in cases.items()
    }
    for repeat in range(run.repeats):
        for name, case in cases.items():
            sides = list(zip(case.loads, passes[name], strict=True))
            for load, measurements in sides[:: -1 if repeat % 2 else 1]:  # neither always leads
                measurements.append(load.run(run.seconds))
    return passes
