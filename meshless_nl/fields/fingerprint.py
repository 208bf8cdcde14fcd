"""A digest of data that is the same in every process, to tell whether a case has changed."""

import functools
import hashlib
import numbers
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .setting import Interpolant

_MAX_DEPTH = 10


def fingerprint(data: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(data, ()):
        digest.update(part.encode(errors="replace") if isinstance(part, str) else part)
        digest.update(b"\0")
    return digest.hexdigest()


def _parts(item: Any, parents: tuple[int, ...]) -> Iterator[str | bytes]:
    if item is None or isinstance(item, str | bytes | numbers.Number):
        yield repr(item.item() if isinstance(item, np.generic) else item)
    elif isinstance(item, np.ndarray) and item.dtype.kind != "O":
        yield f"{item.dtype} {item.shape}"
        yield item.tobytes()
    elif isinstance(item, set | frozenset):
        yield from sorted(
            str(list(_parts(member, (*parents, id(item))))) for member in item
        )  # their order differs between processes
    elif isinstance(item, types.ModuleType | type | np.ufunc | types.BuiltinFunctionType):
        yield item.__name__
    elif id(item) not in parents and len(parents) < _MAX_DEPTH:
        children = _children(item)
        yield f"{type(item).__name__} {len(children)}"
        for child in children:
            yield from _parts(child, (*parents, id(item)))


def _children(item: Any) -> list[Any]:
    if isinstance(item, Interpolant):
        return list(item._contents())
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
        return _function(item)
    if hasattr(item, "__wrapped__"):
        return [item.__wrapped__]
    return [
        type(item).__call__ if callable(item) else None,
        *_children(getattr(item, "__dict__", {})),
    ]


def _function(function: types.FunctionType) -> list[Any]:
    """The code, and the values it reads from outside. Installed libraries count by name."""
    code = function.__code__
    children = [code, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is not filled yet
            children.append(cell.cell_contents)
    if "site-packages" in code.co_filename:
        return [function.__qualname__, *children[3:]]
    return children + [function.__globals__.get(name) for name in _names(code)]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
