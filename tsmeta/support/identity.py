"""A hash of code and settings, so that stored work is reused only for the very same request."""

import functools
import hashlib
import inspect
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def identity(*things: Any) -> str:
    """The same in every process. Code counts by its source, and by the values that it has bound or names."""
    return hashlib.sha256(_describe(things, set()).encode()).hexdigest()


def _describe(thing: Any, seen: set[int]) -> str:
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or isinstance(thing, str | bytes | int | float | complex | range):
        return repr(thing)
    if isinstance(thing, types.ModuleType) or id(thing) in seen:
        return getattr(thing, "__name__", "")
    seen = seen | {id(thing)}
    if isinstance(thing, pd.DataFrame | pd.Series):
        return _describe([pd.util.hash_pandas_object(thing).to_numpy(), list(getattr(thing, "columns", ()))], seen)
    if isinstance(thing, np.ndarray):
        data = repr(thing.tolist()).encode() if thing.dtype == object else np.ascontiguousarray(thing).tobytes()
        return f"{thing.dtype}{thing.shape}{hashlib.sha256(data).hexdigest()}"
    if isinstance(thing, Mapping | set | frozenset):
        return str(sorted(_describe(item, seen) for item in (thing.items() if isinstance(thing, Mapping) else thing)))
    if isinstance(thing, list | tuple):
        return f"[{','.join(_describe(item, seen) for item in thing)}]"
    if isinstance(thing, functools.partial):
        return _describe([thing.func, thing.args, thing.keywords], seen)
    if isinstance(thing, types.MethodType):
        return _describe([thing.__func__, thing.__self__], seen)
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, types.FunctionType | type):
        return _describe_code(thing, seen)
    state = thing.get_params(deep=False) if hasattr(thing, "get_params") else getattr(thing, "__dict__", None)
    return _describe([type(thing), str(thing) if state is None and " at 0x" not in str(thing) else state], seen)


def _describe_code(code: Any, seen: set[int]) -> str:
    name = code.__qualname__
    try:
        is_installed = any(part in inspect.getfile(code) for part in ("site-packages", "dist-packages", "/lib/python"))
    except (TypeError, OSError):
        is_installed = code.__module__ != "__main__"
    if code.__module__.partition(".")[0] == "tsmeta" or is_installed:
        return f"{code.__module__}.{name}"
    if isinstance(code, type):
        own = {
            key: value
            for key, value in vars(code).items()
            if not key.startswith(("__", "_abc")) or inspect.isfunction(value)
        }
        return _describe([name, own, code.__bases__], seen)
    names, body = _body(code.__code__)
    used = {key: code.__globals__[key] for key in names if key in code.__globals__}
    # A module of the user's own counts by the names that this function reads from it.
    used |= {(k, key): vars(m)[key] for k, m in used.items() if _is_own(m) for key in names if key in vars(m)}
    bound = [cell.cell_contents for cell in code.__closure__ or ()]
    return _describe([name, body, code.__defaults__, code.__kwdefaults__, bound, used], seen)


def _is_own(thing: Any) -> bool:
    file = getattr(thing, "__file__", None) if isinstance(thing, types.ModuleType) else None
    return file is not None and not any(part in file for part in ("-packages", "/lib/python", "tsmeta/__init__"))


def _body(code: types.CodeType) -> tuple[list[str], list[Any]]:
    """The global names and the instructions of a function, with those of the functions inside it."""
    names, body = list(code.co_names), [code.co_code, code.co_names, code.co_varnames]
    for constant in code.co_consts:
        inner = _body(constant) if isinstance(constant, types.CodeType) else ([], [constant])
        names, body = names + inner[0], body + inner[1]
    return names, body
