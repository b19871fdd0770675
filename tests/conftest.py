import gc
import io
import os
import shutil
import subprocess
import sys
import types

import pytest

from tsmeta.cli import main

# The workers of pytest have a core each. Threads that wait for work would take the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(50_000)  # after `small_heap`, the usual 700 would set off full collections all the time


@pytest.fixture(autouse=True)
def small_heap():
    """What earlier tests and imports left is millions of objects, which each full collection would walk again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def unprinted_figures(request, monkeypatch):
    """A report's figures are built but not printed, which takes most of its time, unless the test is marked."""
    from PIL import Image

    from tsmeta.report import style

    def blank(draw):
        png = io.BytesIO()
        Image.new("1", (round(draw().get_figwidth() * style.PRINT_DPI), 1)).save(png, "png")
        return png.getvalue(), b"", ""

    if not request.node.get_closest_marker("prints_figures"):
        monkeypatch.setattr(style, "printed", blank)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its exit code, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        printed = "".join(capsys.readouterr())
        assert stop.value.code == code, printed
        return printed

    return run


@pytest.fixture
def example(tmp_path, monkeypatch):
    """A module for the manual's or a lesson's code to live in, in an empty folder."""
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    plt.switch_backend("agg")
    yield module
    plt.close("all")


@pytest.fixture
def pdflatex():
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")

    def compile_file(path):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    return compile_file
