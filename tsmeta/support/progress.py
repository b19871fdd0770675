"""Showing on standard error how far long work has come. Only the outermost work shows a bar."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

QUIET_SECONDS = 2.0  # a fit that ends sooner shows nothing
_Report = Callable[[float], None]
_REPORT: ContextVar[_Report | None] = ContextVar("report", default=None)


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def report_progress(share: float) -> None:
    """Tell the bar of the fit, if there is one, which share of its work is done."""
    if report := _REPORT.get():
        report(share)


@contextmanager
def _reporting(report: _Report) -> Iterator[None]:
    token = _REPORT.set(report)
    try:
        yield
    finally:
        _REPORT.reset(token)


def unwatched() -> Any:
    """A context in which no fit shows a bar."""
    return _reporting(lambda share: None)


def _bar(count: str) -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<32}", markup=False),
        progress.BarColumn(24),
        progress.MofNCompleteColumn() if count == "tasks" else progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    return progress.Progress(*columns, console=console, redirect_stdout=False, get_time=time.monotonic)


@contextmanager
def progress_bar(label: str, total: int, *, show: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """Give a function to call once per finished task."""
    with unwatched():
        if not show or not total:
            yield lambda: None
            return
        with _bar("tasks") as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda: bar.advance(task)


@contextmanager
def watched(label: str) -> Iterator[None]:
    """Show a bar once the block has taken a few seconds. Until some progress is reported, it gives only the time."""
    is_outermost = _REPORT.get() is None and threading.current_thread() is threading.main_thread()
    if not (is_outermost and is_watched()):
        with unwatched():
            yield
        return
    bar = _bar("share")
    task = bar.add_task(label, total=None)

    def report(share: float) -> None:
        bar.update(task, total=1.0, completed=max(bar.tasks[0].completed, min(share, 0.99)))

    timer = threading.Timer(QUIET_SECONDS, bar.start)
    timer.start()
    try:
        with _reporting(report):
            yield
        bar.update(task, total=1.0, completed=1.0)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
