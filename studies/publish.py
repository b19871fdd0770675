"""Copies a comparison's report.md into reports/, with the pictures that it shows and nothing else.

    python studies/publish.py FOLDER [TABLE.csv ...]

The report gets the name of FOLDER. Each named table is copied too, and linked.
"""

import re
import shutil
import sys
from pathlib import Path

from common import REPORTS, for_screens, paletted


def publish(source, tables):
    text = (source / "report.md").read_text("utf-8")
    folder = REPORTS / source.name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in re.findall(r"\]\((\S+\.png)\)", text):
        paletted(for_screens(source / name)).save(folder / name, optimize=True)
    for name in tables:
        shutil.copy(source / name, folder)
        text += f"\nThe numbers are in [{name}]({name}).\n"
    (folder / "report.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    publish(Path(sys.argv[1]).resolve(), sys.argv[2:])
