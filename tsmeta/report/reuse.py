"""Making again only what changed.

Each slow file has a recipe: a hash of all that it is made from. Its stamp is a hash of the recipe and of its content,
so a file is kept only if nobody has edited it, and it would come out the same.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import read_limited

STAMPS = ".stamps.json"


class Earlier:
    """The files that earlier writes left in these folders."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.known = {folder: _stamps_in(folder) for folder in folders}
        self.stamps: dict[str, str] = {}
        self._tables: dict[int, tuple[pd.DataFrame, str]] = {}

    def recipe(self, *things: Any) -> str:
        return _hash(json.dumps([_code(), self._described(things)]).encode())

    def find(self, name: str, recipe: str) -> bytes | None:
        """The file's content, if it was made by this recipe."""
        for folder, stamps in self.known.items():
            try:
                content = read_limited(folder / name) if name in stamps else None
            except (OSError, TsmetaError):
                continue
            if content is not None and self.stamp(name, recipe, content) == stamps[name]:
                return content
        return None

    def stamp(self, name: str, recipe: str, content: bytes) -> str:
        self.stamps[name] = _hash(recipe.encode(), content)
        return self.stamps[name]

    def made(self, name: str, make: Callable[[], bytes], *ingredients: Any) -> bytes:
        """The file as it was, or else anew."""
        recipe = self.recipe(name, *ingredients)
        if (content := self.find(name, recipe)) is None:
            content = make()
            self.stamp(name, recipe, content)
        return content

    def _described(self, thing: Any) -> Any:
        """In JSON's types."""
        if isinstance(thing, pd.DataFrame):
            if id(thing) not in self._tables:
                self._tables[id(thing)] = thing, _table_hash(thing)  # it is kept, so that no other gets its id
            return self._tables[id(thing)][1]
        if isinstance(thing, partial):
            return self._described([thing.func, thing.args, thing.keywords])
        if isinstance(thing, MethodType):
            return self._described([thing.__func__, vars(thing.__self__)])
        if isinstance(thing, FunctionType):
            return thing.__qualname__
        if isinstance(thing, Mapping):
            return self._described(list(thing.items()))
        if isinstance(thing, list | tuple):
            return list(map(self._described, thing))
        if isinstance(thing, str | int | float | None):
            return thing
        raise TypeError(f"a recipe cannot hold a {type(thing).__name__}")


def _hash(*parts: bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def _table_hash(table: pd.DataFrame) -> str:
    """The same before it is written as CSV and after it is read, whatever types pandas gives it."""
    parts = []
    is_labelled = table.index.dtype.kind != "i"
    for name, column in (table.reset_index() if is_labelled else table).infer_objects().items():
        if column.dtype.kind in "biuf":
            values = column.to_numpy(float, na_value=np.nan)
            content = np.where(np.isnan(values), np.nan, values).tobytes()
        else:
            codes, texts = pd.factorize(column)
            content = codes.tobytes() + json.dumps(list(map(str, texts))).encode()
        parts.append(_hash(str(name).encode(), content).encode())
    return _hash(*parts)


@cache
def _code() -> str:
    """Of the code that draws and writes."""
    sources = [file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py"))]
    return _hash(metadata.version("tsmeta").encode(), metadata.version("matplotlib").encode(), *sources)


def _stamps_in(folder: Path) -> dict[str, str]:
    try:
        stamps = json.loads(read_limited(folder / STAMPS))
    except (OSError, ValueError, RecursionError, TsmetaError):
        return {}
    return stamps if isinstance(stamps, dict) else {}
