"""The public interface of the Python package, from its live objects."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import Any

# Every instance of a class has these or may, so they say nothing about what it offers.
BOOKKEEPING = {"__init__", "__getstate__", "__setstate__", "__reduce__", "__repr__"}
BOOKKEEPING |= {
    "__setattr__",
    "__delattr__",
    "__sklearn_tags__",
    "__replace__",
    "__annotate_func__",
}


def facts(modules: Iterable[ModuleType], instances: Iterable[object]) -> Iterator[str]:
    """List what `modules` export. `instances` show the attributes that constructors set."""
    classes = {}
    for module in modules:
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield from signature(path, value)
            if inspect.isclass(value):
                classes[value] = path
                yield from members(path, value)
    for instance in instances:
        path = classes.get(type(instance))
        if path is None:
            # A class that is not exported, such as that of a node, goes by its bare name.
            yield from members(path := type(instance).__name__, type(instance))
        # A named tuple has no attributes but those of its class.
        names = getattr(instance, "__dict__", ())
        yield from (f"{path}.{name}: attribute" for name in names if name[0] != "_")


def members(path: str, owner: type) -> Iterator[str]:
    """List a class's bases, methods and properties, but for those of other packages."""
    package = owner.__module__.partition(".")[0]
    own = [base for base in owner.__mro__ if base.__module__.partition(".")[0] == package]
    for base in {base for each in own for base in each.__bases__} - {object}:
        if base not in own or "._" not in base.__module__:
            yield f"{path}: subclass of {base.__name__}"
    for name in {name for base in own for name in vars(base)} - BOOKKEEPING:
        value = inspect.getattr_static(owner, name)
        if inspect.isfunction(value) and name.startswith("__"):
            yield f"{path}.{name}: callable"
        elif name.startswith("_") or (name.startswith("set_") and name.endswith("_request")):
            # scikit-learn adds the latter to its subclasses, as its version sees fit.
            continue
        elif inspect.isfunction(value):
            yield from signature(f"{path}.{name}", value, skip=1)
        elif isinstance(value, classmethod | staticmethod):
            yield from signature(f"{path}.{name}", getattr(owner, name))
        else:
            yield f"{path}.{name}: attribute"


def signature(path: str, function: Callable[..., Any], skip: int = 0) -> Iterator[str]:
    """List the ways to call `function`, leaving out its first `skip` parameters."""
    yield f"{path}: callable"
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    # A class that takes the package's own private objects is not for users to call.
    if inspect.isclass(function) and any("_native" in str(each) for each in parameters):
        return
    required = []
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}: takes {each.kind.description} arguments"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{path}: argument {position} is {each.name}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{path}: keyword {each.name}"
        if each.default is each.empty:
            required.append(each.name)
        else:
            yield f"{path}: keyword {each.name} defaults to {each.default!r}"
    yield f"{path}: requires {{{', '.join(sorted(required))}}}"
