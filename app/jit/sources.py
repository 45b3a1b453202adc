"""Names cached machine code after all the source files that could have gone into it.

Numba watches only a kernel's own file, and would miss a change in a function that it calls.
"""

import ast
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_ROOT = Path(__file__).parents[2]


def source_digest(module: str) -> str:
    """A digest of a module, and of all that it imports from this project at any remove."""
    found: set[Path] = set()
    waiting = _files(module)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imported_files(path)
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(found)))).hexdigest()[:16]


def is_compiled(module: str, kernel: str = "") -> bool:
    """Whether a place where Numba keeps its cache has this module's kernel. Imports no Numba."""
    package = _ROOT.joinpath(*module.split(".")).parent
    places = [package / "__pycache__", Path("~/.cache/numba"), Path("~/Library/Caches/numba")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [Path(chosen)]
    python = "py{}{}".format(*sys.version_info)
    pattern = f"*{kernel}_{source_digest(module)}-*.{python}*.nbc"
    return any(any(Path(os.path.expanduser(place)).rglob(pattern)) for place in places)


def _files(module: str) -> list[Path]:
    """A module's file. A package may load any of its files by name, so it counts as them all."""
    stem = _ROOT.joinpath(*module.split("."))
    return list(filter(Path.is_file, (stem.with_suffix(".py"), *stem.glob("*.py"))))


@cache
def _imported_files(path: Path) -> list[Path]:
    package = ".".join(path.relative_to(_ROOT).parent.parts)
    found = []
    for statement in _statements(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.Import):
            found += [file for alias in statement.names for file in _files(alias.name)]
        elif isinstance(statement, ast.ImportFrom):
            parent = resolve_name("." * statement.level + (statement.module or ""), package)
            for alias in statement.names if parent.startswith("app") else ():
                found += _files(f"{parent}.{alias.name}") or _files(parent)
    return found


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Passing over expressions makes this several times faster than `ast.walk`."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)
