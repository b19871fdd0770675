"""A hash of code and settings, so that stored work is reused only for the very same request."""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import sys
import types
import uuid
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.support.errors import AssumptionWarning
from tsmeta.support.identity.imports import (
    drop_outdated_bytecode,
    edited_since_import,
    imported_by,
    within,
    within_reach,
)
from tsmeta.support.identity.opened import counted, installed_package
from tsmeta.support.identity.watch import Files, Watch, digest

# Stored work is keyed by the module that a class had when it was released.
_RELEASED_MODULES = {
    "tsmeta.data.inputs": "tsmeta.experiments.design",
    "tsmeta.models.metamodel": "tsmeta.models.base",
    "tsmeta.models.adl.model": "tsmeta.models.adl",
    "tsmeta.models.baselines.by_name": "tsmeta.models.baselines",
    "tsmeta.models.baselines.classical": "tsmeta.models.baselines",
    "tsmeta.models.baselines.curve_kriging": "tsmeta.models.curve_kriging",
    "tsmeta.models.baselines.regressor": "tsmeta.models.adapter",
}
_LATER_SETTINGS = ("time_limit",)
_WATCHES: dict[tuple[str, str], Watch] = {}


@dataclass(frozen=True)
class Code:
    """What is known of some code before it runs.

    `key` changes with its values and the files that it imports. `files` has those, and any that it may get by name.
    """

    key: str
    files: Files
    is_users: bool  # whether any of it is other than tsmeta and the general libraries

    @classmethod
    def of(cls, thing: Any, files: Iterable[str] = (), used_before: Collection[str] = ()) -> "Code":
        """`files` count too. `used_before` are those that it was seen to use, which may still be loaded."""
        description = Description()
        text = description.of(thing)
        found = {path: digest(path) for path in sorted({*files, *imported_by(description.files, description.codes)})}
        reach = within_reach([*found, *used_before], description.codes)
        if edited := edited_since_import([*found, *used_before, *reach]):
            message = (
                f"{min(edited.values())} was edited after it was imported, so its old code may run. No stored work is "
                "used, and none that is made now will be. Restart Python, or reload the module."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=4)
            text += uuid.uuid4().hex
        drop_outdated_bytecode([*found, *used_before])
        known = {path: digest(path) for path in reach} | found
        return cls(identity(text, sorted(found.values())), known, bool(found or description.codes))


def identity(*things: Any) -> str:
    """The same in every process. Code counts by its instructions, and by the values that it has bound or names."""
    return _hash(Description().of(things))


def identity_of_format_1(*things: Any) -> str:
    """As a run store of format 1 names its runs."""
    return _hash(_Format1().of(things))


def watch_of(code: Any) -> Watch:
    """It lasts as long as this process, as do the modules and data that the code has loaded."""
    return _WATCHES.setdefault((identity(code), os.getcwd()), Watch())


def watched_files() -> set[str]:
    return {path for watch in _WATCHES.values() for path in watch.files}


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def _settings(model: Any) -> dict[str, Any]:
    """A setting that came after the release of one of our models counts only where it is used."""
    settings = model.get_params(deep=False)
    later = _LATER_SETTINGS if type(model).__module__.startswith("tsmeta.") else ()
    return {name: value for name, value in settings.items() if value is not None or name not in later}


class Description:
    """Text for any value. On the way it notes the `files` of the code that it meets, and `codes` that have none."""

    def __init__(self) -> None:
        self.files: set[str] = set()
        self.codes: list[types.CodeType] = []
        self._known: dict[int, tuple[Any, str]] = {}  # each thing is kept, lest another get its id

    def of(self, thing: Any) -> str:
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, str | bytes | int | float | complex | range):
            return repr(thing)
        if isinstance(thing, types.ModuleType):
            self.files.update(filter(None, [file_of(thing)]))
            return thing.__name__
        if id(thing) in self._known:
            return self._known[id(thing)][1] or getattr(thing, "__name__", "")
        self._known[id(thing)] = thing, ""  # it may contain itself
        return self._finished(thing, self._content(thing))

    def _finished(self, thing: Any, text: str) -> str:
        self._known[id(thing)] = thing, _hash(text)
        return self._known[id(thing)][1]

    def _content(self, thing: Any) -> str:
        if isinstance(thing, pd.DataFrame | pd.Series):
            return self.of([pd.util.hash_pandas_object(thing).to_numpy(), list(getattr(thing, "columns", ()))])
        if isinstance(thing, np.ndarray):
            data = repr(thing.tolist()).encode() if thing.dtype == object else np.ascontiguousarray(thing).tobytes()
            return f"{thing.dtype}{thing.shape}{hashlib.sha256(data).hexdigest()}"
        if isinstance(thing, Mapping | set | frozenset):
            return str(sorted(map(self.of, list(thing.items() if isinstance(thing, Mapping) else thing))))
        if isinstance(thing, list | tuple):
            return f"[{','.join(map(self.of, thing))}]"
        if isinstance(thing, functools.partial):
            return self.of([thing.func, thing.args, thing.keywords])
        if isinstance(thing, types.MethodType):
            return self.of([thing.__func__, thing.__self__])
        thing = getattr(thing, "py_func", thing)
        if isinstance(thing, types.FunctionType | type):
            return self._own_code(thing) if self._is_own(thing) else self._installed_code(thing)
        state = self._state(thing)
        return self.of([type(thing), str(thing) if state is None and " at 0x" not in str(thing) else state])

    def _state(self, thing: Any) -> Any:
        if isinstance(thing, staticmethod | classmethod | property):
            return thing.fget if isinstance(thing, property) else thing.__func__
        if hasattr(thing, "get_params"):
            learnt = {name: value for name, value in getattr(thing, "__dict__", {}).items() if name.endswith("_")}
            return _settings(thing), learnt
        if hasattr(thing, "__slots__") and self._is_own(type(thing)):
            return object.__getstate__(thing)
        if isinstance(thing, types.BuiltinFunctionType):  # of a compiled module
            self.of(inspect.getmodule(thing))
        return getattr(thing, "__dict__", None)

    def _is_own(self, code: Any) -> bool:
        """Whether it is the user's, in a file or in a notebook."""
        is_module = isinstance(code, types.ModuleType)
        if (file := file_of(code) or (None if is_module else file_of(sys.modules.get(code.__module__)))) is None:
            return not is_module and str(code.__module__).partition(".")[0] not in sys.stdlib_module_names
        self.files.add(file)
        return counted(file) is not None and installed_package(file) is None

    def _installed_code(self, code: Any) -> str:
        """A function that another one made may hold its settings."""
        is_made = isinstance(code, types.FunctionType) and "<locals>" in code.__qualname__
        module = _RELEASED_MODULES.get(code.__module__, code.__module__)
        return self.of([module, code.__qualname__, _bound(code) if is_made else None])

    def _own_code(self, code: Any) -> str:
        if isinstance(code, type):
            own = {k: v for k, v in vars(code).items() if not k.startswith(("__", "_abc")) or inspect.isfunction(v)}
            return self.of([code.__qualname__, own, code.__bases__])
        if file_of(code) is None:
            self.codes.append(code.__code__)
        names = [name for each in within(code.__code__) for name in each.co_names]
        used = {name: code.__globals__[name] for name in self._globals(code.__code__) if name in code.__globals__}
        parts = _body(code.__code__), code.__defaults__, code.__kwdefaults__, _bound(code)
        return self.of([code.__qualname__, *parts, used | self._attributes(used, names)])

    def _globals(self, code: types.CodeType) -> list[str]:
        steps = (step for each in within(code) for step in dis.get_instructions(each))
        return [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]

    def _attributes(self, used: dict[Any, Any], names: list[str], depth: int = 4) -> dict[Any, Any]:
        """A module of the user's own counts by the names that a function reads from it, as in `pkg.core.RATE`."""
        modules = {key: m for key, m in used.items() if isinstance(m, types.ModuleType) and self._is_own(m)}
        found = {(key, name): vars(m)[name] for key, m in modules.items() for name in names if name in vars(m)}
        return found | self._attributes(found, names, depth - 1) if depth > 1 else found


class _Format1(Description):
    """It saw less, and must go on giving what it gave."""

    def _finished(self, thing: Any, text: str) -> str:
        del self._known[id(thing)]
        return text

    def _state(self, thing: Any) -> Any:
        return _settings(thing) if hasattr(thing, "get_params") else getattr(thing, "__dict__", None)

    def _is_own(self, code: Any) -> bool:
        if isinstance(code, types.ModuleType):
            file = getattr(code, "__file__", None)
            return file is not None and not any(
                part in file for part in ("-packages", "/lib/python", "tsmeta/__init__")
            )
        try:
            is_own = not any(
                part in inspect.getfile(code) for part in ("site-packages", "dist-packages", "/lib/python")
            )
        except (TypeError, OSError):
            is_own = code.__module__ == "__main__"
        return is_own and code.__module__.partition(".")[0] != "tsmeta"

    def _installed_code(self, code: Any) -> str:
        return f"{code.__module__}.{code.__qualname__}"

    def _globals(self, code: types.CodeType) -> list[str]:
        return [name for each in within(code) for name in each.co_names]

    def _attributes(self, used: dict[Any, Any], names: list[str], depth: int = 1) -> dict[Any, Any]:
        return super()._attributes(used, names, depth)


def file_of(code: Any) -> str | None:
    """The file that defines a module, class or function, if it is on the disk."""
    try:
        file = inspect.getfile(code)
    except (TypeError, OSError):
        return None
    return os.path.abspath(file) if os.path.isfile(file) else None


def _bound(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not assigned yet
            values.append(cell.cell_contents)
    return values


def _body(code: types.CodeType) -> list[Any]:
    """The instructions of a function, with those of the functions inside it."""
    body = [code.co_code, code.co_names, code.co_varnames]
    for constant in code.co_consts:
        body += _body(constant) if isinstance(constant, types.CodeType) else [constant]
    return body
