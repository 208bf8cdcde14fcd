"""A digest of data that is the same in every process, to tell whether a case has changed.

Saved runs hold these digests, and resume only if they match. So what goes into one must not
change, which includes the names of the data's classes and the order of their attributes.
"""

import functools
import hashlib
import numbers
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from .interpolant import Interpolant

_MAX_DEPTH = 10  # a function can reach most of the interpreter through its globals


def fingerprint(data: object) -> str:
    """A SHA-256 digest of numbers, arrays, tables, functions, and containers of them."""
    digest = hashlib.sha256()
    for part in _parts(data, ()):
        digest.update(part.encode(errors="replace") if isinstance(part, str) else part)
        digest.update(b"\0")
    return digest.hexdigest()


def _parts(item: object, parents: tuple[int, ...]) -> Iterator[str | bytes]:
    """The pieces to digest. `parents` are the ids of the objects that hold `item`."""
    lineage = (*parents, id(item))
    if item is None or isinstance(item, str | bytes | numbers.Number):
        yield repr(item.item() if isinstance(item, np.generic) else item)
    elif isinstance(item, np.ndarray) and item.dtype.kind != "O":
        yield f"{item.dtype} {item.shape}"
        yield item.tobytes()
    elif isinstance(item, set | frozenset):
        # Sorted, because the order of a set differs between processes.
        yield from sorted(str(list(_parts(member, lineage))) for member in item)
    elif isinstance(item, types.ModuleType | type | np.ufunc | types.BuiltinFunctionType):
        yield item.__name__
    elif id(item) not in parents and len(parents) < _MAX_DEPTH:
        children = _children(item)
        yield f"{type(item).__name__} {len(children)}"
        for child in children:
            yield from _parts(child, lineage)


def _children(item: object) -> list[object]:
    """The objects that decide what `item` holds or does."""
    if isinstance(item, Interpolant):
        return list(item.contents())
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, Mapping):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_names, item.co_varnames, *item.co_consts]
    if isinstance(item, types.FunctionType):
        return _function_children(item)
    if hasattr(item, "__wrapped__"):
        return [item.__wrapped__]

    call = type(item).__call__ if callable(item) else None
    attributes = getattr(item, "__dict__", {})
    return [call, *_children(attributes)]


def _function_children(function: types.FunctionType) -> list[object]:
    """The code, and the values it reads from outside. Installed libraries count by name."""
    code = function.__code__
    enclosed = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is not filled yet
            enclosed.append(cell.cell_contents)
    if "site-packages" in code.co_filename:
        return [function.__qualname__, *enclosed]

    global_values = [function.__globals__.get(name) for name in _names(code)]
    return [code, function.__defaults__, function.__kwdefaults__, *enclosed, *global_values]


def _names(code: types.CodeType) -> Iterator[str]:
    """The global and attribute names in `code`, and in the functions defined within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
