"""Equations as text, in the user's names and units."""

from collections.abc import Iterable, Sequence

import numpy as np

from tsmeta.dynamics.system import LagSystem
from tsmeta.structure.terms import Structure
from tsmeta.support.text import counted, wrap

MOST_START_ROWS = 3  # beyond that a start is named, and not written out
MOST_OUTLINED = 6  # columns
PRINTED_DIGITS = 4  # in a report
ROUNDING = 1e-11  # of an output's deviation


def linear_equation(constant: float, slopes: Iterable[tuple[str, float]], digits: int = 6) -> str:
    """Such as ``1.5 + 0.25 u[t] - 2 s``."""
    terms = [f"{'-' if slope < 0 else '+'} {abs(slope):.{digits}g} {label}" for label, slope in slopes]
    return " ".join([f"{constant:.{digits}g}", *terms])


def outline(structure: Structure) -> str:
    """The columns in a few words, such as ``y at lags 1-3; u at lag 0; s; 2 second-order terms``."""
    lags: dict[str, list[int]] = {}
    for (variable,) in [term for term in structure.terms if len(term) == 1]:
        own = lags.setdefault("time" if variable.form == "time" else variable.column, [])
        if variable.lag is not None and variable.lag not in own:
            own.append(variable.lag)
    parts = [f"{name} at lag{'s' * (len(own) > 1)} {_ranges(own)}" if own else name for name, own in lags.items()]
    if len(parts) > MOST_OUTLINED:
        parts[MOST_OUTLINED - 1 :] = [f"{len(parts) - MOST_OUTLINED + 1} more columns"]
    if products := sum(len(term) > 1 for term in structure.terms):
        parts.append(counted(products, "second-order term"))
    changes = [structure.transform.replace("_", " ") + "s"] if structure.differenced else []
    return "; ".join([*changes, *(parts or ["a constant"])])


def _ranges(numbers: Sequence[int]) -> str:
    runs = np.split(np.sort(numbers), np.flatnonzero(np.diff(np.sort(numbers)) > 1) + 1)
    return ", ".join(f"{run[0]}\u2013{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def describe_start(system: LagSystem, targets: Sequence[str], *, in_full: bool = False, digits: int = 6) -> list[str]:
    """What the initial state depends on or, `in_full`, its equations."""
    start = system.start
    lines = []
    for name in {v.column for each in system.structures for term in each.terms for v in term if v.form == "time"}:
        lines.append(f"The column {name} counts the steps since the first row.")
    if start is None or not start.rows or not start.is_learnt:
        return lines
    if not in_full or start.rows > MOST_START_ROWS:
        source = f"a regression on {', '.join(start.columns)}" if start.columns else "the mean of the training runs"
        return [*lines, wrap(f"The initial state, which is the first {start.rows} row(s), is {source}.", "    ")]
    labels = [system.structures[0].label(term) for term in start.terms]
    for output, name in enumerate(targets):
        for row, standardised in enumerate(start.coefficients[:, output] * start.units[output]):
            least = ROUNDING * start.units[output]
            slopes = np.where(np.abs(standardised[:-1]) > least, standardised[:-1], 0) / start.scaler.scale
            constant = standardised[-1] - slopes @ np.array(start.scaler.mean)
            used = [(label, slope) for label, slope in zip(labels, slopes, strict=True) if slope]
            right = linear_equation(constant if abs(constant) > least else 0, used, digits)
            lines.append(wrap(f"Initial state, row {row}: {name} = {right}", "    "))
    return lines
