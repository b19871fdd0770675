"""Makes the course's notebooks from the lessons in `course/` beside this file. It needs the extra `course`.

    python studies/make_course.py [FOLDER]

FOLDER, by default `course` at the top of the project, gets the students' notebooks. Its `solutions` has the same
lessons with the answers. Pictures are embedded, so a notebook can be handed out alone.
"""

import base64
import hashlib
import re
import sys
from pathlib import Path

import jupytext
import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

SOURCES = Path(__file__).resolve().parent / "course"
LESSONS = sorted(SOURCES.glob("[0-9]*.py"), key=lambda path: int(path.name.partition("_")[0]))
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
SOLUTION = re.compile(r"### Solution (\d+)")
PICTURE = re.compile(r"(?<=\]\()[^)]+\.png(?=\))")


def cells_of(lesson):
    cells = []
    for cell in jupytext.read(lesson, fmt="py:percent").cells:
        if cell.cell_type == "code":
            cells.append(new_code_cell(cell.source))
            continue
        cells.append(new_markdown_cell(PICTURE.sub(lambda link: f"attachment:{Path(link[0]).name}", cell.source)))
        for path in [lesson.parent / link for link in PICTURE.findall(cell.source)]:
            picture = {"image/png": base64.b64encode(path.read_bytes()).decode()}
            cells[-1].setdefault("attachments", {})[path.name] = picture
    return cells


def for_students(cells):
    """All that comes before the first solution, and then room for each answer."""
    solutions = {place: found[1] for place, cell in enumerate(cells) if (found := SOLUTION.match(cell.source))}
    room = [
        cell
        for number in solutions.values()
        for cell in (new_code_cell(f"# Exercise {number}\n"), new_markdown_cell(f"*Your answer {number}, in words:*"))
    ]
    return [*cells[: min(solutions)], *room]


def fingerprint(cells):
    return hashlib.sha256(repr([(cell.source, cell.get("outputs", [])) for cell in cells]).encode()).hexdigest()


def is_untouched(path):
    try:
        notebook = nbformat.read(path, as_version=4)
        return notebook.metadata.get("made_as") == fingerprint(notebook.cells)
    except Exception:  # whatever it is, it is not what we wrote
        return False


def make_course(folder):
    """Returns the notebooks that were kept as they are, since someone has worked in them."""
    kept = []
    for lesson in LESSONS:
        cells, name = cells_of(lesson), f"{lesson.stem}.ipynb"
        for path, chosen in ((folder / name, for_students(cells)), (folder / "solutions" / name, cells)):
            if path.exists() and not is_untouched(path):
                kept.append(path)
                continue
            notebook = new_notebook(cells=chosen, metadata={"kernelspec": KERNEL, "made_as": fingerprint(chosen)})
            path.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, path)
    return kept


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "course"
    for path in make_course(folder):
        print(f"Kept {path}, as it has been worked in. Move it away to get a new one.")
    print(f"{len(LESSONS)} notebooks for students are in {folder}, and the answers in {folder / 'solutions'}.")
