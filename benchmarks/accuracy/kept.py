"""The peers' losses, kept in a file between runs: they take far longer than ours do."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

from app.models import Example
from benchmarks.accuracy.measure import PEERS, Losses, peer


def peer_losses(path: Path, run: str, examples: Sequence[Example], loss: str, fill: bool) -> Losses:
    """Those that the file has for this run. If `fill`, the others are measured and added to it."""
    kept = json.loads(path.read_text()) if path.exists() else {}
    losses = kept.setdefault(run, {})
    for name in PEERS:
        if fill and name not in losses:
            losses[name] = peer(name, examples, loss)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft")
            draft.write_text(json.dumps(kept, indent=1))
            draft.replace(path)
    return {name: losses.get(name, math.nan) for name in PEERS}
