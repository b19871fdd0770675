"""Model selection over folds: all families are scored on the first, and only those close to the best continue."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import count_rows
from tsmeta.data.splits.groups import Fold
from tsmeta.models.auto.families import EMULATORS, FamilyCandidate
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array, derive_seed, span_rows
from tsmeta.support.deadline import seconds_left
from tsmeta.support.errors import TsmetaError
from tsmeta.support.jit import one_thread
from tsmeta.training.data import TrainingData
from tsmeta.training.free_run import SHORT_RECORD
from tsmeta.training.search import EXACT
from tsmeta.training.stacking import blend_weights
from tsmeta.training.validation import rmse
from tsmeta.uncertainty.held_out import Curves

ENOUGH_SCENARIOS, ENOUGH_POINTS = 12, 200  # to judge by
WITHIN_REACH = 2.0  # times the least RMSE of an output. Even with independent errors, such a model gains only a tenth.
CLOSE = 1.2  # the same for a family that is not yet fitted, over the least RMSE of those that are
UNITS = 20  # blocks of time into which the held-out rows of a record are cut for resampling


def folds_of(data: TrainingData, objective: str, warmup: int) -> list[Fold]:
    """The folds on which the networks judge themselves. Any validation runs make the only one."""
    if objective != "free_run":
        return data.scenario_folds()
    is_short = len(data.train.frame) <= SHORT_RECORD and data.validation_spans is None
    folds = data.folds(warmup) if is_short else [data.hold_out(warmup)]
    if not all(len(kept) and len(held) for kept, held in folds):
        raise TsmetaError("too few rows to hold any out, and so to compare families by. Simulate more, or use ADL.")
    return folds


def own_path(model: Metamodel | None, data: TrainingData, fold: Fold) -> Array | str | None:
    """Of a model that is fitted on all the training runs, over a fold's held-out rows; None if that takes a refit."""
    if model is None:
        return None
    if data.validation_spans is not None:
        return _path(model, data.runs, fold[1], model.objective_)
    curves = model.uncertainty_.evidence.held_out
    if curves is None:
        return None
    places = np.full(len(data.runs.frame), -1)
    places[span_rows(curves.spans)] = np.arange(len(curves.path))
    wanted = places[span_rows(fold[1])]
    return curves.path[wanted] if (wanted >= 0).all() else None


def held_out_path(candidate: FamilyCandidate, train: Runs, runs: Runs, fold: Fold) -> Array | str:
    """Of a model that is fitted on `train`, over the fold's held-out spans of `runs`; or why there is none."""
    # Validation runs only size the emulator's bands, which spares it a second fit.
    model = candidate.fitted(train, runs.take(fold[1]) if candidate.name in EMULATORS else None)
    return model if isinstance(model, str) else _path(model, runs, fold[1], candidate.objective)


def _path(model: Metamodel, runs: Runs, spans: Array, mode: str) -> Array | str:
    try:
        with one_thread():
            return Curves.of(model.ensemble_, runs, spans, mode).path
    except TsmetaError as error:
        return str(error)


@dataclass(eq=False)
class Selection:
    """`paths` has each family's on the folds that it ran, and `left` why it went no further.

    `fitted` has those that are fitted on all the runs: some before the selection, and any other winner after it.
    """

    data: TrainingData
    folds: list[Fold]
    paths: dict[str, list[Array]]
    left: dict[str, str] = field(default_factory=dict)
    fitted: dict[str, Metamodel] = field(default_factory=dict)

    @property
    def running(self) -> list[str]:
        return [name for name in self.paths if name not in self.left]

    def spans(self, folds: int) -> Array:
        return np.vstack([held for _, held in self.folds[:folds]])

    def errors(self, path: Array, folds: int) -> Array:
        """(rows, outputs) on the first folds."""
        with np.errstate(all="ignore"):
            return self.data.runs.outputs()[span_rows(self.spans(folds))] - path

    def scores(self, name: str, folds: int) -> Array:
        """The RMSE of each output on the first folds."""
        return np.array([rmse(errors) for errors in self.errors(np.vstack(self.paths[name][:folds]), folds).T])

    def _has_enough(self, folds: int) -> bool:
        """Whether the first folds are enough to judge by. A record needs all of its own."""
        enough = ENOUGH_POINTS if self.data.train.is_points else ENOUGH_SCENARIOS
        return not self._is_in_time and len(self.spans(folds)) >= enough

    def _out_of_folds(self, lacking: Sequence[str]) -> list[str]:
        """The fitted models that had curves of their own on earlier folds. A short fit cannot stand in for those."""
        return [name for name in lacking if own_path(self.fitted.get(name), self.data, self.folds[0]) is not None]

    def is_over(self, folds: int, lacking: Sequence[str]) -> bool:
        """Whether to stop after so many folds, if the `lacking` families have no curves of their own on the next."""
        if not folds or not lacking:
            return False
        if not seconds_left() or self._has_enough(folds) or len(self.running) == 1:
            return True
        return self.running[0] in self._out_of_folds(lacking)

    def drop_the_unjudged(self, folds: int, lacking: Sequence[str]) -> None:
        """A family that has run out of folds leaves, since a few runs may have passed it by luck."""
        for name in self._out_of_folds(lacking):
            self.left[name] = f"dropped after fold {folds}, as its training held out too few runs to validate it"

    def drop_the_beaten(self, folds: int) -> None:
        """A family that is not yet fitted is worth its time only if it comes close to those that are.

        The best family with a step always stays, as it alone can go on from measured values.
        """
        names = self.running
        scores = np.array([self.scores(name, folds) for name in names])
        scores = np.clip(scores, EXACT * self.data.train.outputs().std(axis=0), 1e300)
        ratios = scores / scores.min(axis=0)
        # On a tie the later, which is the plainer, comes first.
        order = np.lexsort((-np.arange(len(names)), np.log(ratios).mean(axis=1), ratios.min(axis=1))).tolist()
        is_fitted = np.isin(names, list(self.fitted))
        is_wanted = is_fitted[:, None] | (ratios <= CLOSE * ratios[is_fitted].min(axis=0, initial=np.inf))
        kept = [place for place in order if (is_wanted[place] & (ratios[place] <= WITHIN_REACH)).any()]
        if all(names[place] in EMULATORS for place in kept) and not self.data.train.is_points:
            kept += [place for place in order if names[place] not in EMULATORS][:1]
        for place in sorted(set(order) - set(kept)):
            least = float(ratios[place].min())
            behind = f"its error was at least {least:.3g} times the best" if least < 1e6 else "it diverged"
            self.left[names[place]] = f"dropped after fold {folds}, as {behind}"

    def weights(self, names: Sequence[str]) -> Array:
        """(names, outputs), from all the folds that these families ran."""
        folds, rng = len(self.paths[names[0]]), np.random.default_rng(derive_seed(self.data.seed, "stacking"))
        errors = np.stack([self.errors(np.vstack(self.paths[n]), folds) for n in names], axis=2)
        units = self._units(folds)
        return np.column_stack([blend_weights(errors[:, m], units, rng) for m in range(errors.shape[1])])

    @property
    def _is_in_time(self) -> bool:
        return bool(self.data.runs.ages(self.folds[0][1][:, 0]).any())

    def _units(self, folds: int) -> Array:
        spans, runs = self.spans(folds), self.data.runs
        if self._is_in_time:
            return np.arange(count_rows(spans)) * UNITS // count_rows(spans)
        return runs.scenarios()[runs.run_of(span_rows(spans))]
