"""Model selection among all families, and the stacked ensemble of the best.

In an ablation on 14 simulators with 20 runs, the ensemble has 0.92 times the error of `StateSpace` alone. On the suite,
with 40 runs, the two do not differ significantly.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.spans import count_rows
from tsmeta.dynamics.ensemble import Ensemble, Member
from tsmeta.models.auto.families import EMULATORS, FAMILIES, FITTED_FIRST, USUAL, WORK, FamilyCandidate
from tsmeta.models.auto.paths import choose_paths
from tsmeta.models.auto.selection import Selection, folds_of, held_out_path, own_path
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.trained import PathSource, Trained
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.deadline import seconds_left, time_limit
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_amount, check_choice
from tsmeta.support.parallel import Tasks, Workers, count_workers
from tsmeta.support.progress import is_watched, progress_bar
from tsmeta.support.text import counted, wrap
from tsmeta.training.data import TrainingData
from tsmeta.training.validation import rmse
from tsmeta.uncertainty.held_out import Curves

FITTING_SHARE = 0.8  # of a budget, for the fits on all the runs; and of any time that is left, for each phase
PATH_SHARE = 0.15  # of a budget, for the generative model
SHORT_FIT = 2.0  # nominal seconds for one family on one fold, unless the user sets a budget


@dataclass(frozen=True)
class FamilyScore:
    """How one family did on one output. `rmse` is on all the `folds` that it ran, and `first_rmse` on the first."""

    family: str
    folds: int
    first_rmse: float
    rmse: float
    weight: float
    outcome: str


@dataclass(frozen=True)
class Verdict:
    """The selection for one output: its validation data, each family's score, and the RMSE of the ensemble."""

    judged_on: str
    entries: tuple[FamilyScore, ...]
    rmse: float


@shared_text(Metamodel)
class Auto(Metamodel):
    """Automatic model selection: a stacked ensemble of the best families, with no hyperparameters to set.

    Each output is a weighted mean of the families, with weights from cross-validation. Each member is the model that
    its family gives alone, with the same seed. With under three runs they are trained on free-run error.

    The source of its random paths is chosen separately, by a proper scoring rule: the ensemble with resampled
    residuals, or a `Generative` model.

    Parameters
    ----------
    families : list of str, optional
        The candidates, among "adl", "anfis", "mlp", "state_space", "aligned_kriging" and "curve_kriging". By default
        all but the last, and on whole curves without "anfis".
    budget : float, optional
        The work of all fits together, in nominal seconds of one core. It is counted, not timed, so results are
        reproducible. By default each family takes its own usual budget.
    time_limit : float, optional
        A limit on the elapsed seconds, after which it returns the best model so far. The result then depends on the
        speed of the machine and on `jobs`, so that a fit cannot be repeated exactly.
    max_lag : int, optional
        Bounds every family's lags, and so the warm-up.
    jobs : int
        Worker processes; -1 is one per core. The model is the same with any number.
    progress : bool, optional
        Show bars on standard error; by default where that is a terminal or a notebook.
    random_state
        As in `Metamodel`.

    Attributes
    ----------
    race_ : DataFrame
        A row per target and family: the folds that it ran, its held-out RMSE, its weight, and its outcome in words.
    """

    family = "auto"
    objective = "scenario"
    _objectives = ("scenario",)
    _stored = {"_verdict": Verdict}

    def __init__(
        self,
        *,
        families: Sequence[str] | None = None,
        budget: float | None = None,
        time_limit: float | None = None,
        max_lag: int | None = None,
        jobs: int = -1,
        progress: bool | None = None,
        random_state: int | None = None,
    ) -> None:
        self.families = families
        self.budget = budget
        self.time_limit = time_limit
        self.max_lag = max_lag
        self.jobs = jobs
        self.progress = progress
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_amount("budget", self.budget)
        check_amount("time_limit", self.time_limit)
        if self.progress not in (None, True, False):
            raise TsmetaError(f"progress must be true or false, not {self.progress!r}.")
        count_workers(self.jobs)
        if self.families is not None and not (isinstance(self.families, list | tuple) and self.families):
            raise TsmetaError(f'families must be a list, such as ["mlp", "state_space"], not {self.families!r}.')
        for name in self.families or ():
            check_choice("each of families", name, FAMILIES)

    def _progress(self) -> AbstractContextManager[None]:
        """Each of its phases has a bar of its own."""
        return nullcontext()

    def _seconds_allowed(self) -> float | None:
        return self.time_limit

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        selection = self._new_selection(data, requests)
        with Workers(self.jobs) as workers:
            self._fit_in_full(workers, selection, [name for name in selection.running if name in FITTED_FIRST])
            self._run_selection(workers, selection)
            weights, stepped = self._weights(selection)
            winners = self._winners(workers, selection, weights, stepped)
        members = [Member(model.ensemble_, weights[name], fallback=stepped[name]) for name, model in winners.items()]
        folds = len(selection.paths[selection.running[0]])
        with np.errstate(all="ignore"):
            path = sum(np.where(weights[name], weights[name] * np.vstack(selection.paths[name]), 0) for name in winners)
        verdicts = [self._verdict_of(selection, weights, winners, np.asarray(path), m) for m in range(len(requests))]
        details = [{"_verdict": each} for each in verdicts]
        return Trained(Ensemble(tuple(members)), details, Curves(selection.spans(folds), np.asarray(path)))

    def _source_of_paths(self, data: TrainingData, requests: Sequence[Request]) -> PathSource:
        if self.objective_ != "scenario" or not seconds_left():
            return PathSource()
        budget = self.budget and PATH_SHARE * self.budget
        with self._bar("choosing the source of paths", 1) as advance, time_limit(FITTING_SHARE * seconds_left()):
            source = choose_paths(data, requests, self.uncertainty_, budget)
            advance()
        return source

    def _new_selection(self, data: TrainingData, requests: Sequence[Request]) -> Selection:
        objective = self.objective_
        unsuited = {"free_run": EMULATORS, "one_step": ("state_space",)}.get(objective, ())
        asked = [name for name in FAMILIES if name in (self.families or USUAL[objective])]
        names = [name for name in asked if name not in unsuited] or asked
        folds = folds_of(data, objective, max(request.warmup_bound() for request in requests))
        return Selection(data, folds, {name: [] for name in names})

    def _fit_in_full(self, workers: Workers, selection: Selection, names: Sequence[str]) -> None:
        """With one seed, so that they hold out the same folds, and each is the model that it would be alone."""
        total = sum(WORK[name] for name in selection.paths)
        budgets = [self.budget and FITTING_SHARE * self.budget * WORK[name] / total for name in names]
        is_after_selection = any(selection.paths.values())
        candidates = self._candidates(
            workers, names, budgets, selection.data.seed, len(names) if is_after_selection else 1
        )
        tasks = [(candidate, selection.data.train, selection.data.given) for candidate in candidates]
        models = self._run(workers, "fitting the families", FamilyCandidate.fitted, tasks)
        for name, model in zip(names, models, strict=True):
            if isinstance(model, str):
                selection.left[name] = f"not fitted: {model}"
            else:
                selection.fitted[name] = model

    def _run_selection(self, workers: Workers, selection: Selection) -> None:
        """A family that has no held-out curves of its own gets a short fit on each fold."""
        data = selection.data
        for number, fold in enumerate(selection.folds, 1):
            results = {name: own_path(selection.fitted.get(name), data, fold) for name in selection.running}
            lacking = [name for name, path in results.items() if path is None]
            if selection.is_over(number - 1, lacking):
                break
            selection.drop_the_unjudged(number - 1, lacking)
            results = {name: results[name] for name in selection.running}
            results |= self._short_fits(workers, selection, [name for name in lacking if name in results], number)
            if all(isinstance(result, str) for result in results.values()):
                if number > 1:
                    break
                reasons = [
                    *results.values(),
                    *(reason.removeprefix("not fitted: ") for reason in selection.left.values()),
                ]
                raise TsmetaError(f"no family could be fitted: {reasons[0]}")
            for name, result in results.items():
                if isinstance(result, np.ndarray):
                    selection.paths[name].append(result)
                else:
                    selection.left[name] = f"not fitted: {result}"
            selection.drop_the_beaten(number)

    def _short_fits(self, workers: Workers, selection: Selection, names: Sequence[str], number: int) -> dict[str, Any]:
        """Each family's path on the fold with this number, or why it has none."""
        data = selection.data
        fold = selection.folds[number - 1]
        fits = len(selection.folds) * len(selection.paths)
        budget = (1 - FITTING_SHARE) * self.budget / fits if self.budget else SHORT_FIT
        # The time is shared with the later folds, and with any winner that is still to be fitted in full.
        with time_limit(seconds_left() / (len(selection.folds) - number + 2)):
            seed = derive_seed(data.seed, "fold", number)
            needed = len(names)  # all remaining candidates must be scored on the same folds
            if number == 1:
                needed = 1 if names == selection.running else 0  # one family, at least, must have a result
            candidates = self._candidates(workers, names, [budget] * len(names), seed, needed)
        tasks = [(candidate, data.train.take(fold[0]), data.runs, fold) for candidate in candidates]
        label = f"validating on fold {number} of {len(selection.folds)}"
        return dict(zip(names, self._run(workers, label, held_out_path, tasks), strict=True))

    def _weights(self, selection: Selection) -> tuple[dict[str, Array], dict[str, Array]]:
        """By family: its weight on each output, and that among the families with a step."""
        names = selection.running
        weights = dict(zip(names, selection.weights(names), strict=True))
        stepping = [name for name in names if name not in EMULATORS]
        is_emulated = any(weights[name].any() for name in names if name in EMULATORS)
        if not (stepping and is_emulated) or selection.data.train.is_points:
            return weights, weights
        stepped = dict(zip(stepping, selection.weights(stepping), strict=True))
        return weights, {name: stepped.get(name, 0 * weights[name]) for name in names}

    def _winners(
        self, workers: Workers, selection: Selection, weights: dict[str, Array], stepped: dict[str, Array]
    ) -> dict[str, Metamodel]:
        """Fitted on all the runs, the one with most weight first."""
        kept = [name for name in selection.running if weights[name].any() or stepped[name].any()]
        kept.sort(key=lambda name: -weights[name].mean())
        self._fit_in_full(workers, selection, [name for name in kept if name not in selection.fitted])
        for name in kept:
            if name not in selection.fitted:
                raise TsmetaError(
                    f"{name} did well on a part of the runs, but was {selection.left[name]} Or leave it out of "
                    "families."
                )
        return {name: selection.fitted[name] for name in kept}

    def _candidates(
        self, workers: Workers, names: Sequence[str], budgets: Sequence[float | None], seed: int, needed: int
    ) -> list[FamilyCandidate]:
        """They share the time that is left. The first `needed` are fitted even if it is up."""
        seconds = FITTING_SHARE * seconds_left()
        total = sum(WORK[name] for name in names)
        candidates = []
        for place, (name, budget) in enumerate(zip(names, budgets, strict=True)):
            objective = "scenario" if name == "state_space" and self.objective_ == "one_step" else self.objective_
            timing = seconds * workers.jobs * WORK[name] / total, time.time() + seconds, place < needed
            candidates.append(FamilyCandidate(name, objective, budget, self.max_lag, seed, *timing))
        return candidates

    def _bar(self, label: str, tasks: int) -> AbstractContextManager[Callable[[], None]]:
        return progress_bar(label, tasks, show=is_watched() if self.progress is None else self.progress)

    def _run(self, workers: Workers, label: str, function: Callable[..., Any], tasks: Tasks) -> list[Any]:
        if not tasks:
            return []
        results = {}
        with self._bar(label, len(tasks)) as advance:
            for place, result in workers.as_finished(function, tasks):
                results[place] = result
                advance()
        return [results[place] for place in range(len(tasks))]

    def _verdict_of(
        self, selection: Selection, weights: dict[str, Array], winners: dict[str, Metamodel], path: Array, output: int
    ) -> Verdict:
        entries = []
        for name, paths in selection.paths.items():
            first, whole = (selection.scores(name, folds)[output] if paths else np.nan for folds in (1, len(paths)))
            weight = float(weights[name][output]) if name in weights else 0.0
            if weight:
                outcome = winners[name]._outline(output)
            elif name in winners and not weights[name].any():
                outcome = "it is kept to continue from measured values, and for runs of other lengths"
            else:
                outcome = selection.left.get(name, "it added too little to the ensemble")
            entries.append(FamilyScore(name, len(paths), float(first), float(whole), weight, outcome))
        entries.sort(key=lambda entry: (-entry.weight, -entry.folds, entry.rmse))
        spans = selection.spans(entries[0].folds)
        judged_on = {
            "scenario": f"whole curves of {counted(len(spans), 'held-out run')}",
            "free_run": f"free runs over {counted(count_rows(spans), 'held-out row')}",
            "one_step": counted(len(spans), "held-out point"),
        }[self.objective_]
        return Verdict(judged_on, tuple(entries), rmse(selection.errors(path, entries[0].folds)[:, output]))

    @property
    def race_(self) -> pd.DataFrame:
        targets = enumerate(self.domain_.roles.targets)
        return pd.DataFrame([{"target": y, **vars(entry)} for m, y in targets for entry in self._entries(m)])

    def _entries(self, output: int) -> tuple[FamilyScore, ...]:
        return self._of("_verdict", output).entries

    def _title(self) -> str:
        return "Automatic choice"

    def _outline(self, output: int) -> str:
        kept = [entry for entry in self._entries(output) if entry.weight]
        if len(kept) == 1:
            return f"{kept[0].family}: {kept[0].outcome}"
        return " + ".join(f"{entry.weight:.2f} {entry.family}" for entry in kept)

    def _describe(self, output: int) -> list[str]:
        def figure(value: float) -> str:
            return "-" if np.isnan(value) else f"{value:.4g}" if value < 1e15 else "diverged"

        verdict = self._of("_verdict", output)
        lines = [
            wrap(f"Validation RMSE on {verdict.judged_on}:"),
            f"  {'':<14}{'fold 1':>10}{'all folds':>11}{'weight':>8}",
        ]
        for entry in verdict.entries:
            whole = entry.rmse if entry.folds == verdict.entries[0].folds else np.nan
            lines.append(f"  {entry.family:<14}{figure(entry.first_rmse):>10}{figure(whole):>11}{entry.weight:>8.2f}")
        if verdict.entries[0].weight < 1:
            lines.append(f"  {'the ensemble':<24}{figure(verdict.rmse):>11}")
        return lines + [wrap(f"{entry.family}: {entry.outcome.rstrip('.')}.", "    ") for entry in verdict.entries]

    def _describe_whole(self) -> list[str]:
        return [
            "",
            wrap(
                "The weights were chosen by these errors, so the ensemble's error is optimistically biased. For an "
                "error to publish, use new runs or `compare`."
            ),
        ]
