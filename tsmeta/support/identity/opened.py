"""Noting the files that Python code uses, by the interpreter's audit events.

A copy named sitecustomize.py does the same inside any Python that a command starts. So this file imports next to
nothing, and keeps to the syntax of Python 3.8.
"""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

# Updating one of these keeps stored work. They are general, and nearly every environment updates them in passing.
LIBRARIES = {
    "tsmeta", "numpy", "scipy", "pandas", "matplotlib", "numba", "llvmlite", "sklearn", "statsmodels", "pyarrow",
    "dateutil", "pytz", "tzdata", "six", "packaging", "typing_extensions", "cloudpickle", "joblib", "threadpoolctl",
    "lazy_loader",
}  # fmt: skip
READ, WRITTEN, STARTED, NAMED = "r", "w", "x", "n"  # a file that is only named may be read or written
LOG = "opened.log"
_SITES = {"site-packages", "dist-packages"}
_STANDARD = os.path.dirname(os.__file__) + os.sep
_SYSTEM = ("/proc/", "/sys/", "/dev/fd/", "/etc/", "/usr/share/zoneinfo/", "/usr/share/fonts/")
# The folder of tsmeta; for the copy, the scratch folder.
_OWN = os.path.abspath(os.path.join(__file__, "..", "..", "..")) + os.sep

listeners: list[Callable[[str, str], object]] = []
_is_hooked = False


def installed_package(path: str) -> str | None:
    """The folder or module directly under site-packages that holds this file."""
    parts = path.split(os.sep)
    places = [place for place, part in enumerate(parts[:-1]) if part in _SITES]
    return os.sep.join(parts[: places[-1] + 2]) if places else None


def counted(path: str) -> str | None:
    """What stands for a file in an identity: itself, its source, or its installed package. None for a library's."""
    folder, name = os.path.split(os.path.abspath(path))
    if name.endswith((".nbi", ".nbc")) or os.path.basename(folder) == "__pycache__" and not name.endswith(".pyc"):
        return None
    if os.path.basename(folder) == "__pycache__":
        folder = os.path.dirname(folder)
        name = name.partition(".")[0] + ".py"
    path = os.path.join(folder, name)
    package = installed_package(path)
    if package is None:
        return None if path.startswith((_STANDARD, _OWN, *_SYSTEM)) else path
    is_general = os.path.basename(package).partition(".")[0] in LIBRARIES or package.endswith("-info")
    return None if is_general else package


def listen(listener: Callable[[str, str], object]) -> None:
    """It is called with a kind of use and a path, until it is taken out of `listeners`."""
    global _is_hooked
    if not _is_hooked:
        sys.addaudithook(_hook)
        _is_hooked = True
    listeners.append(listener)


def modified(path: str) -> float:
    """When; 0 for a file that is not there."""
    try:
        return os.stat(path).st_mtime
    except (OSError, ValueError):
        return 0.0


def _uses(event: str, arguments: Any) -> Iterator[tuple[str, Any]]:
    if event == "open":
        yield WRITTEN if arguments[2] & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC) else READ, arguments[0]
    elif event == "import":
        yield READ, arguments[1]  # only a compiled module comes with its file
    elif event in ("ctypes.dlopen", "sqlite3.connect"):
        yield NAMED, arguments[0]
    elif event in ("subprocess.Popen", "os.system"):
        line, folder = (arguments[0], None) if event == "os.system" else arguments[1:3]
        for words in _readings(list(map(os.fsdecode, [line] if isinstance(line, (str, bytes)) else line))):
            for word in [f"{words[0]}.exe", *words]:
                for name in {word, word.rpartition("=")[2]}:
                    yield NAMED, os.path.join(os.fsdecode(folder or ""), name.strip("\"'"))
            yield STARTED, words[0]


def _readings(words: list[str]) -> list[list[str]]:
    """The lists of arguments that a command may mean. On Windows it always arrives as one line, with quotes."""
    is_shell = words[1:2] == ["-c"] and words[0].endswith("sh")
    if len(words) > 1 and not is_shell:
        return [words]
    line = words[-1]
    shell, _, inner = line.partition(' /c "')
    if shell.lower().endswith("cmd.exe"):
        line = inner[:-1]
    # One path with spaces; the quoting of Windows, where an apostrophe is a letter; that of a POSIX shell.
    return [each for each in ([line], _split(line, '"', ""), _split(line, "\"'", "\\")) if each]


def _split(line: str, quotes: str, escape: str) -> list[str]:
    """At spaces outside quotes. shlex cannot be imported here, and does not know Windows."""
    words = [""]
    quote = ""
    letters = iter(line)
    for letter in letters:
        if letter == escape and not quote:
            words[-1] += next(letters, "")
        elif letter == quote or (letter in quotes and not quote):
            quote = "" if quote else letter
        elif letter.isspace() and not quote:
            words.append("")
        else:
            words[-1] += letter
    return [word for word in words if word]


def _hook(event: str, arguments: Any) -> None:
    if not listeners:
        return
    try:
        for kind, given in _uses(event, arguments):
            if given is not None and not isinstance(given, int):
                path = os.fsdecode(given) if kind == STARTED else counted(os.fsdecode(given))
                for listener in listeners if path else ():
                    listener(kind, path or "")
    except Exception:  # it would otherwise be raised inside the code that is being watched
        pass


def _log_beside_this_file() -> None:
    folder = os.path.dirname(os.path.abspath(__file__))
    seen = set()

    def write(kind: str, path: str) -> None:
        if (kind, path) not in seen and not path.startswith(folder):
            seen.add((kind, path))
            with open(os.path.join(folder, LOG), "ab") as log:
                log.write(os.fsencode(f"{kind} {modified(path)!r} {path}") + b"\0")

    listen(write)
    # Make way for the interpreter's own sitecustomize. If it has none, Python ignores the error.
    sys.path[:] = [entry for entry in sys.path if entry != folder]
    del sys.modules["sitecustomize"]
    __import__("sitecustomize")


if __name__ == "sitecustomize" and hasattr(sys, "addaudithook"):
    _log_beside_this_file()
