"""Gathering the scores of all studies into tables, and the manifest of how they were made."""

import json
import platform
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

import tsmeta
from tsmeta.comparison import ranks, significance
from tsmeta.comparison.distributions import example_paths, rank_histogram
from tsmeta.comparison.evaluation import Evaluation
from tsmeta.comparison.findings import NAIVE, Findings
from tsmeta.comparison.naive import naive_cell
from tsmeta.comparison.pooling import Repeat
from tsmeta.comparison.predictions import PredictionTable
from tsmeta.comparison.preparation import Prepared, seed_of, seeded
from tsmeta.comparison.rows import fold_table, prediction_table, stacked
from tsmeta.comparison.scoring import Scorer
from tsmeta.data.splits.protocol import Protocol
from tsmeta.models.contract.copies import is_seeded, settings_of
from tsmeta.models.storage.model_file import plain_setting

LARGEST_ARRAY = 100  # values of a setting in the manifest
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "statsmodels", "scikit-fuzzy", "simpy")


@cache
def versions() -> dict[str, str]:
    """Of everything that a number can depend on."""
    installed = {name: metadata.version(name) for name in _PACKAGES}
    return {"tsmeta": tsmeta.__version__, "python": platform.python_version(), **installed}


def gather(prepared: list[Prepared], models: Mapping[str, Any], protocol: Protocol, evaluation: Evaluation) -> Findings:
    parts: dict[str, list[pd.DataFrame]] = {}
    records = []
    for each in prepared:
        for output in range(len(each.study.runs.targets)):
            scorer = scorer_of(each, output, list(models), evaluation)
            records.append(_record(each, scorer))
            for key, table in _tables(each, scorer).items():
                table = table.assign(study=each.study.name, target=scorer.study.runs.target)
                parts.setdefault(key, []).append(table[["study", "target", *table.columns[:-2]]])
    joined = {key: stacked(tables) for key, tables in parts.items()}
    order = ["study", "model", "split", "mode", "metric", "value", "repeat", "target", "status"]
    joined["table"] = joined["table"][order]
    manifest: dict[str, Any] = {
        "versions": versions(),
        "protocol": plain_setting(asdict(protocol)),
        "scores": {name: "built in" if loss is None else "own" for name, loss in evaluation.tested.items()},
        "models": {name: model_record(model, protocol) for name, model in models.items()},
        "studies": records,
    }
    return Findings(ranks=ranks.rank(joined["summary"], manifest["models"]), manifest=manifest, **joined)


def scorer_of(prepared: Prepared, output: int, models: list[str], evaluation: Evaluation) -> Scorer:
    """Each target is scored as a study of its own."""
    study = prepared.study
    name = study.runs.targets[output]
    study = replace(study, runs=study.runs.for_output(name), test=study.test and study.test.for_output(name))
    values = np.concatenate([runs.y for runs in (study.runs, study.test) if runs is not None])
    repeats = []
    for number, joint in enumerate(prepared.repeats):
        folds = [parts.for_output(name) for parts in joint]
        cells = {NAIVE: [naive_cell(parts, prepared.scoring) for parts in folds]}
        for model in models:
            cells[model] = [prepared.cells[model, number, fold][output] for fold in range(len(folds))]
        repeats.append(Repeat(folds, cells, prepared.scoring, (values.min(), values.max())))
    return Scorer(study, repeats, prepared.scoring, prepared.units, evaluation.tested)


def rmse_table(prepared: Prepared, models: list[str]) -> pd.DataFrame:
    """The RMSE in each mode and split, as a mean over the repeats; on the test split, with its 95% interval."""
    rows = []
    for output, target in enumerate(prepared.study.runs.targets):
        scorer = scorer_of(prepared, output, models, Evaluation())
        results = scorer.results().query("metric == 'rmse'")
        for (mode, split, model), repeats in results.groupby(["mode", "split", "model"], sort=False):
            status = next((status for status in repeats["status"] if status != "ok"), "ok")
            limits = scorer.intervals(model, mode) if split == "test" else {}
            lower, upper = limits.get("rmse", (np.nan, np.nan))
            rmse = repeats["value"].mean(skipna=False)
            rows.append((prepared.study.name, target, mode, split, model, rmse, lower, upper, status))
    columns = ["study", "target", "mode", "split", "model", "rmse", "lower", "upper", "status"]
    return pd.DataFrame(rows, columns=columns)


def _tables(prepared: Prepared, scorer: Scorer) -> dict[str, pd.DataFrame]:
    modes = list(scorer.scoring.modes)
    source = scorer.study.test or scorer.study.runs
    results = scorer.results()
    tests = stacked(
        [
            scorer.significance(mode, name).assign(mode=mode, metric=name)
            for name in ("mse", *scorer.asked)
            for mode in modes
        ]
    )
    timings = [
        (name, number, fold, task, *seconds)
        for number, repeat in enumerate(scorer.repeats, 1)
        for name, cells in repeat.cells.items()
        for fold, cell in enumerate(cells, 1)
        for task, seconds in cell.seconds.items()
    ]
    return {
        "table": results,
        "summary": _summarise(results, scorer, tests),
        "significance": tests[["mode", *significance.COLUMNS, "metric"]],
        "horizon": scorer.horizon(),
        "timings": pd.DataFrame(timings, columns=["model", "repeat", "fold", "task", "seconds", "cpu_seconds"]),
        "predictions": prediction_table(scorer.repeats, [mode for mode in modes if mode != "scenario"], source),
        "curves": prediction_table(scorer.repeats, [mode for mode in modes if mode == "scenario"], source),
        "folds": fold_table(prepared.division, prepared.splits),
        "rank_histogram": rank_histogram(scorer),
        "paths": example_paths(scorer),
    }


def _record(prepared: Prepared, scorer: Scorer) -> dict[str, Any]:
    """A study's entry in the manifest."""
    study = scorer.study
    cells = {name: [cell for repeat in scorer.repeats for cell in repeat.cells[name]] for name in scorer.models[1:]}
    firsts = {name: own[0].description for name, own in cells.items()}
    unscored: dict[str, dict[str, str]] = {name: {} for name in cells}
    cautions: dict[str, list[str]] = {}
    for name, own in cells.items():
        cautions[name] = list(dict.fromkeys(text for cell in own for text in cell.description.cautions))
        for cell in own:
            unscored[name] |= {key: text for key, text in (cell.lacks | cell.errors).items() if key not in cell.arrays}
    return {
        "study": study.name,
        "target": study.runs.target,
        "unit": study.unit,
        "inputs": list(study.runs.inputs),
        "static": list(study.runs.static),
        "description": study.description,
        "split": prepared.note.facts,
        "advice": list(prepared.note.advice),
        "units": prepared.units.name,
        "warmup": prepared.scoring.warmup,
        "joint": list(prepared.study.runs.roles.joint),
        "assumed": list(study.runs.notes),
        "sha256": {key: runs.fingerprint() for key, runs in (("data", study.runs), ("test", study.test)) if runs},
        "fitted": {name: first.summary for name, first in firsts.items()},
        "cautions": cautions,
        "fallbacks": {name: [cell.description.fallback for cell in own] for name, own in cells.items()},
        "outlines": {name: first.outline for name, first in firsts.items()},
        "equations": {name: list(first.equations) for name, first in firsts.items()},
        "unscored": unscored,
        "statistics": list(scorer.scoring.statistics),
    }


def model_record(model: Any, protocol: Protocol) -> dict[str, Any]:
    if isinstance(model, PredictionTable):
        return {"class": "Predictions", "settings": model.settings, "seeds": []}
    settings = {key: _plain(value) for key, value in settings_of(seeded(model, protocol, 1)).items()}
    repeats = range(1, protocol.repeats + 1)
    seeds = [_plain(seed_of(model, protocol, repeat)) if is_seeded(model) else None for repeat in repeats]
    return {"class": type(model).__name__, "settings": settings, "seeds": seeds}


def _plain(value: Any) -> Any:
    """A setting in JSON's types, and the same in every process. A large array is only named."""
    if isinstance(value, np.ndarray) and value.size > LARGEST_ARRAY:
        return f"an array of shape {value.shape}"
    text = json.dumps(plain_setting(value), default=lambda thing: re.sub(r" at 0x\w+", "", repr(thing)))
    return json.loads(text, parse_constant=str)


def _summarise(results: pd.DataFrame, scorer: Scorer, tests: pd.DataFrame) -> pd.DataFrame:
    """Means over repeats. If one repeat failed or diverged there is no mean: the rest would be too good."""
    count = len(scorer.repeats)
    scores: dict[tuple[str, str, str], dict[str, list[Any]]] = {}
    for row in results.itertuples():
        scores.setdefault((row.model, row.split, row.mode), {}).setdefault(row.metric, []).append(row)
    rows = []
    for (model, split, mode), by_metric in scores.items():
        limits = scorer.intervals(model, mode) if split == "test" else {}
        for metric, repeats in by_metric.items():
            trouble = _trouble(by_metric["mse"], count) or _trouble(repeats, count)
            mean = np.mean([row.value for row in repeats]) if len(repeats) == count and not trouble else np.nan
            status = trouble or ("undefined" if np.isnan(mean) else "ok")
            lower, upper = limits[metric] if metric in limits and status == "ok" else (np.nan, np.nan)
            rows.append((model, split, mode, metric, mean, (upper - lower) / 2, status, "", lower, upper))
    columns = ["model", "split", "mode", "metric", "mean", "half_width", "status", "verdict", "lower", "upper"]
    summary = pd.DataFrame(rows, columns=columns)
    for name in ("mse", *scorer.asked):  # each score that was asked for has a verdict of its own
        for mode in scorer.scoring.modes:
            of_mode = (summary["split"] == "test") & (summary["mode"] == mode)
            of_score = of_mode & (summary["metric"] == name)
            means = summary[of_score & (summary["status"] == "ok")].set_index("model")["mean"]
            verdicts = significance.verdicts(tests[(tests["mode"] == mode) & (tests["metric"] == name)], means)
            judged = of_mode if name == "mse" else of_score
            summary.loc[judged, "verdict"] = [verdicts.get(model, "") for model in summary.loc[judged, "model"]]
    return summary


def _trouble(repeats: list[Any], count: int) -> str | None:
    """The status of a score that some repeats lack."""
    broken = [row.status for row in repeats if row.status not in ("ok", "undefined")]
    if not broken or len(broken) == count:
        return broken[0] if broken else None
    word, colon, cause = broken[0].partition(":")
    return f"{word} in {len(broken)} of {count} repeats{colon}{cause}"
