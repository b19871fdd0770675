"""A child process that runs a user's function, so that a crash or an endless loop costs one run only.

Run as a script, this is the child. Imported, it gives the parent's end. Messages are pickles on pipes
between the two; nothing here is stored.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import Any


def kill_tree(process: "subprocess.Popen[Any]") -> None:
    """End a process that was started in a session of its own, and all that it started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()


class Worker:
    """The parent's end: one child, which loads the function once and then serves calls."""

    def __init__(self, function: bytes, search_path: list[str]) -> None:
        self.function, self.is_ready = function, False
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"), **os.environ},
            start_new_session=True,
        )
        self._first = (search_path, function)

    def call(self, arguments: dict[str, Any], timeout: float | None) -> tuple[Any, str | None]:
        """(result, None), or (None, why there is none). Starting up does not count toward the time limit."""
        if not self.is_ready:
            _, problem = self._exchange(self._first, None)
            if problem is not None:
                return None, f"the simulator could not be loaded in a worker process: {problem}"
            self.is_ready = True
        return self._exchange(arguments, timeout)

    def _exchange(self, message: Any, timeout: float | None) -> tuple[Any, str | None]:
        assert self.process.stdin is not None and self.process.stdout is not None
        started, timer = time.monotonic(), threading.Timer(timeout or 0, kill_tree, [self.process])
        if timeout:
            timer.start()
        try:
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            if timeout and time.monotonic() - started >= timeout:
                return None, f"it passed the time limit of {timeout:g} s"
            return None, f"its process died with exit code {self.process.returncode}"
        finally:
            timer.cancel()

    @property
    def is_alive(self) -> bool:
        return self.is_ready and self.process.poll() is None

    def close(self) -> None:
        kill_tree(self.process)
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe and pipe.close()


def _serve() -> None:
    requests, replies, parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), os.getppid()
    os.dup2(2, 1)  # what the simulator prints must not get between the messages
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    function = None
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            message, result = pickle.load(requests), None
            try:
                if function is None:
                    sys.path[:0] = [entry for entry in message[0] if entry not in sys.path]
                    function = pickle.loads(message[1])
                else:
                    result = function(**message)
                reply = pickle.dumps((result, None))
            except (Exception, SystemExit) as error:
                reply = pickle.dumps((None, f"{type(error).__name__}: {error}"))
            replies.write(reply)
            replies.flush()


if __name__ == "__main__":
    _serve()
