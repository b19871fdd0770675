"""From a path to its bytes; and what a file is that cannot be read."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import check_size, read_limited
from tsmeta.support.limits import limit

FEWER = "Export fewer rows or columns"
_AS_CSV = "Export the results as CSV"
_UNPACK = "Unpack it, and give the file or the folder"
# A pattern for the first bytes, what it shows, and the remedy.
_FOREIGN = [
    (rb"\xd0\xcf\x11\xe0", "an old .xls or a protected workbook", "Save it as .xlsx or CSV"),
    (rb"PK\x03\x04.{26}mimetype.{0,40}opendocument", "an OpenDocument file", "Save it as .xlsx or CSV"),
    (rb"PK(\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive, and none of EMA Workbench", _UNPACK),
    (rb"BZh\d1AY&SY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", _UNPACK),
    (rb"SQLite format 3\0", "an SQLite database", "Export a table as CSV; EnergyPlus writes one with -r"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never opened", "Save the data with numpy.savez or as CSV"),
    (rb"(RD[AX][23]\n)?X\n\0\0", "a file of R data", "Save the table with write.csv"),
    (rb"(ARROW1|FEA1)\0", "an Arrow or Feather file", "Save it as Parquet or CSV"),
    (rb"\x7f\xf7\x17", "a Vensim data set (.vdf)", "Use Model > Export Dataset to write it as tab-delimited text"),
    (
        rb"(\xff\xfe)?T\0?i\0?t\0?l\0?e\0?:.*P\0?l\0?o\0?t\0?n\0?a",
        "a SPICE .raw file",
        "Use File > Export data as text",
    ),
    (rb"# Created by Octave|Octave-1-[LB]", "a file in Octave's own format", "Save it with save -v7"),
    (rb"#1\s+char Aclass", "a Dymola result as text", "Let Dymola store it as binary .mat"),
    (rb"Program Version,EnergyPlus", "EnergyPlus's raw output (.eso)", "Run energyplus with -r, and give the CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer, without the data", "Fetch it with git lfs pull"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to HDF5 or netCDF"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture, and no text table", _AS_CSV),
    (rb"%PDF-", "a PDF document", _AS_CSV),
]


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzip."""
    try:
        raw = read_limited(path, FEWER, called="the file")
        if raw[:2] != b"\x1f\x8b":
            return raw
        size = 0
        with gzip.open(io.BytesIO(raw)) as stream:  # measured first, so that a huge one is never held
            while size <= limit("FILE_MB") * 1e6 and (chunk := stream.read(1 << 22)):
                size += len(chunk)
        check_size(size, "unpacked, the file has at least", FEWER)
        return gzip.decompress(raw)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise TsmetaError(f"the gzip file is damaged or cut short ({error}). Get a fresh copy.") from error
    except OSError as error:
        known = f" {suggest(path.name, [p.name for p in path.parent.glob('*.*')])}" if path.parent.is_dir() else ""
        hint = known if known.startswith(" Did") else " Check the path."
        raise TsmetaError(f"cannot open it: {error.strerror}.{hint}") from error


def refuse_foreign(raw: bytes) -> None:
    """Name a kind of file that no reader takes."""
    for pattern, kind, remedy in _FOREIGN:
        if re.match(pattern, raw[:2_000], re.DOTALL):
            raise TsmetaError(f"this is {kind}. {remedy}.")


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """The libraries that parse binary files raise errors of every type."""
    try:
        yield
    except TsmetaError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise TsmetaError(f"the {kind} is damaged or cut short ({cause}). Get a fresh copy.") from error


def needs(what: str, packages: str, extra: str) -> TsmetaError:
    return TsmetaError(f"{what} needs the extra {extra!r}. Install it with: pip install {packages}")
