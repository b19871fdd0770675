"""What a reader must be told of how a study was split and scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsmeta.comparison.evaluation import Scoring
from tsmeta.data.runs import Runs
from tsmeta.data.settings import find_settings
from tsmeta.data.spans import count_rows
from tsmeta.data.splits.division import Division, Split
from tsmeta.data.splits.groups import FEWEST_GROUPS
from tsmeta.structure.window import at_rest
from tsmeta.support.arrays import Array
from tsmeta.support.text import counted, listed, quoted

Needs = Mapping[str, tuple[int, int]]  # by model: how far back it may look, and how far ahead it predicts


@dataclass(frozen=True)
class SplitNote:
    """The `facts` are for the note under a table, and the `advice` for the screen.

    Both give the names of models and columns in quotes, so that a report can put its labels in their place.
    """

    facts: str
    advice: tuple[str, ...]


def describe(division: Division, folds: Sequence[Split], scoring: Scoring, needs: Needs) -> SplitNote:
    runs = division.runs
    protocol = division.protocol
    first = _split(division, folds)
    if scoring.has_warm_up:
        first += f"; warm-up {scoring.warmup}"
    if protocol.repeats > 1:
        first += f"; mean of {protocol.repeats} repeats"
    sentences = [f"{first}.", _replications(division, folds)]
    advice = []
    if "free_run" in scoring.modes:
        sentences.append(_free_runs(division, folds, scoring.warmup))
    if division.method == "rolling" != protocol.split:
        sentences.append("Pieces of a record keep their order in time, so they were not dealt into folds.")
    if division.method in ("kfold", "leave_one_out") and (kept := len(runs) - sum(len(_tested(f)) for f in folds)):
        sentences.append(f"Not tested, for a text level that training would lack: {counted(kept, 'run')}.")
    if scoring.has_warm_up and not protocol.warmup:
        advice.append(_who_sets_the_warm_up(needs, scoring.warmup))
    if scoring.has_warm_up and (short := int((runs.lengths <= scoring.warmup).sum())):
        fate = "Scored only from the scenario" if scoring.scenario_splits else "Not scored"
        sentences.append(f"{fate}: {counted(short, 'run')} that end{'s' * (short == 1)} within the warm-up.")
    if division.is_cut:
        sentences.append("Pieces that follow a gap do not start from their scenario, so whole curves are not scored.")
    if at_rest_in_test := _untested(division, folds, scoring.warmup):
        sentences.append(at_rest_in_test)
        advice.append(f"{at_rest_in_test} Test on another run.")
    sentences.append(_bounds(runs))
    if unused := find_settings(runs.frame, runs.roles):
        sentences.append(f"No model was given {quoted(unused)}, which differ{'s' * (len(unused) == 1)} between runs.")
    if len(runs.targets) > 1:
        sentences.append(f"Each model is of {listed(map(repr, runs.targets))} together.")
    return SplitNote(" ".join(filter(None, sentences)), tuple(filter(None, advice)))


def _untested(division: Division, folds: Sequence[Split], warmup: int) -> str:
    """Split in time order, a step test is scored on its flat tail."""
    runs = division.runs
    if not division.is_in_time:
        return ""
    tested = runs.after(np.vstack([_tested(fold) for fold in folds]), warmup)
    still = at_rest(runs, tested, [*runs.inputs, *runs.targets])
    if not set(still) & set(runs.inputs or runs.targets):
        return ""
    names = listed(map(repr, still))
    return f"Hardly any movement of {names} falls in the test rows, so the scores say little of the dynamics."


def _bounds(runs: Runs) -> str:
    stated = [
        f"{name!r} within {low:g} to {high:g}"
        for name, low, high in runs.roles.bounds
        if name in runs.targets and np.isfinite([low, high]).any()
    ]
    return f"The built-in models keep {listed(stated)}." if stated else ""


def _tested(fold: Split) -> Array:
    assert fold.test is not None
    return fold.test


def _split(division: Division, folds: Sequence[Split]) -> str:
    runs = division.runs
    given = division.test
    first = folds[0]
    kind = "points" if runs.is_points else "runs"
    in_time = first.validation is not None and (division.is_in_time or division.grouped.count < FEWEST_GROUPS)

    def size(spans: Array | None) -> str:
        return "0" if spans is None else f"{count_rows(spans) if in_time else len(spans):,}"

    if division.method == "holdout":
        sizes = " / ".join(map(size, vars(first).values()))
        return f"{sizes} {'rows, in time order,' if in_time else kind} for training / validation / test"
    if given is not None:
        held = "" if first.validation is None else f", {size(first.validation)} for validation"
        tested = f"{len(given):,} separate test {kind if len(given) > 1 else kind[:-1]}"
        return f"{size(first.train)} {'rows' if in_time else kind} for training{held}; {tested}"
    if division.method == "rolling":
        return f"{len(folds)} rolling origins over the last half of the data, with test rows pooled"
    return f"{len(folds)}-fold cross-validation over {len(runs):,} {kind}, with test rows pooled"


def _replications(division: Division, folds: Sequence[Split]) -> str:
    runs = division.runs
    given = division.test
    if division.is_in_time or not (runs.inputs or runs.static):
        return ""
    scenarios = runs.scenarios(*filter(None, [given]))
    tested = set[int]()
    repeated = set[int]()
    for fold in folds:
        own = set(scenarios[len(runs) :] if fold.test is None else scenarios[runs.run_of(fold.test[:, 0])])
        learnt = np.vstack([fold.train, *([] if fold.validation is None else [fold.validation])])
        tested = tested | own
        repeated = repeated | (own & set(scenarios[runs.run_of(learnt[:, 0])]))
    if not repeated:
        count = len(np.unique(scenarios[: len(runs)]))
        is_replicated = given is None and count <= runs.records().max()
        return f"They are replications of {count:,} scenarios, each of which stays on one side." * int(is_replicated)
    is_asked = division.protocol.split_replications or division.protocol.group
    why = "" if given else "Replications were split. " if is_asked else "No scenario could be held out. "
    which = "The test runs" if repeated == tested else f"{len(repeated):,} of the {len(tested):,} test scenarios"
    return f"{why}{which} are replications of training runs, so they do not test new inputs."


def _free_runs(division: Division, folds: Sequence[Split], warmup: int) -> str:
    parts = [division.parts(fold, warmup).of("test", "free_run") for fold in folds]
    lengths = np.concatenate([runs.lengths - warmup for runs in parts])
    shortest = lengths[lengths > 0].min()
    longest = lengths.max()
    if division.free_run_length is not None:
        return f"A free run starts anew from measured values every {longest:,} steps."
    return f"A free run lasts {f'{shortest:,} to ' * int(shortest < longest)}{longest:,} steps."


def _who_sets_the_warm_up(needs: Needs, warmup: int) -> str:
    """A model that lengthens the warm-up changes the scores of the others."""
    alone = {name: max(reach + horizon - 1, horizon) for name, (reach, horizon) in needs.items()}
    shorter = {name: rows for name, rows in alone.items() if rows < warmup}
    if not shorter:
        return ""
    longest = [name for name, rows in alone.items() if rows == max(alone.values())]
    others = ", ".join(f"{name} {rows}" for name, rows in shorter.items())
    return (
        f"The warm-up is this long because of {', '.join(longest)}. Alone, the others would have less ({others}), and "
        "other scores after it; set warmup to hold it fixed."
    )
