"""The errors and warnings that a user sees, and the checks that raise them."""

import difflib
import numbers
from collections.abc import Iterable


class TsmetaError(ValueError):
    """A problem that the user can mend. The message names the cause and the remedy."""


class DivergenceWarning(UserWarning):
    """A free run blew up. Its values are returned as computed: only the target's bounds ever hold them."""


class HeldDivergence(DivergenceWarning):
    """A free run would have blown up, and a bound held it."""


class ExtrapolationWarning(UserWarning):
    """A scenario is unlike the training runs: by its inputs, by its curve, or as the model's members disagree on it."""


class AssumptionWarning(UserWarning):
    """Something was left out or assumed that may change the answer: an input, some runs, a factor's level."""


class FailedRunWarning(UserWarning):
    """Some simulation runs failed and are missing from the data."""


def in_words(error: BaseException) -> str:
    """Why some work failed. Our own messages stand alone; any other needs the name of its kind."""
    return str(error) if isinstance(error, TsmetaError) else f"{type(error).__name__}: {error}"


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that points from a mistyped name to the nearest known one, or lists them."""
    by_folded = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    names = list(by_folded.values())
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"Choose from {', '.join(map(repr, names[:12]))}{more}."


def check_choice(argument: str, value: object, allowed: Iterable[str | None]) -> None:
    """Refuse a value that is not one of the allowed words."""
    allowed = list(allowed)
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise TsmetaError(f"{argument} cannot be {value!r}. {suggest(value, filter(None, allowed))}")


def check_count(argument: str, value: object, least: int = 1, *, optional: bool = False) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise TsmetaError(f"{argument} must be a whole number of at least {least}, not {value!r}.")


def check_amount(argument: str, value: object, *, zero: bool = False) -> None:
    """Refuse anything but None or a finite positive number (or zero, where allowed)."""
    if value is None:
        return
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(str(value)) if real else -1.0
    if not (0 < number < float("inf") or (zero and number == 0)):
        raise TsmetaError(f"{argument} must be a positive number{' or 0' if zero else ''}, not {value!r}.")
