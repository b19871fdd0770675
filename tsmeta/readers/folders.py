"""A folder or pattern of one file per run, and the design table that gives their static inputs."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tsmeta.data.names import fold
from tsmeta.readers.roles import RUN_NAMES, bare
from tsmeta.readers.sources import check_cells
from tsmeta.readers.tables import Dialect, read_table
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike

FILE = "file"
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx", ".gz", ".parquet"}


def list_files(source: PathLike, design: PathLike | None = None) -> list[Path] | None:
    """The files of a folder or pattern, in natural order; None for one ordinary path."""
    path = Path(source)
    if path.is_dir():
        files = [file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES]
    elif not path.exists() and re.search(r"[*?[]", str(source)):
        files = list(map(Path, glob.glob(str(source))))
    else:
        return None
    skipped = Path(design).resolve() if design else None
    files = [f for f in files if f.is_file() and not f.name.startswith((".", "~$")) and f.resolve() != skipped]
    if not files:
        raise TsmetaError(f"{source} holds no table ({', '.join(sorted(_SUFFIXES))}). Check the path.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))


def read_files(
    files: list[Path], dialect: Dialect, wanted: Sequence[str], ragged: bool
) -> tuple[pd.DataFrame, list[str]]:
    """One table, in which the column 'file' says where each row came from."""
    frames: list[pd.DataFrame] = []
    notes, rows = [f"{len(files)} file(s), from {files[0].name} to {files[-1].name}."], 0
    for file in files:
        frame, said = read_table(file, dialect, wanted, ragged=ragged)
        check_cells(rows := rows + len(frame), frame.shape[1])
        first = {fold(name): name for name in (frames[0] if frames else frame)}
        if set(first) != set(map(fold, frame)) or (
            frames and len(first) < frame.shape[1] and list(frame) != list(frames[0])
        ):
            odd = sorted(set(first) ^ set(map(fold, frame)))
            raise TsmetaError(
                f"{file} and {files[0]} differ in their columns ({', '.join(odd[:6])}). If one is a design table, "
                "name it with design= (--design); else choose the files with a pattern such as 'run_*.csv'."
            )
        if FILE in frame:
            raise TsmetaError(
                f"{file} has a column {FILE!r}. If it is the design table, name it with --design; else rename it."
            )
        is_alike = not frames or list(frame) == list(frames[0])
        frames.append(frame if is_alike else frame.set_axis([first[fold(name)] for name in frame], axis=1))
        notes += [note for note in said if note not in notes][: max(0, 8 - len(notes))]
    names = [file.name for file in files]
    labels = names if len(set(names)) == len(names) else list(map(str, files))
    table = pd.concat(frames)
    codes = pd.Series(range(len(files))).repeat([len(frame) for frame in frames]).to_numpy()
    table[FILE] = pd.Categorical.from_codes(codes, labels, ordered=True)
    return table, notes


def _spellings(label: object) -> list[str]:
    """How a design table may refer to a run: by file name, by its stem, or by the number in it."""
    name = fold(int(label) if isinstance(label, float) and label % 1 == 0 else label)
    stem = re.sub(r"(\.(csv|tsv|txt|dat|tab|xlsx|gz|parquet))+$", "", Path(name).name)
    digits = re.findall(r"\d+", stem) or re.findall(r"\d+", name)
    return [name, stem, str(int(digits[-1])) if digits else stem]


def join_design(table: pd.DataFrame, key: str, design: pd.DataFrame) -> tuple[pd.DataFrame, list[str], str]:
    """The table with the design's columns; their names; and the design column that named the runs."""
    labels = list(table[key].unique())
    for form in range(3):
        ours = [_spellings(label)[form] for label in labels]
        for name in design:
            if form and design[name].dtype.kind in "iuf" and bare(name) not in (*RUN_NAMES, FILE, bare(key)):
                continue  # a numeric input whose values happen to look like run numbers
            theirs = [_spellings(label)[min(form, 1)] for label in design[name]]
            if len(set(theirs)) == len(theirs) and len(set(ours)) == len(ours) and set(ours) <= set(theirs):
                row = table[key].map(dict(zip(labels, map(theirs.index, ours), strict=True))).to_numpy(int)
                added = [other for other in design if other != name and other not in table]
                return table.assign(**{other: design[other].to_numpy()[row] for other in added}), added, name
    raise TsmetaError(
        f"no column of the design table names every run once (such as {str(labels[-1])!r}). Add a column "
        "'file' with the "
        f"file names, or 'run' with their numbers. {suggest('file', design.columns).replace('Choose from', 'It has')}"
    )
