"""Racing families over folds: all run on the first, and only those within reach of the best go on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import count_rows
from tsmeta.data.splits.groups import Fold
from tsmeta.data.splits.validation import expanding_window, scenario_folds
from tsmeta.models.auto.entrants import EMULATORS, FREEST, NETWORKS, Entrant
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array, derive_seed, span_ages, span_rows
from tsmeta.support.errors import TsmetaError
from tsmeta.support.jit import one_thread
from tsmeta.training.data import TrainingData
from tsmeta.training.search import EXACT
from tsmeta.training.stacking import blend_weights
from tsmeta.training.validation import INTEGRATOR_GAIN, SEGMENT, rmse
from tsmeta.uncertainty.held_out import Curves

ENOUGH_SCENARIOS, ENOUGH_POINTS, ENOUGH_ROWS = 30, 200, 4_000  # to judge by: no further fold is run
WITHIN_REACH = 2.0  # times the least RMSE of an output. Even with independent errors, such a model gains only a tenth.
CLEAR_GAIN = 0.85  # a longer fit gains a network at least this
UNITS = 20  # blocks of time into which the held-out rows of a record are cut for resampling


def folds_of(data: TrainingData, objective: str, warmup: int) -> list[Fold]:
    """Whole curves have the folds on which the families judge themselves.

    Otherwise: the user's validation runs, if there are any, and then training folds until enough is held out.
    """
    if objective == "scenario":
        return data.scenario_folds()
    offered = expanding_window(data.train) if objective == "free_run" else scenario_folds(data.train, data.seed)
    if data.validation_spans is not None:
        offered.insert(0, (data.train_spans, data.validation_spans))
    enough = ENOUGH_ROWS if objective == "free_run" else ENOUGH_POINTS
    folds = []
    for kept, held in offered:
        if objective == "free_run":
            held = data.runs.after(held, warmup)
        if len(kept) and len(held):
            folds.append((kept, held))
            enough -= count_rows(held)
        if enough <= 0:
            break
    if not folds:
        raise TsmetaError("too few rows to hold any out, and so to compare families by. Simulate more, or use ADL.")
    return folds


def own_path(model: Metamodel, data: TrainingData, fold: Fold) -> Array | str | None:
    """Of a model that is fitted on all the training runs, over a fold's held-out runs; None if that takes a refit."""
    if data.validation_spans is not None:
        return _path(model, data.runs, fold[1], "scenario")
    curves = model.uncertainty_.evidence.held_out
    if curves is None or model.family == "curve_kriging":  # whose left-out curves had a say in its length scales
        return None
    places = np.full(len(data.runs.frame), -1)
    places[span_rows(curves.spans)] = np.arange(len(curves.path))
    wanted = places[span_rows(fold[1])]
    return curves.path[wanted] if (wanted >= 0).all() else None


def held_out_path(entrant: Entrant, train: Runs, runs: Runs, fold: Fold) -> Array | str:
    """Of a model that is fitted on `train`, over the fold's held-out spans of `runs`; or why there is none."""
    # Validation runs only size the emulator's bands, which spares it a second fit.
    model = entrant.fitted(train, runs.take(fold[1]) if entrant.name in EMULATORS else None)
    return model if isinstance(model, str) else _path(model, runs, fold[1], entrant.objective)


def _path(model: Metamodel, runs: Runs, spans: Array, mode: str) -> Array | str:
    try:
        with one_thread():
            return Curves.of(model.ensemble_, runs, spans, mode).path
    except TsmetaError as error:
        return str(error)


@dataclass(eq=False)
class Race:
    """`paths` has each family's on the folds that it ran, and `left` why it went no further.

    `fitted` has those that were fitted on all the runs before the race.

    The errors of `walks`, the outputs that add up their changes, count by what they gain over a short stretch. Their
    levels would tell only whose drift was lucky. On those of them that are the `integrators` of a record, the
    families that bend with every lag must be clearly better than the others.
    """

    data: TrainingData
    folds: list[Fold]
    walks: Sequence[str]
    integrators: Sequence[str]
    paths: dict[str, list[Array]]
    left: dict[str, str] = field(default_factory=dict)
    fitted: dict[str, Metamodel] = field(default_factory=dict)

    @property
    def running(self) -> list[str]:
        return [name for name in self.paths if name not in self.left]

    def spans(self, folds: int) -> Array:
        return np.vstack([held for _, held in self.folds[:folds]])

    def errors(self, path: Array, folds: int) -> Array:
        """(rows, outputs) on the first folds, as they count."""
        spans = self.spans(folds)
        with np.errstate(all="ignore"):
            errors = self.data.runs.outputs()[span_rows(spans)] - path
            earlier = np.roll(errors, SEGMENT, axis=0) * (span_ages(spans) >= SEGMENT)[:, None]
            return np.where(np.isin(self.data.train.targets, self.walks), errors - earlier, errors)

    def scores(self, name: str, folds: int) -> Array:
        """The RMSE of each output on the first folds."""
        return np.array([rmse(errors) for errors in self.errors(np.vstack(self.paths[name][:folds]), folds).T])

    def _handicap(self, name: str) -> Array:
        """The factor on a family's errors, for each output."""
        return np.where(np.isin(self.data.train.targets, self.integrators) & (name in FREEST), 1 / INTEGRATOR_GAIN, 1.0)

    def drop_the_beaten(self, folds: int) -> None:
        """The best family with a step always stays, as it alone can go on from measured values."""
        names = self.running
        scores = np.array([self.scores(name, folds) * self._handicap(name) for name in names])
        scores = np.clip(scores, EXACT * self.data.train.outputs().std(axis=0), 1e300)
        ratios = scores / scores.min(axis=0)
        # On a tie the later, which is the plainer, comes first.
        order = np.lexsort((-np.arange(len(names)), np.log(ratios).mean(axis=1), ratios.min(axis=1))).tolist()
        kept = [place for place in order if ratios[place].min() <= WITHIN_REACH]
        if all(names[place] in EMULATORS for place in kept) and not self.data.train.is_points:
            kept += [place for place in order if names[place] not in EMULATORS][:1]
        for place in sorted(set(order) - set(kept)):
            least = float(ratios[place].min())
            behind = f"at least {least:.3g} times the best error" if least < 1e6 else "it diverged"
            self.left[names[place]] = f"out after fold {folds}: {behind}"

    def weights(self, names: Sequence[str]) -> Array:
        """(names, outputs), from all the folds that these families ran."""
        folds, rng = len(self.paths[names[0]]), np.random.default_rng(derive_seed(self.data.seed, "stacking"))
        errors = np.stack([self.errors(np.vstack(self.paths[n]), folds) * self._handicap(n) for n in names], axis=2)
        if self._is_in_time:
            # A block that goes where its past never did defeats them all, and must not decide alone.
            blocks = np.split(errors, np.cumsum([len(path) for path in self.paths[names[0]]])[:-1])
            errors = np.vstack([block / _least_rmse(block)[:, None] for block in blocks])
        units = self._units(folds)
        will_gain = np.array([name in NETWORKS and name not in self.fitted for name in names])
        return np.column_stack([_blend(errors[:, m], units, will_gain, rng) for m in range(errors.shape[1])])

    @property
    def _is_in_time(self) -> bool:
        return bool(self.data.runs.ages(self.folds[0][1][:, 0]).any())

    def _units(self, folds: int) -> Array:
        spans, runs = self.spans(folds), self.data.runs
        if self._is_in_time:
            return np.arange(count_rows(spans)) * UNITS // count_rows(spans)
        return runs.scenarios()[runs.run_of(span_rows(spans))]


def _least_rmse(errors: Array) -> Array:
    """Of each output, over the families; 1 where that is no measure."""
    least = np.array([min(map(rmse, output.T)) for output in errors.transpose(1, 0, 2)])
    return np.where((least > 0) & np.isfinite(least), least, 1.0)


def _blend(errors: Array, units: Array, is_network: Array, rng: np.random.Generator) -> Array:
    """Networks gain most from the longer fit that follows. Where one leads, the others must clearly add to them."""
    weights, sizes = blend_weights(errors, units, rng), [rmse(each) for each in errors.T]
    if not is_network[np.argmin(sizes)] or not weights[~is_network].any():
        return weights
    fewer = np.zeros(len(weights))
    fewer[is_network] = blend_weights(errors[:, is_network], units, rng)
    together, alone = (rmse(errors[:, each > 0] @ each[each > 0]) for each in (weights, fewer))
    return weights if together < CLEAR_GAIN * alone else fewer
