"""What Windows does otherwise, imitated. The build of an FMU is imitated in export/test_fmu.py."""

import ast
import errno
import os
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer.core
from planted import FIXTURES, ROOT, linear, system_frame

from tsmeta import Result, TsmetaError, run_design
from tsmeta.cli import main, surroundings
from tsmeta.support import guardian
from tsmeta.support.identity.loading import find_code

DESIGN = pd.DataFrame({"a": [1, 2]})


class Otherwise:
    """A module as one other module sees it, with some attributes changed."""

    def __init__(self, module, **changed):
        vars(self).update(changed, module=module)

    def __getattr__(self, name):
        return getattr(self.module, name)


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Runs a command as the shells of Windows pass it on: with no quotes, and with no pattern expanded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", Otherwise(os, name="nt"))
    if hasattr(typer.core, "click"):  # older releases leave the arguments to Click
        monkeypatch.setattr(typer.core.click.core, "os", typer.core.os)
    monkeypatch.setattr(surroundings, "sys", Otherwise(sys, platform="win32"))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tsmeta", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = "".join(capsys.readouterr())
        assert stop.value.code == 0, printed
        return printed

    return run


def test_a_pattern_reaches_the_reader_whole_and_the_home_folder_is_expanded(typed, tmp_path, monkeypatch):
    for run, rows in system_frame(linear, [10] * 3).groupby("run"):
        Path(f"case{run}").mkdir()
        rows[["t", "u", "y"]].to_csv(f"case{run}/res.csv", index=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert "3 file(s)" in typed("inspect", "case*/res.csv") and "3 file(s)" in typed("inspect", "~/case*/res.csv")


def test_a_pattern_in_depends_stays_one_value(typed):
    DESIGN.to_csv("design.csv", index=False)
    Path("model.py").write_text("def run(a):\n    return a\n")
    for name in ("one.txt", "two.txt"):
        Path(name).write_text("1")
    command = ["run", "design.csv", "--simulator", "model.py:run", "--depends", "*.txt", "--store", "s", "--jobs", "1"]
    typed(*command)
    assert "2 of 2" in typed(*command)
    Path("two.txt").write_text("22")
    assert "2 of 2" not in typed(*command)


PROGRAM = "O'Brien's tools/my model.exe"
CALLS = {
    "a list": "sys.audit('subprocess.Popen', None, subprocess.list2cmdline([PROGRAM, '-x', 'a b']), None, None)",
    "no ending": "sys.audit('subprocess.Popen', None, subprocess.list2cmdline([PROGRAM[:-4], '1']), None, None)",
    "the shell": """sys.audit('subprocess.Popen', 'cmd.exe', f'C:/Windows/cmd.exe /c ""{PROGRAM}" 1"', None, None)""",
    "os.system": """sys.audit('os.system', f'"{PROGRAM}" 1')""",
    "POSIX, alone": "sys.audit('subprocess.Popen', PROGRAM, [PROGRAM], None, None)",
    "POSIX, quoted": "sys.audit('os.system', shlex.join([PROGRAM, '1']))",
}


@pytest.mark.parametrize("call", CALLS)
def test_the_store_sees_a_changed_program_whose_path_has_a_space(call, tmp_path, monkeypatch):
    """Python announces a process by an audit event, which on Windows holds the command as one quoted line."""
    monkeypatch.chdir(tmp_path)
    Path(PROGRAM).parent.mkdir()
    Path(PROGRAM).write_text("first")
    lines = [
        "import shlex, subprocess, sys",
        f"PROGRAM = {PROGRAM!r}",
        "def run(a):",
        f"    {CALLS[call]}",
        "    return a",
    ]
    Path("model.py").write_text("\n".join(lines))

    def is_reused():
        return bool(run_design(find_code("model.py:run", Path()), DESIGN, store="store").notes)

    assert [is_reused(), is_reused()] == [False, True]
    Path(PROGRAM).write_text("second")
    assert not is_reused()


def test_the_python_that_was_checked_is_the_one_that_starts(tmp_path, monkeypatch):
    """Given a bare name, Windows starts the program of that name beside the running one, before any on the PATH."""
    start = guardian.start

    def as_windows(arguments, **options):
        other = [sys.executable, "-c", "print('y'); print(-1)"]
        return start(arguments if os.path.dirname(arguments[0]) else other, **options)

    monkeypatch.setattr(guardian, "start", as_windows)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command = [Path(sys.executable).name, "-c", "print('y'); print({a})"]
    assert run_design(command, DESIGN).y.tolist() == [1, 2]


@pytest.mark.parametrize("locked", ["results.xlsx", "summary.csv", "bowl.md"])
def test_a_file_that_is_open_in_excel_leaves_the_whole_report_as_it_was(locked, tmp_path, monkeypatch):
    """An open file can be read, but neither replaced nor removed. The new report has no bowl.md."""
    Result.read(FIXTURES / "result_format_1").write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def guarded(call):
        def refusing(*paths, **options):
            if tmp_path / locked in map(Path, paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return call(*paths, **options)

        return refusing

    with (
        monkeypatch.context() as patch,
        pytest.raises(TsmetaError, match=f"{locked}.*such as Excel, close it") as error,
    ):
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        Result.read(FIXTURES / "result_format_2").write(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert "room" not in str(error.value)


def test_no_module_needs_posix_to_be_imported():
    for path in [*(ROOT / "tsmeta").rglob("*.py"), *(ROOT / "tests").rglob("*.py"), *(ROOT / "studies").rglob("*.py")]:
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = {getattr(node, "module", None), *(alias.name for alias in node.names)}
                assert not names & {"resource", "fcntl", "pwd", "grp", "pty", "termios"}, path
