"""The scores, intervals and paired tests on one target of one task, from the losses of its test runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsmeta.comparison import intervals, significance
from tsmeta.comparison.findings import NAIVE
from tsmeta.comparison.losses import CRPS
from tsmeta.comparison.suite.entries import MODE, SIMULATOR, Entry
from tsmeta.simulators.suite.catalogue import FIRST_TEST_RUN
from tsmeta.simulators.suite.task import TEST_SCENARIOS
from tsmeta.support.arrays import Array


def target_tables(entries: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    """By their names in a `Result`. The unit of tests and intervals is the scenario, with all its replications."""
    own = next((entry for entry in entries if entry.model == SIMULATOR), None)
    models = [entry for entry in entries if entry is not own]
    naive = next(entry for entry in models if entry.model == NAIVE)
    summary = pd.DataFrame([row for entry in models for row in _scores(entry, naive, own)])
    tests = []
    for metric in ("mse", CRPS) if own else ("mse",):
        losses = {entry.model: getattr(entry, metric) for entry in models}
        shares = {name: _by_scenario(each) / TEST_SCENARIOS for name, each in losses.items() if np.isfinite(each).all()}
        tests.append(significance.pairwise(shares).assign(mode=MODE, metric=metric))
        verdicts = significance.verdicts(tests[-1], pd.Series({name: each.sum() for name, each in shares.items()}))
        judged = summary["metric"] == CRPS if metric == CRPS else summary["metric"] != CRPS
        summary.loc[judged, "verdict"] = summary.loc[judged, "model"].map(verdicts).fillna("")
    summary = summary.assign(split="test", mode=MODE, half_width=(summary["upper"] - summary["lower"]) / 2)
    keys = ["model", "split", "mode", "metric"]
    return {
        "table": summary.assign(value=summary["mean"], repeat=1)[[*keys, "value", "repeat", "status"]],
        "summary": summary[[*keys, "mean", "half_width", "status", "verdict", "lower", "upper"]],
        "significance": pd.concat(tests)[["mode", *significance.COLUMNS, "metric"]],
        "timings": _timings([entry for entry in models if entry is not naive]),
        "losses": pd.concat(map(_losses, entries)),
    }


def _by_scenario(losses: Array) -> Array:
    return losses.reshape(TEST_SCENARIOS, -1).mean(axis=1)


def _interval(losses: Array) -> Array:
    if not np.isfinite(losses).all():
        return np.full(2, np.nan)
    found = intervals.of_mean("mean", [_by_scenario(losses)], [np.arange(TEST_SCENARIOS)], TEST_SCENARIOS)
    return np.array(found.get("mean", (np.nan, np.nan)))


def _scores(entry: Entry, naive: Entry, own: Entry | None) -> list[dict[str, object]]:
    def row(metric: str, mean: float, ends: Sequence[float] | Array = (np.nan, np.nan)) -> dict[str, object]:
        lower, upper = ends
        status = entry.paths_status if metric == CRPS else entry.status
        return {"model": entry.model, "metric": metric, "mean": mean, "status": status, "lower": lower, "upper": upper}

    ends = _interval(entry.mse)
    rows = [row("mse", entry.rmse**2, ends), row("rmse", entry.rmse, np.sqrt(ends))]
    rows.append(row("skill", 1 - (entry.rmse / naive.rmse) ** 2))
    if own is not None:
        rows.append(row(CRPS, entry.mean_crps, _interval(entry.crps)))
        rows.append(row("floor_ratio", entry.rmse / own.rmse))
    return rows


def _timings(entries: Sequence[Entry]) -> pd.DataFrame:
    rows = [
        (entry.model, 1, 1, task, np.nan, seconds)
        for entry in entries
        for task, seconds in (("fit", entry.fit_seconds), (MODE, entry.simulate_seconds))
    ]
    return pd.DataFrame(rows, columns=["model", "repeat", "fold", "task", "seconds", "cpu_seconds"])


def _losses(entry: Entry) -> pd.DataFrame:
    place = np.arange(len(entry.mse))
    keys = {"run": FIRST_TEST_RUN + place, "scenario": 1 + place * TEST_SCENARIOS // len(place)}
    return pd.DataFrame({"model": entry.model, **keys, "mse": entry.mse, "crps": entry.crps})
