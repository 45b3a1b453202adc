"""The way to Numba, which is imported only when a model first needs compiled code.

Compiled code is ordinary Python too: with NUMBA_DISABLE_JIT=1 a debugger can step through it.
"""

import hashlib
import inspect
import os
import re
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
Function = Callable[..., Any]

# Division by zero follows IEEE 754; a state that is not finite is refused afterwards.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (app[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_lock = threading.Lock()
_functions: dict[Function, Function] = {}  # waiting to be made known to Numba
_classes: list[type] = []
_methods: dict[str, dict[type, Function]] = {}


def compiled(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that kernels call."""
    return compiled_as(lambda *types: function)(function)


def compiled_as(choose: Function) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Mark a function for which kernels call `choose(*the Numba types of its arguments)`."""

    def mark(function: Callable[P, T]) -> Callable[P, T]:
        _functions[function] = choose
        return function

    return mark


def compiled_instead(function: Function) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Mark the twin that kernels call in place of `function`."""

    def mark(twin: Callable[P, T]) -> Callable[P, T]:
        compiled_as(lambda *types: twin)(function)
        return twin

    return mark


@cache
def compiled_now(function: Function) -> Function:
    """As `compiled`, for a function that is only found while a kernel is being compiled."""
    from numba.extending import register_jitable

    return register_jitable(**_OPTIONS)(function)  # type: ignore[no-any-return]


def compiled_methods(owner: type[T]) -> type[T]:
    """Let kernels call the methods of a NamedTuple. Only those that they call are compiled."""
    _classes.append(owner)
    return owner


def compile_methods(settings: tuple[Any, ...]) -> None:
    """Let kernels call the methods of these nested NamedTuple settings from `app.learners`."""
    compiled_methods(type(settings))
    for part in settings:
        if isinstance(part, tuple):
            compile_methods(part)


class Kernel(Generic[P, T]):
    """An entry into compiled code: built or loaded on the first call, and run without the GIL.

    It is cached on disk under a digest of the sources that its module imports. So one that will be
    given classes from anywhere else must not be `cached`.
    """

    def __init__(self, function: Callable[P, T], cached: bool = True) -> None:
        self.function, self._cached = function, cached
        self.dispatcher: Callable[P, T] | None = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        if self.dispatcher is None:
            with _lock:
                self.dispatcher = self.dispatcher or _build(self.function, self._cached)
        try:
            return self.dispatcher(*args, **kwargs)
        except OSError:  # the cache lacks this processor, and cannot be written
            with _lock:
                self.dispatcher = _build(self.function, cached=False)
            return self.dispatcher(*args, **kwargs)


def source_digest(module: str) -> str:
    """A digest of a module of `app` and of all that it imports from `app`, at any remove."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) in sources or not (path := _path(name)):
            continue
        sources[name] = path.read_bytes()
        for package, listed in _IMPORT.findall(sources[name].decode()):
            parts = [f"{package}.{part}" for part in re.findall(r"\w+", listed)]
            waiting += [part if _path(part) else package for part in parts]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


def is_compiled(module: str = "app.models.rounds", kernel: str = "") -> bool:
    """Whether a place where Numba keeps its cache has this module's kernel. Imports no Numba."""
    package = _ROOT.joinpath(*module.split(".")).parent
    places = [package / "__pycache__", Path("~/.cache/numba"), Path("~/Library/Caches/numba")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [Path(chosen)]
    python = "py{}{}".format(*sys.version_info)
    pattern = f"*{kernel}_{source_digest(module)}-*.{python}*.nbc"
    return any(any(Path(os.path.expanduser(place)).rglob(pattern)) for place in places)


def _path(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)


def _build(function: Function, cached: bool) -> Function:
    import numba
    from numba.extending import overload

    from app.models.cache import with_cache

    while _functions:
        marked, choose = _functions.popitem()
        overload(marked, jit_options=_OPTIONS, strict=False)(choose)
    while _classes:
        owner = _classes.pop()
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_"):
                _register_method(owner, name, method)

    if cached:
        # Numba watches only the kernel's own file, and names its cache after the function.
        function.__qualname__ = f"{function.__name__}_{source_digest(function.__module__)}"
        if dispatcher := with_cache(function, nogil=True, **_OPTIONS):
            return dispatcher
    return numba.njit(function, nogil=True, **_OPTIONS)  # type: ignore[no-any-return]


def _register_method(owner: type, name: str, method: Function) -> None:
    from numba import types
    from numba.extending import overload_method

    # Numba keeps one template for each method name, so that one must serve every class.
    # It is put on all tuples, where it cannot hide a named tuple's field of the same name.
    if name not in _methods:
        methods = _methods[name] = {}
        register = overload_method(types.BaseTuple, name, jit_options=_OPTIONS, strict=False)
        register(lambda self, *args: methods.get(getattr(self, "instance_class", tuple)))
    if inspect.getfullargspec(method).varargs:
        _methods[name][owner] = method
    else:  # it must have the template's own parameters
        compiled_now(method)
        _methods[name][owner] = lambda self, *args: method(self, *args)
