"""All that a fitted model knows of its own errors. Each part is estimated when it is first needed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import thin
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.support.jit import one_thread
from tsmeta.uncertainty.band_size import sized
from tsmeta.uncertainty.curve_errors import CurveErrors
from tsmeta.uncertainty.evidence import Evidence
from tsmeta.uncertainty.held_out import Curves, cross_predict, inflation
from tsmeta.uncertainty.noise import Noise
from tsmeta.uncertainty.residuals import ErrorRecord
from tsmeta.uncertainty.stated_error import HeldOutError, Source
from tsmeta.uncertainty.training_scenarios import TrainingScenarios, own_curves

SOLVED_ROWS = 20_000  # about the most that a stated error rests on, where it must cost next to nothing
NEW_POINTS = 300  # at which the jackknife looks
MOST_ENLARGED = 2.0  # by the jackknife: where the inputs of a design move together, mixing them leaves its region


class Uncertainty:
    """The residuals of a model's random paths, its stated error, and its error curves for calibration.

    A part is None where the runs were too few, or the model file is too old. With a `generator`, it is that which
    draws the paths.
    """

    generator: GenerativeSystem | None = None

    def __init__(self, evidence: Evidence, solve: Callable[[Runs], Ensemble] | None = None) -> None:
        """A model that is linear in its coefficients can `solve` for them on other runs, which takes no search."""
        self.solve = solve
        self.evidence = evidence

    @classmethod
    def stored(cls, **parts: object) -> "Uncertainty":
        """With every part given, as by a model file. It then needs no evidence."""
        uncertainty = cls.__new__(cls)
        vars(uncertainty).update(parts)
        return uncertainty

    def noise(self, *, from_scenario: bool) -> Noise:
        """The residuals for random paths. Where one pool is missing, the other serves."""
        pool = self.scenario_noise if from_scenario else None
        pool = pool or self.warm_up_noise or self.scenario_noise
        assert pool is not None
        return pool

    @cached_property
    def warm_up_noise(self) -> Noise | None:
        fit = self.evidence
        if fit.data.has_scenarios and fit.objective == "scenario" and not fit.ensemble.warmup:
            return None
        # Only a single model that was trained one step ahead has residuals that mean something when fed back.
        is_fed_back = fit.objective == "one_step" and len(fit.ensemble.systems) == 1 and not fit.train.is_points
        with one_thread():
            record = fit.record("one_step" if is_fed_back else "free_run")
            if record.is_empty and fit.data.has_scenarios:
                return None
            if fit.train.is_points and fit.needs_cross_validation:
                return record.noise(_jackknife_factor(fit, record))
            return record.noise()

    @cached_property
    def scenario_noise(self) -> Noise | None:
        fit = self.evidence
        if not fit.data.has_scenarios:
            return None
        with one_thread():
            noise = self._whole_curves.noise()
            return sized(noise, self._whole_curves) if fit.ensemble.consensus and fit.objective == "scenario" else noise

    @cached_property
    def error(self) -> HeldOutError | None:
        """Never one step ahead, which would be far too small for whole curves."""
        fit = self.evidence
        if fit.held_out is not None:
            return HeldOutError.of(fit.data.runs, fit.held_out, "validation", is_from_scenario=fit.is_from_scenario)
        return self._error_on_a_fold(fit.refitted, "refit")

    @property
    def known_error(self) -> HeldOutError | None:
        """The stated error, unless it would take another fit to find it."""
        if "error" in vars(self) or self.evidence.held_out is not None:
            return self.error
        if (solve := self.solve) is None:
            return None
        runs = self.evidence.train
        # The held-out runs had a say in the choice of the terms, as validation runs have.
        return self._error_on_a_fold(lambda kept: solve(runs.take(_few(kept))), "validation")

    def _error_on_a_fold(self, fitted: Callable[[Array], Ensemble], source: Source) -> HeldOutError | None:
        runs = self.evidence.train
        try:
            kept, held = self.evidence.folds("free_run")[0]
            is_whole = bool(np.isin(held[:, 0], runs.beginnings()[:, 0]).all())
            fold = kept, held if source == "refit" else _few(held)
            with one_thread():
                curves = cross_predict(fitted, runs, [fold], "scenario" if is_whole else "free_run")
        except TsmetaError:
            return None
        return HeldOutError.of(runs, curves, source, is_from_scenario=is_whole) if len(curves.spans) else None

    @cached_property
    def scenarios(self) -> TrainingScenarios | None:
        own = self._own_curves
        return None if own is None else TrainingScenarios.of(self.evidence.data.runs, self.evidence.domain, own)

    @cached_property
    def curve_errors(self) -> CurveErrors | None:
        fit = self.evidence
        if (own := self._own_curves) is None:
            return None
        with one_thread():
            return CurveErrors.of(self._whole_curves, own, own.spans[:, 0] >= len(fit.train.frame))

    @cached_property
    def _whole_curves(self) -> ErrorRecord:
        return self.evidence.record("scenario")

    @cached_property
    def _own_curves(self) -> Curves | None:
        fit = self.evidence
        if not (fit.data.has_scenarios or fit.train.is_points):
            return None
        with one_thread():
            return own_curves(fit.ensemble, fit.data, fit.domain.length)


def _few(spans: Array) -> Array:
    """An even choice of whole spans, and of very long ones the beginning."""
    spans = np.minimum(spans, spans[:, :1] + SOLVED_ROWS)
    return thin(spans, SOLVED_ROWS, SOLVED_ROWS)


def _jackknife_factor(fit: Evidence, record: ErrorRecord) -> Array:
    """A few held-out errors may all be small by luck. At a new point, the error is at least the refits' scatter."""
    rng = np.random.default_rng(0)
    frame = fit.train.frame
    mixed = {name: rng.choice(frame[name].to_numpy(), NEW_POINTS) for name in sorted(fit.train.static)}
    points = Runs(frame.iloc[np.zeros(NEW_POINTS, int)].assign(**mixed), fit.train.roles)
    refits = [fit.refitted(kept) for kept, _ in fit.folds(record.mode)]
    own = fit.ensemble.path(points, points.spans(), None)
    others = np.array([each.path(points, points.spans(), None) for each in refits])
    with np.errstate(all="ignore"):
        scatter = np.sqrt(len(refits) - 1) * (others - own).reshape(-1, own.shape[1])
        factor = inflation(scatter, record.stacked(record.held_out_errors))
    return np.minimum(np.nan_to_num(factor, nan=1), MOST_ENLARGED)
