"""The arguments as they were typed, the encoding of what is printed, and the signals that end a command."""

import codecs
import io
import os
import re
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_RAISED = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DASHES = dict.fromkeys("\u2212\u2013\u2014\u2500\u2501", "-")
_PLAIN = str.maketrans(_DASHES | {"±": "+/-", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "†": "+"})


def typed_arguments() -> list[str]:
    """On Windows, Typer would expand patterns and variables in them, even in quotes. tsmeta reads patterns itself.

    Only the home folder is expanded, which the shells of Windows leave to the program.
    """
    homes = ("~/", "~\\") if sys.platform == "win32" else ()
    return [os.path.expanduser(each) if each.startswith(homes) else each for each in sys.argv[1:]]


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For a character that a terminal lacks: a plain one that means the same, or else its code.

    Transliteration libraries would print 10⁻¹² as 10-12.
    """
    assert isinstance(error, UnicodeEncodeError)
    if raised := _RAISED.match(error.object, error.start):  # the whole exponent, of which it may have some digits
        return "^" + unicodedata.normalize("NFKC", raised[0]).translate(_PLAIN), raised.end()
    plain = unicodedata.normalize("NFKC", error.object[error.start]).translate(_PLAIN)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


def set_encodings() -> None:
    """What goes to a file or a pipe is UTF-8, as every file that tsmeta writes is. A terminal keeps its own."""
    codecs.register_error("tsmeta", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="tsmeta")


class _Signalled(BaseException):
    pass


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """SIGTERM and SIGHUP end the process as usual, but only after drafts and child processes are cleared away."""

    def unwind(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        raise _Signalled(number)

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in known if is_main and signal.getsignal(number) == signal.SIG_DFL]  # not under nohup
    for number in taken:
        signal.signal(number, unwind)
    try:
        yield
    except _Signalled as ending:
        os.kill(os.getpid(), ending.args[0])
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
