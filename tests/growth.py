"""One small ensemble, for the readers to find again in every layout: a stock that grows by a rate."""

import numpy as np
import pandas as pd
import pytest

from tsmeta import TsmetaError, read_runs

RATES = np.array([0.5, 0.25, 1.0, 0.75])
TIMES = np.arange(6)
STOCK = 64 * (1 + RATES[:, None]) ** TIMES
INFLOW = RATES[:, None] * STOCK
LONG = pd.DataFrame(
    {
        "run": np.repeat([1, 2, 3, 4], 6),
        "rate": np.repeat(RATES, 6),
        "time": np.tile(TIMES, 4),
        "stock": STOCK.ravel(),
        "inflow": INFLOW.ravel(),
    }
)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read(folder, content, name="runs.txt", **settings):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_runs(folder / name, **{"target": "stock", **settings})


def refused(folder, content, message, **settings):
    with pytest.raises(TsmetaError, match=message):
        read(folder, content, **settings)


def assert_growth(runs, layout=None, static=("rate",), step=1):
    assert runs.lengths.tolist() == [6] * 4 and runs.step == pytest.approx(step) and runs.static == static
    np.testing.assert_array_equal(runs.y, STOCK.ravel())
    if "rate" in static:
        np.testing.assert_array_equal(runs.frame["rate"], LONG["rate"])
    assert layout is None or (runs.notes[0].startswith("Recognised as") and layout in runs.notes[0])
