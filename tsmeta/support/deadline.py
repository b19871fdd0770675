"""A time limit that all the work within a block can ask about, however deeply it is nested."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tsmeta.support.errors import TsmetaError

_END: ContextVar[float] = ContextVar("end", default=math.inf)


def seconds_left() -> float:
    """Infinite where there is no limit, and 0 once it has passed."""
    return max(0.0, _END.get() - time.monotonic())


def require_time() -> None:
    """For work that has no result until it is finished."""
    if not seconds_left():
        raise TsmetaError("it did not finish within its share of the time limit. Raise time_limit.")


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Nothing is interrupted: the work asks `seconds_left`, and winds up. An outer limit that is sooner still holds."""
    token = _END.set(min(_END.get(), time.monotonic() + (math.inf if seconds is None else seconds)))
    try:
        yield
    finally:
        _END.reset(token)
