"""The only module that knows Numba, which it imports when a model first needs compiled code."""

import hashlib
import inspect
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# Division by zero follows IEEE 754; a state that is not finite is refused afterwards.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = ("models", "learners")
_functions: list[Callable[..., Any]] = []
_classes: set[type] = set()
_methods: dict[str, dict[type, Callable[..., Any]]] = {}


def compiled(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that kernels call. It stays an ordinary Python function as well."""
    _functions.append(function)
    return function


def compile_methods(settings: tuple[Any, ...]) -> None:
    """Let kernels call the methods of these nested NamedTuple settings from `app.learners`."""
    _classes.add(type(settings))
    for part in settings:
        if isinstance(part, tuple):
            compile_methods(part)


class Kernel(Generic[P, T]):
    """An entry into compiled code: built or loaded on the first call, and run without the GIL."""

    def __init__(self, function: Callable[P, T]) -> None:
        self._function = function
        self.dispatcher: Callable[P, T] | None = None
        self._lock = threading.Lock()

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        if self.dispatcher is None:
            with self._lock:
                self.dispatcher = self.dispatcher or _build(self._function)
        return self.dispatcher(*args, **kwargs)


def source_digest(root: Path) -> str:
    """A digest of every source file under `root` that a kernel may call into."""
    digest = hashlib.sha256()
    for package in _SOURCES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def is_compiled() -> bool:
    """Whether any place where Numba keeps its cache has these sources. Does not import Numba."""
    package = Path(__file__).parent
    places = [package / "__pycache__", Path("~/.cache/numba"), Path("~/Library/Caches/numba")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [Path(chosen)]
    python = "py{}{}".format(*sys.version_info)
    pattern = f"*_{source_digest(package.parent)}-*.{python}*.nbc"
    return any(any(Path(os.path.expanduser(place)).rglob(pattern)) for place in places)


def _build(function: Callable[P, T]) -> Any:
    import numba
    from numba.extending import register_jitable

    while _functions:
        register_jitable(**_OPTIONS)(_functions.pop())
    while _classes:
        owner = _classes.pop()
        for name, method in vars(owner).items():
            if inspect.isfunction(method) and not name.startswith("_"):
                _register_method(owner, method)

    # Numba watches only the kernel's own file, and names its cache after the function.
    function.__qualname__ += "_" + source_digest(Path(__file__).parents[1])
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # neither the package's directory nor the user's cache can be written
        return numba.njit(function, nogil=True, **_OPTIONS)


def _register_method(owner: type, method: Callable[..., Any]) -> None:
    from numba import types
    from numba.extending import overload_method, register_jitable

    # Numba keeps one template for each method name, so that one must serve every class.
    methods = _methods.setdefault(method.__name__, {})
    methods[owner] = register_jitable(**_OPTIONS)(method)
    if len(methods) == 1:

        @overload_method(types.BaseNamedTuple, method.__name__, jit_options=_OPTIONS)
        def choose(self, *args):  # type: ignore[no-untyped-def]
            chosen = methods[self.instance_class]
            return lambda self, *args: chosen(self, *args)
