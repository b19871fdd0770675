"""Gathering the scores of all studies into tables, and the manifest of how they were made."""

import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

import tsmeta
from tsmeta.comparison import ranks, significance
from tsmeta.comparison.preparation import Prepared, seeded
from tsmeta.comparison.scoring import Scorer
from tsmeta.comparison.study import Protocol
from tsmeta.models.base import Metamodel
from tsmeta.models.storage import plain_setting

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "statsmodels", "scikit-fuzzy", "simpy")


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """All that a comparison found. `tsmeta.Result` documents the tables."""

    table: pd.DataFrame
    summary: pd.DataFrame
    significance: pd.DataFrame
    ranks: pd.DataFrame
    horizon: pd.DataFrame
    timings: pd.DataFrame
    predictions: pd.DataFrame
    manifest: dict[str, Any]
    curves: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["study", "target"]))


@cache
def versions() -> dict[str, str]:
    """Of everything that a number can depend on."""
    installed = {name: metadata.version(name) for name in _PACKAGES}
    return {"tsmeta": tsmeta.__version__, "python": platform.python_version(), **installed}


def gather(prepared: list[Prepared], models: Mapping[str, Metamodel], protocol: Protocol) -> Findings:
    parts: dict[str, list[pd.DataFrame]] = {}
    records = []
    for each, output in [(one, place) for one in prepared for place in range(len(one.study.runs.targets))]:
        study, repeats = each.for_output(output, list(models))
        scorer = Scorer(study, repeats, each.scoring, each.units)
        results = scorer.results()
        tests = pd.concat([scorer.significance(mode).assign(mode=mode) for mode in scorer.modes])
        timings = [
            (name, number, fold, task, seconds)
            for number, repeat in enumerate(repeats, 1)
            for name in models
            for fold, cell in enumerate(repeat.cells[name], 1)
            for task, seconds in cell.seconds.items()
        ]
        tables = {
            "table": results,
            "summary": _summarise(results, scorer, tests),
            "significance": tests[["mode", *tests.columns[:-1]]],
            "horizon": scorer.horizon(),
            "timings": pd.DataFrame(timings, columns=["model", "repeat", "fold", "task", "seconds"]),
            "predictions": scorer.predictions(),
            "curves": scorer.curves(),
        }
        for key, table in tables.items():
            table = table.assign(study=study.name, target=study.runs.target)
            parts.setdefault(key, []).append(table[["study", "target", *table.columns[:-2]]])
        records.append(
            {
                "study": study.name,
                "target": study.runs.target,
                "unit": study.unit,
                "inputs": list(study.runs.inputs),
                "static": list(study.runs.static),
                "description": study.description,
                "split": each.note,
                "units": each.units.name,
                "warmup": each.scoring.warmup,
                "joint": list(each.study.runs.roles.joint),
                "assumed": list(study.runs.notes),
                "sha256": {
                    key: runs.fingerprint() for key, runs in (("data", study.runs), ("test", study.test)) if runs
                },
                "fitted": {name: repeats[0].cells[name][0].summary for name in models},
                "cautions": {
                    name: list(
                        dict.fromkeys(text for one in repeats for cell in one.cells[name] for text in cell.cautions)
                    )
                    for name in models
                },
                "outlines": {name: repeats[0].cells[name][0].outline for name in models},
                "equations": {name: repeats[0].cells[name][0].equations for name in models},
            }
        )
    joined = {
        key: pd.concat([t for t in tables if len(t)] or tables, ignore_index=True) for key, tables in parts.items()
    }
    joined["table"] = joined["table"][
        ["study", "model", "split", "mode", "metric", "value", "repeat", "target", "status"]
    ]
    manifest: dict[str, Any] = {
        "versions": versions(),
        "protocol": plain_setting(asdict(protocol)),
        "models": {name: _settings(model, protocol) for name, model in models.items()},
        "studies": records,
    }
    return Findings(ranks=ranks.rank(joined["summary"], manifest["models"]), manifest=manifest, **joined)


def _settings(model: Metamodel, protocol: Protocol) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        value = plain_setting(value)
        return value if isinstance(value, str | int | float | list | dict | None) else repr(value)

    copies = [seeded(model, protocol, repeat) for repeat in range(1, protocol.repeats + 1)]
    settings = {key: plain(value) for key, value in copies[0].get_params(deep=False).items()}
    return {"class": type(model).__name__, "settings": settings, "seeds": [plain(each.random_state) for each in copies]}


def _summarise(results: pd.DataFrame, scorer: Scorer, tests: pd.DataFrame) -> pd.DataFrame:
    """Means over repeats. If one repeat failed or diverged there is no mean: the rest would flatter."""
    count, rows = len(scorer.repeats), []
    scores: dict[tuple[str, str, str], dict[str, list[Any]]] = {}
    for row in results.itertuples():
        scores.setdefault((row.model, row.split, row.mode), {}).setdefault(row.metric, []).append(row)
    for (model, split, mode), by_metric in scores.items():
        limits, trouble = scorer.intervals(model, mode) if split == "test" else {}, None
        if broken := [row.status for row in by_metric["mse"] if row.status != "ok"]:
            word, colon, cause = broken[0].partition(":")
            trouble = word + f" in {len(broken)} of {count} repeats" * (len(broken) < count) + colon + cause
        for metric, repeats in by_metric.items():
            mean = np.mean([row.value for row in repeats]) if len(repeats) == count and not trouble else np.nan
            status = trouble or ("undefined" if np.isnan(mean) else "ok")
            lower, upper = limits[metric] if metric in limits and status == "ok" else (np.nan, np.nan)
            rows.append((model, split, mode, metric, mean, (upper - lower) / 2, status, "", lower, upper))
    columns = ["model", "split", "mode", "metric", "mean", "half_width", "status", "verdict", "lower", "upper"]
    summary = pd.DataFrame(rows, columns=columns)
    for mode in scorer.modes:
        of_mode = (summary["split"] == "test") & (summary["mode"] == mode)
        errors = summary[of_mode & (summary["metric"] == "mse") & (summary["status"] == "ok")]
        verdicts = significance.verdicts(tests[tests["mode"] == mode], errors.set_index("model")["mean"])
        summary.loc[of_mode, "verdict"] = summary.loc[of_mode, "model"].map(verdicts).fillna("")
    return summary
