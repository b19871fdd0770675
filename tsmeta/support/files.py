"""Writing files so that a failure leaves what was there, and opening the versioned formats."""

import errno
import itertools
import json
import math
import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_limit, limit

PathLike: TypeAlias = str | os.PathLike[str]
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DEVICES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # on Windows no file has such a stem, whatever its ending
_PIECE = 1 << 24  # bytes
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""


def _cannot_write(path: Path, error: OSError) -> TsmetaError:
    remedy = "Make room, or choose another place." if error.errno in NO_ROOM else "Choose another place."
    if isinstance(error, PermissionError) and path.is_file():  # as Windows says of a file that is open
        remedy = "If it is open in another program, such as Excel, close it and try again. Nothing was changed."
    return TsmetaError(f"cannot write {path}: {error.strerror or error}. {remedy}")


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step: readers find the old content or the new, never a part."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        refuse_device(path)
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


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Replace all these files of one folder, or none."""
    if len(contents) == 1:
        write_atomic(*next(iter(contents.items())))
        return
    with staged(next(iter(contents)).parent) as draft:
        for path, content in contents.items():
            (draft / path.name).write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def staged(folder: PathLike, protect: Iterable[PathLike] = (), remove: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a draft folder whose files move into `folder` only once all of them are written. Then `remove` go."""
    folder = Path(folder)
    work = folder / f".{uuid.uuid4().hex}.tmp"
    draft = work / "new"
    is_new = not folder.exists()
    try:
        draft.mkdir(parents=True)
        yield draft
        moves = {folder / file.relative_to(draft): file for file in draft.rglob("*") if file.is_file()}
        sources = list(protect)
        for destination in moves:
            refuse_overwrite(destination, sources)
            if destination.is_dir():
                raise TsmetaError(f"cannot write {destination}: it is a folder. Move it, or write elsewhere.")
            destination.parent.mkdir(parents=True, exist_ok=True)
        _change_all({**moves, **dict.fromkeys(remove)}, work)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    finally:
        shutil.rmtree(work, ignore_errors=True)
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _change_all(changes: Mapping[Path, Path | None], scratch: Path) -> None:
    """Replace each file by its draft, or remove it if it has none. If one is locked, the others are put back."""
    backups: dict[Path, Path] = {}
    done = []
    try:
        for number, path in enumerate(changes):
            if path.exists():
                backups[path] = Path(shutil.copy2(path, scratch / str(number)))
        for path, draft in changes.items():
            _change(path, draft)
            done.append(path)
    except BaseException as error:
        for changed in done:
            _change(changed, backups.get(changed))
        if isinstance(error, OSError):
            raise _cannot_write(path, error) from error
        raise


def _change(path: Path, draft: Path | None) -> None:
    if draft is None:
        path.unlink()
    else:
        draft.replace(path)


def check_folder(folder: PathLike | None) -> None:
    """Refuse, before any work is spent, a folder that could not be written to."""
    if folder is not None:
        nearest = next(place for place in (Path(folder), *Path(folder).resolve().parents) if place.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise TsmetaError(
                f"cannot write to {folder}: {nearest} is no folder that you may write in. Choose another --out."
            )


def refuse_device(path: Path) -> None:
    """Writing by replacement would remove a device or a pipe, or lose the content in it."""
    is_special = os.path.exists(path) and not (path.is_file() or path.is_dir())
    if is_special or (os.name == "nt" and DEVICES.fullmatch(path.name.partition(".")[0])):
        raise TsmetaError(f"cannot write {path}: it is a device or a pipe. Give the name of an ordinary file.")


def refuse_overwrite(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    for source in filter(None, inputs):
        if os.path.exists(source) and os.path.exists(output) and os.path.samefile(output, source):
            raise TsmetaError(f"writing {output} would overwrite an input. Choose another --out.")


def check_size(size: float, what: str, remedy: str, name: str = "FILE_MB") -> None:
    """Refuse too many bytes. `what` is the start of a clause, such as "the file has"."""
    check_limit(name, size / 1e6, f"{what} {size / 1e6:,.1f} MB", remedy)


def read_limited(
    path: PathLike, remedy: str = "Check that it is the right file", name: str = "FILE_MB", called: str | None = None
) -> bytes:
    """The content of a file, or of a pipe, which does not tell its size."""
    with open(path, "rb") as stream:
        check_size(size := os.fstat(stream.fileno()).st_size, f"{called or path} has", remedy, name)
        pieces = [stream.read(size)]
        while piece := stream.read(_PIECE):
            pieces.append(piece)
            check_size(size := size + len(piece), f"{called or path} has at least", remedy, name)
    return b"".join(pieces)


def _read_text(path: PathLike, what: str, most: str) -> str:
    try:
        raw = read_limited(path, f"Check that it is a {what}", most)
    except OSError as error:
        raise TsmetaError(f"cannot open the {what} {path}: {error.strerror}. Check the path.") from error
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError as error:
        raise TsmetaError(f"{path} is not UTF-8 text, as a {what} must be. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _beyond_python(error: Exception, source: PathLike) -> TsmetaError:
    """For what Python's parsers give up on, which is far beyond the limits."""
    if isinstance(error, RecursionError):
        cause, name = "is nested hundreds deep", "NESTING"
    else:
        cause, name = "has a number of thousands of digits", "DIGITS"
    return TsmetaError(
        f"{source} {cause}, and the limit is {limit(name):,} (TSMETA_MAX_{name}). Check that it is whole."
    )


def parse_toml(text: str, source: PathLike) -> dict[str, Any]:
    """Within the limits on depth and digits. Other faults raise `TOMLDecodeError`."""
    # The parser's time and memory grow with the square of a dotted key's length.
    if key := re.search(rf"(?m)(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}){{{min(limit('NESTING'), 10**6) + 1}}}", text):
        depth = len(re.findall(_KEY_PART, key[0]))
        check_limit("NESTING", depth, f"{source} has a key that is nested at least {depth:,} deep", "Shorten it")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError) as error:
        raise _beyond_python(error, source) from error
    values: list[Any] = [content]
    for depth in itertools.count():
        check_limit("NESTING", depth, f"{source} is nested at least {depth:,} deep", "Flatten it")
        digits = max((int(v.bit_length() * math.log10(2)) for v in values if isinstance(v, int)), default=0)
        check_limit("DIGITS", digits, f"{source} has a number of about {digits:,} digits", "Shorten it")
        groups = [
            value.values() if isinstance(value, dict) else value for value in values if isinstance(value, dict | list)
        ]
        if not (values := [value for group in groups for value in group]):
            break
    return content


def read_toml(path: PathLike, what: str) -> dict[str, Any]:
    """Parse a TOML file that a person may have edited."""
    try:
        return parse_toml(_read_text(path, what, "TOML_MB"), path)
    except tomllib.TOMLDecodeError as error:
        raise TsmetaError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, decimals a point, paths "
            "forward slashes, and true and false lower case."
        ) from error


def read_json(path: PathLike, what: str, newest: int) -> dict[str, Any]:
    """Parse one of tsmeta's own JSON files, and check its kind and format version."""
    text = _read_text(path, what, "FILE_MB")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise TsmetaError(f"{path} is damaged, or is no tsmeta {what} ({error}). Get a fresh copy.") from error
    except (RecursionError, ValueError) as error:
        raise _beyond_python(error, path) from error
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


def file_stems(studies: Sequence[tuple[str, str]], taken: Sequence[str] = ()) -> list[str]:
    """For each study and target, a file name that is safe everywhere, and distinct in any letter case."""
    names = [name for name, _ in studies]
    stems: list[str] = []
    for name, target in studies:
        if names.count(name) > 1:
            name += f"_{target}"
        stem = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60] or "study"
        while stem in (*taken, *stems) or DEVICES.fullmatch(stem):
            stem += f"_{len(stems) + 1}"
        stems.append(stem)
    return stems
