"""A child process that calls functions, so that a crash or an endless loop costs one task only.

Run as a script, this is the child. Imported, it gives the parent's end. Messages are pickles on pipes
between the two; nothing here is stored.
"""

import contextlib
import functools
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import cloudpickle

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerLost(Exception):
    """Its message is a clause that says how."""


def how_it_ended(code: int) -> str:
    """A clause for a process's exit code."""
    if code >= 0 or -code not in set(signal.Signals):
        return f"ended with exit code {code}"
    name = signal.Signals(-code).name
    return f"was ended by {name}" + ", as happens when memory runs out" * (name == "SIGKILL")


class Worker:
    """The parent's end."""

    def __init__(self, search_path: list[str]) -> None:
        from tsmeta.support import guardian  # not above: the child may know where tsmeta is only once it serves

        self.process = guardian.start(
            [sys.executable, "-P", __file__, *map(str, search_path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(_THREADS, "1"), **os.environ},
        )
        self._end = functools.partial(guardian.end, self.process)

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float | None = None) -> Any:
        """What the function returns or raises there; or `WorkerLost`."""
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            message = cloudpickle.dumps((function, arguments))
        except TypeError as error:
            raise pickle.PicklingError(error) from error
        started, timer = time.monotonic(), threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), self._end)
        if timeout:
            timer.start()
        try:
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            reply = pickle.load(self.process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(1)  # or it would seem killed while it is still leaving by itself
            self.close()
            if timeout and time.monotonic() - started >= timeout:
                raise WorkerLost(f"it passed the time limit of {timeout:g} s") from None
            raise WorkerLost(f"its process {how_it_ended(self.process.returncode)}") from None
        finally:
            timer.cancel()
        result, raised = pickle.loads(reply)
        if raised is not None:
            raise raised
        return result

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def close(self) -> None:
        self._end()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe and pipe.close()


def _reply(message: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(message)
        return cloudpickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        with contextlib.suppress(Exception):
            pickle.loads(reply := cloudpickle.dumps((None, error)))
            return reply
        return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))


def _serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a function prints must not get between the messages
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.path[:], sys.argv[1:] = dict.fromkeys([*sys.argv[1:], *sys.path]), []
    from tsmeta.support.progress import unwatched

    with contextlib.suppress(EOFError, BrokenPipeError), unwatched():
        while True:
            reply = _reply(pickle.load(requests))
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
