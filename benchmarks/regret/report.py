"""Tables and plot styles for the regret benchmarks."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def line_style(label: str) -> dict[str, Any]:
    """Baselines in grey; learners in colour, thinner where they rely on a promise."""
    if label.startswith("descent"):
        dashes = "--" if "×" in label else ":" if "÷" in label else "-"
        return {"label": label, "color": "0.35", "linestyle": dashes, "linewidth": 1.2}
    promised = label.startswith(("hinted", "regularized"))
    return {"label": label, "linewidth": 1.1 if promised else 2.2}


def pyplot() -> Any:
    """Matplotlib, set up to draw to files. Only the benchmarks that plot need it installed."""
    import matplotlib
    import matplotlib.pyplot

    matplotlib.use("Agg")
    return matplotlib.pyplot
