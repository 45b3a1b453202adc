"""Marks functions for Numba, and builds the kernels that call them."""

import inspect
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar

from app.jit.sources import source_digest

P = ParamSpec("P")
T = TypeVar("T")
Function = Callable[..., Any]

# Division by zero follows IEEE 754; a state that is not finite is refused afterwards.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_lock = threading.RLock()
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


@cache
def compiled_now(function: Function) -> Function:
    """As `compiled`, for a function that is only found while a kernel is being compiled."""
    from numba.extending import register_jitable

    return register_jitable(**_OPTIONS)(function)  # type: ignore[no-any-return]


def compiled_methods(owner: type[T]) -> type[T]:
    """Let kernels call the methods of a NamedTuple. Only those that they call are compiled."""
    _classes.append(owner)
    return owner


class Kernel(Generic[P, T]):
    """An entry into compiled code: built or loaded on the first call, and run without the GIL.

    It is cached on disk under a digest of its own package and the shared ones. So one that will be
    given classes from anywhere else must not be `cached`.
    """

    releases_gil = True

    def __init__(self, function: Callable[P, T], cached: bool = True) -> None:
        self.function, self._cached = function, cached
        self.dispatcher: Callable[P, T] | None = None
        self._has_run = False

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        if self._has_run:
            return self._run(*args, **kwargs)
        # First calls take turns. In the first of all, Numba adds to its table of argument types,
        # and a thread that was reading the table would fail.
        with _lock:
            result = self._run(*args, **kwargs)
        self._has_run = True
        return result

    def _run(self, *args: P.args, **kwargs: P.kwargs) -> T:
        if self.dispatcher is None:
            self.dispatcher = _build(self.function, self._cached, self.releases_gil)
        try:
            return self.dispatcher(*args, **kwargs)
        except OSError:  # the cache lacks this processor, and cannot be written
            with _lock:
                self.dispatcher = _build(self.function, False, self.releases_gil)
            return self.dispatcher(*args, **kwargs)


class BriefKernel(Kernel[P, T]):
    """One that takes microseconds, and so keeps the GIL: handing that over would take longer."""

    releases_gil = False


def _build(function: Function, cached: bool, nogil: bool) -> Function:
    import numba
    from numba.extending import overload

    from app.jit.cache import with_cache

    while _functions:
        marked, choose = _functions.popitem()
        overload(marked, jit_options=_OPTIONS, strict=False)(choose)
    while _classes:
        owner = _classes.pop()
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_"):
                _register_method(owner, name, method)

    if cached:
        # Numba names its cache after the function.
        function.__qualname__ = f"{function.__name__}_{source_digest(function.__module__)}"
        if dispatcher := with_cache(function, nogil=nogil, **_OPTIONS):
            return dispatcher
    return numba.njit(function, nogil=nogil, **_OPTIONS)  # type: ignore[no-any-return]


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
