"""Writing files so that a failure leaves what was there, and opening the versioned formats."""

import json
import os
import shutil
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from tsmeta.support.errors import TsmetaError

PathLike: TypeAlias = str | os.PathLike[str]


def _cannot_write(path: Path, error: OSError) -> TsmetaError:
    return TsmetaError(f"cannot write {path}: {error.strerror or error}. Choose another place, or make room.")


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step: readers find the old content or the new, never a part."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from error


@contextmanager
def staged(folder: PathLike, protect: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Give a draft folder whose files move into `folder` only once all of them are written."""
    folder = Path(folder)
    draft = folder / f".{uuid.uuid4().hex}.tmp"
    is_new = not folder.exists()
    try:
        draft.mkdir(parents=True)
        yield draft
        moves = [(file, folder / file.relative_to(draft)) for file in draft.rglob("*") if file.is_file()]
        sources = list(protect)
        for _, destination in moves:
            refuse_overwrite(destination, sources)
            if destination.is_dir():
                raise TsmetaError(f"cannot write {destination}: it is a folder. Move it, or write elsewhere.")
            destination.parent.mkdir(parents=True, exist_ok=True)
        for file, destination in moves:
            file.replace(destination)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def check_folder(folder: PathLike | None) -> None:
    """Refuse, before any work is spent, a folder that could not be written to."""
    if folder is not None:
        nearest = next(place for place in (Path(folder), *Path(folder).resolve().parents) if place.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise TsmetaError(
                f"cannot write to {folder}: {nearest} is no folder that you may write in. Choose another --out."
            )


def refuse_overwrite(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    for source in filter(None, inputs):
        if os.path.exists(source) and os.path.exists(output) and os.path.samefile(output, source):
            raise TsmetaError(f"writing {output} would overwrite an input. Choose another --out.")


def _read_text(path: PathLike, what: str) -> str:
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise TsmetaError(f"cannot open the {what} {path}: {error.strerror}. Check the path.") from error
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError as error:
        raise TsmetaError(f"{path} is not UTF-8 text, as a {what} must be. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike, what: str) -> dict[str, Any]:
    """Parse a TOML file that a person may have edited."""
    try:
        return tomllib.loads(_read_text(path, what))
    except tomllib.TOMLDecodeError as error:
        raise TsmetaError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, decimals a point, paths "
            "forward slashes, and true and false lower case."
        ) from error


def read_json(path: PathLike, what: str, newest: int) -> dict[str, Any]:
    """Parse one of tsmeta's own JSON files, and check its kind and format version."""
    try:
        content = json.loads(_read_text(path, what))
    except (json.JSONDecodeError, RecursionError) as error:
        raise TsmetaError(f"{path} is damaged, or is no tsmeta {what} ({error}). Get a fresh copy.") from error
    if not isinstance(content, dict) or content.get("tsmeta") != what:
        raise TsmetaError(f"{path} is not a tsmeta {what}. Check the path.")
    check_format(path, content.get("format"), newest)
    return content


def check_format(path: PathLike, found: object, newest: int) -> None:
    """Refuse a stored format that this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise TsmetaError(
            f"{path} has no valid format version: 'format' is {found!r}, and should be the bare number {newest}."
        )
    if found > newest:
        raise TsmetaError(
            f"{path} has format {found}, newer than the format {newest} that this tsmeta reads. Upgrade tsmeta."
        )
