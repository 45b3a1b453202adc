"""Prints the tables of docs/forecasts.md: `python -m benchmarks.series --peers PYTHON`."""

import argparse
from collections.abc import Callable, Mapping
from statistics import fmean, geometric_mean

from benchmarks.markdown import heading, row
from benchmarks.series import data, growth
from benchmarks.series.data import Panel
from benchmarks.series.measure import covered, peers, relative_error, seasonal_median, untuned

SUITES = {
    "design": data.DESIGN,
    "held-out": data.HELD_OUT,
    "monthly-design": data.MONTHLY_DESIGN,
    "monthly": data.MONTHLY_HELD_OUT,
}


def report(suite: Mapping[str, Callable[[], Panel]], python: str) -> None:
    players = "a model each", "one model", "seasonal naive", "AutoTheta"
    title = "Mean absolute error over AutoETS's; and what 80% intervals cover, to step 7 and after"
    heading(title, "Set", "Series", *players, "a model each", "one model")
    errors, shares = [], []
    for name, load in suite.items():
        panel = load()
        ours = [untuned(panel, together, interval=0.8) for together in (False, True)]
        theirs = peers(panel, python)
        forecasts = ours[0][0], ours[1][0], seasonal_median(panel, 1), theirs["AutoTheta"]
        errors.append([relative_error(panel, each, theirs["AutoETS"]) for each in forecasts])
        inside = [covered(panel, each) for each in ours]
        shares.append([part.mean() for each in inside for part in (each[:, :7], each[:, 7:])])
        row(name, str(len(panel.values)), *_cells(errors[-1], shares[-1]))
    means = list(map(geometric_mean, zip(*errors, strict=True)))
    row("mean", "", *_cells(means, list(map(fmean, zip(*shares, strict=True)))))


def stations() -> None:
    """Twenty train stations, whose riders fall at holidays, forecast on each morning of a year."""
    panel, columns = data.stations(), ("day 1", "day 14", "the worst station")
    panel = panel._replace(origins=list(range(panel.origins[-1] - 364, panel.origins[-1] + 1)))
    heading("Error over the seasonal naive's, and what 80% intervals cover", "", "error", *columns)
    naive = seasonal_median(panel, 1)
    row(
        "the median of four weeks",
        f"{relative_error(panel, seasonal_median(panel, 4), naive):.2f}",
        "",
        "",
        "",
    )
    for name, together in (("a model each", False), ("one model", True)):
        made = untuned(panel, together, interval=0.8)
        inside = covered(panel, made)
        shares = inside[:, 0].mean(), inside[:, -1].mean(), inside.mean(axis=1).min()
        row(
            name,
            f"{relative_error(panel, made[0], naive):.2f}",
            *(f"{share:.0%}" for share in shares),
        )


def _cells(errors: list[float], shares: list[float]) -> list[str]:
    pairs = (f"{shares[at]:.0%}, {shares[at + 1]:.0%}" for at in (0, 2))
    return [*(f"{error:.2f}" for error in errors), *pairs]


if __name__ == "__main__":
    others = {"stations": stations, "growth": growth.report}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*SUITES, *others], nargs="+", action="extend")
    parser.add_argument("--peers", metavar="PYTHON", help="one that has statsforecast")
    arguments = parser.parse_args()
    for part in arguments.only or [*SUITES, *others]:
        if part in others:
            others[part]()
        elif arguments.peers:
            report(SUITES[part], arguments.peers)
        else:
            parser.error(f"{part} needs --peers")
