"""The public Python names of the txsim that is imported, and their arguments."""

import ast
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from functools import cache
from types import ModuleType

PACKAGES = ("txsim", "firmware_models")
_MARKS = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.POSITIONAL_ONLY: "/"}
_SPECIAL_METHODS = ("__call__", "__iter__", "__len__", "__getitem__", "__enter__", "__exit__")


def public_names() -> dict[str, str | None]:
    """Each "module:name" and "module:Class.member", with its `parameters`."""
    found = {}
    for module in _public_modules():
        for name in vars(module).get("__all__", ()):
            thing = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(thing)
            for member in sorted(members(thing)) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                is_method = inspect.isroutine(value)
                found[f"{module.__name__}:{name}.{member}"] = (
                    parameters(value) if is_method else None
                )
    return found


@cache
def members(kind: type) -> set[str]:
    """Its public methods, properties and fields, and the attributes that its methods set."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in PACKAGES:
            names |= {*vars(base), *inspect.get_annotations(base), *_set_on_self(base)}
    return {name for name in names if name[0] != "_" or name in _SPECIAL_METHODS}


def parameters(thing: object) -> str | None:
    """Their names in order, with = after one that has a default.

    Before a name, * says that it goes by keyword only, and / that it goes by position only.
    """
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):  # a constant, or a class that Python builds itself
        return None
    words = []
    for parameter in signature.parameters.values():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        before = _MARKS.get(parameter.kind, "")
        after = "" if parameter.default is parameter.empty else "="
        words.append(before + parameter.name + after)
    return " ".join(words)


def _public_modules() -> Iterator[ModuleType]:
    for name in PACKAGES:
        package = importlib.import_module(name)
        yield package
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            if "._" not in module.name:
                yield importlib.import_module(module.name)


@cache
def _set_on_self(kind: type) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(inspect.getsource(kind))):
        is_set = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_set and ast.unparse(node.value) == "self":
            names.add(node.attr)
    return names
