"""What compiled code cannot say with a loop, since each step has its own type.

Each is written out as a line of Python for the types at hand, and that line is compiled.
"""

from collections import namedtuple
from collections.abc import Iterator, Sequence
from typing import Any

from app.jit.compiler import Function, compiled, compiled_as, compiled_methods, compiled_now


def _written(parameters: str, *statements: str, **names: Any) -> Function:
    """The function with these parameters and statements, which may use `names`."""
    exec(f"def function({parameters}): {'; '.join(statements)}", names)
    function: Function = names["function"]
    return function


def from_each(verb: str) -> Function:
    """A function (parts, *args) → (parts[0].verb(*args), parts[1].verb(*args), …)."""

    def for_types(parts: Any, *_: Any) -> Function:
        methods = _methods(parts, verb)
        calls = (f"{name}(parts[{i}], *args), " for i, name in enumerate(methods))
        return _written("parts, *args", f"return ({''.join(calls)})", **methods)

    @compiled_as(for_types)
    def gather(parts: Sequence[Any], *args: Any) -> tuple[Any, ...]:
        return tuple(getattr(part, verb)(*args) for part in parts)

    return gather


def on_each(verb: str, paired: bool = False) -> Function:
    """A function (parts, *args) that calls part.verb(*args) on each part.

    If `paired`, the first of the args is a tuple, and each part is given its own item of it.
    """

    def for_types(parts: Any, *_: Any) -> Function:
        methods, given = _methods(parts, verb), "args[0][{}], *args[1:]" if paired else "*args"
        calls = (f"{name}(parts[{i}], {given.format(i)})" for i, name in enumerate(methods))
        return _written("parts, *args", *calls, "return", **methods)

    @compiled_as(for_types)
    def call(parts: Sequence[Any], *args: Any) -> None:
        for i, part in enumerate(parts):
            getattr(part, verb)(*((args[0][i], *args[1:]) if paired else args))

    return call


def union(name: str, classes: Sequence[type], fields: Sequence[str], verbs: Sequence[str]) -> Any:
    """One NamedTuple that acts as whichever of the classes its field `kind` numbers.

    A kernel that takes it is compiled once for them all. `name` is where it can be imported from.
    """
    module, _, name = name.rpartition(".")
    united: Any = namedtuple(name, ["kind", *fields], module=module)  # type: ignore[misc]
    for verb in verbs:
        methods = [getattr(owner, verb) for owner in classes]
        last = methods[-1]
        others = [kind for kind, method in enumerate(methods) if method is not last]
        if others:
            choices = "".join(f"f{k}(self, *args) if self.kind == {k} else " for k in others)
            names = {f"f{kind}": compiled(methods[kind]) for kind in others}
            body = f"return {choices}last(self, *args)"
            last = _written("self, *args", body, last=compiled(last), **names)
        setattr(united, verb, last)
    return compiled_methods(united)


def assigner(template: tuple[Any, ...]) -> Function:
    """A function (record, tree) that copies a tree like `template` into a record, by name."""
    statements = (f"record{path} = tree{path}" for path in _paths(template))
    return compiled(_written("record, tree", *statements))


def _paths(tree: Any) -> Iterator[str]:
    for name, child in tree._asdict().items():
        yield from (
            f".{name}{path}" for path in (_paths(child) if isinstance(child, tuple) else [""])
        )


def _methods(parts: Any, verb: str) -> dict[str, Function]:
    """Given the Numba type of a tuple of named tuples, the compiled method of each."""
    methods = (getattr(part.instance_class, verb) for part in parts)
    return {f"{verb}{i}": compiled_now(method) for i, method in enumerate(methods)}
