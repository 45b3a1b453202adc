"""Names cached machine code after all the source files that could have gone into it.

Numba watches only a kernel's own file, and would miss a change in a function that it calls.
"""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

SHARED = ("jit", "learners", "state", "stats", "features")
"""The only other packages that one with kernels may import, as tests/test_layout.py checks."""
_ROOT = Path(__file__).parents[2]


def source_digest(module: str) -> str:
    """A digest of the package of `app` that holds a module, and of the shared ones."""
    return _digest(_ROOT.joinpath(*module.split(".")[:2]))


def is_compiled(module: str, kernel: str = "") -> bool:
    """Whether a place where Numba keeps its cache has this module's kernel. Imports no Numba."""
    stem = _ROOT.joinpath(*module.split("."))
    places = [stem.parent / "__pycache__", Path("~/.cache/numba"), Path("~/Library/Caches/numba")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [Path(chosen)]
    python = "py{}{}".format(*sys.version_info)
    pattern = f"{stem.name}.*{kernel}_{source_digest(module)}-*.{python}*.nbc"
    return any(any(Path(os.path.expanduser(place)).rglob(pattern)) for place in places)


@cache
def _digest(package: Path) -> str:
    folders = package, *(_ROOT / "app" / name for name in SHARED)
    files = sorted({file for folder in folders for file in folder.rglob("*.py")})
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]
