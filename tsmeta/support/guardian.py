"""Child processes and scratch folders that end with this process, however it ends.

A killed process cannot tidy up. So a small second one, which is this file run as a script, is told what there is to
end, and does so once the first is gone.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

Ward = int | str  # a process group, or a folder

_lock = threading.RLock()
_wards: set[Ward] = set()
_guardian: list["subprocess.Popen[bytes]"] = []


def _begin_afresh() -> None:
    """A fork must not take its parent's wards for its own, and end them when it leaves."""
    global _lock
    _lock = threading.RLock()
    _wards.clear()
    _guardian.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_begin_afresh)


def start(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[Any]":
    """Start a process in a group of its own. It must be given to `end`."""
    with _lock:
        _tell()
        process = subprocess.Popen(arguments, start_new_session=True, **options)
        _tell(gained=process.pid)
    return process


def end(process: "subprocess.Popen[Any]") -> None:
    """End a process from `start`, and all that it started."""
    with _lock:
        if process.pid in _wards:
            _remove(process.pid)
            _tell(lost=process.pid)
    process.wait()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = tempfile.mkdtemp(prefix="tsmeta-")
    try:
        _tell(gained=folder)
        yield Path(folder)
    finally:
        _remove(folder)
        _tell(lost=folder)


def dismiss() -> None:
    """End the guardian, unless it has wards."""
    with _lock:
        while _guardian and not _wards:
            process = _guardian.pop()
            process.kill()
            process.communicate()


def _tell(gained: Ward | None = None, lost: Ward | None = None) -> None:
    """Each message lists all wards, so that a guardian that was itself killed is simply replaced."""
    with _lock:
        _wards.update([] if gained is None else [gained])
        _wards.difference_update([lost])
        if not _guardian or _guardian[0].poll() is not None:
            quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "bufsize": 0}
            command = [sys.executable, "-I", "-S", __file__, str(os.getpid())]
            _guardian[:] = [subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **quiet)]
        assert _guardian[0].stdin is not None
        with contextlib.suppress(BrokenPipeError):
            _guardian[0].stdin.write(json.dumps(list(_wards)).encode() + b"\n")


def _remove(ward: Ward) -> None:
    with contextlib.suppress(OSError):
        if isinstance(ward, str):
            shutil.rmtree(ward, ignore_errors=True)
        elif hasattr(os, "killpg"):
            os.killpg(ward, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(ward)], capture_output=True)


def _guard(parent: int) -> None:
    wards: list[Ward] = []

    def listen() -> None:
        for line in sys.stdin:
            wards[:] = json.loads(line)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    # The pipe closes with the parent, unless a fork of the parent still holds it.
    while listener.is_alive() and (os.getppid() == parent or os.name == "nt"):
        listener.join(0.5)
    listener.join(0.5)
    for ward in sorted(wards, key=lambda ward: isinstance(ward, str)):
        time.sleep(0.05 * isinstance(ward, str))  # a process that is being killed may still write there
        _remove(ward)
    os._exit(0)


if __name__ == "__main__":
    _guard(int(sys.argv[1]))
