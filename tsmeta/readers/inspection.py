"""Describing how a file was understood, for a person."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tsmeta.readers.reading import Understood
from tsmeta.support.text import one_line, wrap

MOST_LISTED = 200


def _values(column: pd.Series) -> str:
    known = column.dropna()
    if known.empty:
        return "empty"
    if known.nunique() == 1:
        text = f"always {known.iloc[0]}"
    elif column.dtype.kind in "iuf":
        text = f"numbers from {known.min():.6g} to {known.max():.6g}"
    elif column.dtype.kind in "mM":
        text = f"times from {known.min()} to {known.max()}"
    else:
        words = [cell for cell in known.unique() if isinstance(cell, str)] or list(known.unique())
        kind = "text" if len(words) == known.nunique() else "numbers mixed with text"
        text = f"{kind}: {', '.join(map(str, words[:4]))}{', ...' * (len(words) > 4)}"
    return one_line(text)[:70] + (f"; {len(column) - len(known):,} empty" if len(known) < len(column) else "")


def describe_columns(table: Understood) -> str:
    """The assumptions, and each column's role and values."""
    roles, frame = table.roles, table.frame
    groups: dict[str, Any] = {"run": [roles.run], "time": [roles.time], "target": roles.targets}
    role = {
        name: kind
        for kind, names in {**groups, "input": roles.inputs, "static": roles.static}.items()
        for name in names
    }
    width = min(40, max(len("column"), *map(len, frame.columns)))
    plain = [] if table.layout else ["Recognised as: a plain table."]
    lines = [f"{table.path}: {len(frame):,} rows, {frame.shape[1]:,} columns", *plain, *map(wrap, table.notes), ""]
    lines.append(f"{'column':<{width}}  {'role':<6}  values")
    lines += [
        f"{one_line(n):<{width}}  {role.get(n, '-'):<6}  {_values(frame[n])}" for n in frame.columns[:MOST_LISTED]
    ]
    return "\n".join(lines + ["..."] * (frame.shape[1] > MOST_LISTED))


def describe_runs(table: Understood, missing: str, resample: float | str | None) -> str:
    """The number and length of the runs. It raises what reading them would."""
    if not table.roles.target:
        table = replace(table, frame=table.frame.assign(**{"": 0.0}))
    runs = table.runs(missing=missing, resample=resample)
    if runs.is_points:
        return f"\n{len(runs):,} points."
    lengths = " to ".join(dict.fromkeys(f"{length:,}" for length in (runs.lengths.min(), runs.lengths.max())))
    step = f", with a time step of {runs.step:.6g}" if runs.step else ""
    return "\n".join(["", *runs.notes[len(table.notes) :], f"{len(runs):,} run(s) of {lengths} rows{step}."])
