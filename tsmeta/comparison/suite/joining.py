"""A comparison on the suite: only the newcomers are fitted, and then join the stored entries."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from tsmeta.comparison.assembly import model_record, scorer_of, versions
from tsmeta.comparison.evaluation import Evaluation
from tsmeta.comparison.findings import ALL, NAIVE, Findings, no_rows
from tsmeta.comparison.harness import Execution, check_models, fill_cells, require_a_fit
from tsmeta.comparison.losses import CRPS
from tsmeta.comparison.predictions import Predictions
from tsmeta.comparison.preparation import Prepared, prepare
from tsmeta.comparison.rows import fold_table, prediction_table, stacked
from tsmeta.comparison.study import Study
from tsmeta.comparison.suite.by_target import target_tables
from tsmeta.comparison.suite.entries import MODE, SIMULATOR, Entry, entries_of, suite_studies
from tsmeta.comparison.suite.leaderboard import Standings
from tsmeta.comparison.suite.store import stored_entries, stored_versions
from tsmeta.data.splits.protocol import Protocol
from tsmeta.models.catalogue import NAMES, make_model
from tsmeta.simulators.suite.catalogue import benchmark_task, check_size, manifest
from tsmeta.support.errors import TsmetaError


def join_suite(
    studies: Sequence[Study],
    models: Mapping[str, Any],
    protocol: Protocol,
    evaluation: Evaluation,
    execution: Execution,
) -> Findings:
    """`studies` are tasks of one size. A built-in model among the `models` is fitted anew, in place of its entries."""
    _check_request(studies, models, protocol, evaluation)
    tasks = [study.name for study in studies]
    runs = len(studies[0].runs)
    prepared = [prepare(study, models, protocol, [MODE]) for study in studies]
    newcomers = fill_cells(prepared, models, protocol, execution)
    require_a_fit(prepared)
    entries = [entry for each in prepared for entry in entries_of(each, list(models))]

    fitted = {name: model for name, model in models.items() if not isinstance(model, Predictions)}
    for size in (size for size in evaluation.sizes if size != runs):
        others = [prepare(study, fitted, protocol, [MODE]) for study in suite_studies(tasks, size)]
        fill_cells(others, fitted, protocol, execution)
        entries += [entry for each in others for entry in entries_of(each, list(fitted))]
    made = {(entry.model, entry.runs) for entry in entries}
    stored = [entry for entry in stored_entries() if entry.task in tasks and (entry.model, entry.runs) not in made]
    every_size = [*entries, *stored]

    scored = [entry for entry in every_size if entry.runs == runs]
    standings = Standings(scored)
    tables = _by_target(scored, prepared, list(models))
    across = standings.tests.assign(study=ALL, target=ALL, mode=MODE, metric="relative_rmse")
    tables["significance"] = stacked([tables["significance"], across])
    tables["table"] = tables["table"][
        ["study", "model", "split", "mode", "metric", "value", "repeat", "target", "status"]
    ]
    return Findings(
        **tables,
        ranks=standings.ranks(),
        leaderboard=standings.leaderboard(),
        breakdown=standings.breakdown(),
        learning=standings.learning(every_size),
        horizon=no_rows(),
        predictions=no_rows(),
        manifest=_manifest(prepared, newcomers, stored, protocol),
    )


def _check_request(
    studies: Sequence[Study], models: Mapping[str, Any], protocol: Protocol, evaluation: Evaluation
) -> None:
    if any(study.scoring is None for study in studies):
        raise TsmetaError("the suite cannot share a comparison with other data. Compare on each by itself.")
    usual = asdict(Protocol(seed=protocol.seed))
    changed = [name for name, value in asdict(protocol).items() if value != usual[name]]
    changed += [f"the mode {mode}" for mode in evaluation.modes if mode != MODE]
    changed += [f"the score {name}" for name, loss in evaluation.losses.items() if name != CRPS or loss is not None]
    changed += [f"the statistic {name}" for name in evaluation.statistics]
    if evaluation.sweep is not None:
        changed.append("the sweep")
    if changed:
        raise TsmetaError(
            f"the suite's rules are fixed, so that results can be joined. Leave out {', '.join(changed)}; or give "
            "the runs of tsmeta.benchmark to compare."
        )
    for size in evaluation.sizes:
        check_size(size)
    if models or not isinstance(models, Mapping):
        check_models(models)
    for name, model in models.items():
        if name == SIMULATOR or (name in NAMES and not _is_as_stored(name, model)):
            raise TsmetaError(f"{name!r} names a stored row of the suite. Give your model another name.")


def _is_as_stored(name: str, model: Any) -> bool:
    usual = make_model(name)
    return type(model) is type(usual) and repr(model.get_params()) == repr(usual.get_params())


def _by_target(entries: Sequence[Entry], prepared: Sequence[Prepared], fitted: list[str]) -> dict[str, pd.DataFrame]:
    """Only the newcomers have curves."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for each in prepared:
        task = each.study.name
        for output, target in enumerate(each.study.runs.targets):
            tables = target_tables([entry for entry in entries if (entry.task, entry.target) == (task, target)])
            tables["folds"] = fold_table(each.division, each.splits)
            if fitted:
                scorer = scorer_of(each, output, fitted, Evaluation())
                tables["curves"] = prediction_table(scorer.repeats, [MODE], scorer.study.test or scorer.study.runs)
            for key, table in tables.items():
                named = table.assign(study=task, target=target)
                parts.setdefault(key, []).append(named[["study", "target", *table]])
    return {key: stacked(tables) for key, tables in parts.items()}


def _manifest(
    prepared: Sequence[Prepared], newcomers: Mapping[str, Any], stored: Sequence[Entry], protocol: Protocol
) -> dict[str, Any]:
    models: dict[str, Any] = {
        entry.model: {"class": "stored", "version": entry.version, "settings": {}, "seeds": []}
        for entry in stored
        if entry.model not in (NAIVE, SIMULATOR)
    }
    models |= {name: model_record(model, protocol) for name, model in newcomers.items()}
    records = []
    for study in (each.study for each in prepared):
        task = benchmark_task(study.name)
        facts = {"inputs": list(study.runs.inputs), "static": list(study.runs.static), "description": task.about}
        facts |= {"source": task.source, "traits": list(task.traits), "sha256": manifest()["fingerprints"][task.name]}
        records += [{"study": task.name, "target": target, **facts} for target in task.targets]
    suite = {"version": manifest()["version"], "runs": len(prepared[0].study.runs), "stored_with": stored_versions()}
    return {"versions": versions(), "protocol": asdict(protocol), "suite": suite, "models": models, "studies": records}
