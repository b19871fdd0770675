"""The classical emulator of whole curves: a Gaussian process on each of their principal components."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.data.splits.validation import FEWEST_SCENARIOS
from tsmeta.dynamics.emulator import Basis, CurveEmulator, OutputCurves, ScenarioCode, by_run
from tsmeta.dynamics.ensemble import Ensemble, within
from tsmeta.models.baselines.whole_curves import WholeCurveModel
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.trained import Trained
from tsmeta.structure.request import Request
from tsmeta.structure.variables import Term, Variable, input_values, levels_of, on_own_scales, static_terms
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.deadline import require_time
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_count
from tsmeta.support.limits import check_limit
from tsmeta.support.text import counted
from tsmeta.training.data import TrainingData, moments_of
from tsmeta.training.validation import pooled_rmse
from tsmeta.uncertainty.held_out import Curves, cross_predict, inflation

# Components are kept until they hold this share of the variance, up to a number. Inputs get fewer, since each is
# one more length scale to estimate from the same few runs.
OUTPUT_VARIANCE = 0.99999
MOST_OUTPUT_COMPONENTS = 12
INPUT_VARIANCE = 0.9999
MOST_INPUT_COMPONENTS = 8
# In deviations of an input and of a score. The long length scales let a process be all but linear.
LENGTH_SCALES = (0.1, 1e4)
SIGNAL = (1e-3, 1e5)
NUGGET = (1e-9, 2.0)
FIRST_NUGGET = 0.01


def check_kriging_size(X: Array, setting: str) -> None:
    """The likelihood's gradient has a value for each pair of points and each column."""
    size = len(X) ** 2 * max(1, X.shape[1])
    check_limit("VALUES", size, f"kriging on {len(X):,} points would hold {size:,} values", f"Lower {setting}")


@shared_text(Metamodel)
class CurveKriging(WholeCurveModel):
    """A Gaussian process on each principal component of the curves: ``baseline("curve_kriging")``.

    Its runs must all have one length, and it predicts that length alone.

    Parameters
    ----------
    components : int, optional
        Principal components of each output's curves; by default as many as they need, up to 12.
    input_components : int, optional
        The same for each input series; by default up to 8.
    max_runs : int
        On more runs than this, a subset is fitted.
    random_state
        As in `Metamodel`.
    """

    family = "curve_kriging"
    _name = "curve_kriging"

    def __init__(
        self,
        *,
        components: int | None = None,
        input_components: int | None = None,
        max_runs: int = 600,
        random_state: int | None = None,
    ) -> None:
        self.components = components
        self.input_components = input_components
        self.max_runs = max_runs
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("components", self.components, optional=True)
        check_count("input_components", self.input_components, optional=True)
        check_count("max_runs", self.max_runs, FEWEST_SCENARIOS)

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        runs = data.train
        self._require_one_length(runs)
        spans = runs.spans()[np.sort(np.random.default_rng(data.seed).permutation(len(runs))[: self.max_runs])]
        emulator, left_out = self._emulate(runs.take(spans), data.bounds)
        fold = self._folds(data)[0]

        def refitted(kept: Array) -> Ensemble:
            if len(kept) == len(runs):
                return Ensemble.of(emulator)
            return Ensemble.of(self._emulate(runs.take(kept[: self.max_runs]), data.bounds)[0])

        # Left-out curves still had a say in the length scales and the components, so their errors are optimistically
        # biased. They are inflated to those of runs that had none.
        measured = data.runs.outputs()
        errors = measured[span_rows(spans)] - left_out
        with contextlib.suppress(TsmetaError):  # the other runs may be too much alike
            unseen = cross_predict(refitted, data.runs, [fold], "scenario")
            errors *= inflation(measured[span_rows(unseen.spans)] - unseen.path, errors)
        return Trained(Ensemble.of(emulator), held_out=Curves(spans, measured[span_rows(spans)] - errors))

    def _emulate(self, runs: Runs, bounds: Mapping[str, Pair]) -> tuple[CurveEmulator, Array]:
        """With the left-out curves. Those decide whether an input on a log scale counts in its own units too."""
        terms = static_terms(runs)
        in_logs = on_own_scales(terms)
        choices = [terms] if in_logs == terms else [in_logs, terms]
        fits = [self._emulate_on(scenario_code(runs, each, self.input_components), runs, bounds) for each in choices]
        return min(fits, key=lambda fit: pooled_rmse(runs.outputs(), fit[1]))

    def _emulate_on(self, code: ScenarioCode, runs: Runs, bounds: Mapping[str, Pair]) -> tuple[CurveEmulator, Array]:
        design = code.points(runs)
        check_kriging_size(design, "max_runs")
        fits = [self._fit_curves(name, runs, design) for name in runs.targets]
        emulator = CurveEmulator(
            code, design, tuple(replace(curves, bounds=bounds[curves.basis.name]) for curves, _ in fits)
        )
        return emulator, within(np.column_stack([left_out.ravel() for _, left_out in fits]), emulator.bounds)

    def _fit_curves(self, name: str, runs: Runs, design: Array) -> tuple[OutputCurves, Array]:
        """With each training curve as it would be predicted if it were left out."""
        most, share = (self.components, 1.0) if self.components else (MOST_OUTPUT_COMPONENTS, OUTPUT_VARIANCE)
        basis = _basis(runs, name, most, share)
        scores = basis.scores(by_run(runs, basis.variable))
        fits = [_gaussian_process(design, each) for each in scores.T]
        scales, weights, left_out = (
            np.reshape([fit[part] for fit in fits], (len(fits), width))
            for part, width in enumerate((design.shape[1], len(runs), len(runs)))
        )
        return OutputCurves(basis, scales, weights), basis.mean + left_out.T @ basis.curves

    def _title(self) -> str:
        return "Curve kriging"

    def _describe(self, output: int) -> list[str]:
        emulator = self.ensemble_.lead
        inputs = [str(term[0]) for term in emulator.code.terms]
        inputs += [f"{len(basis.curves)} component(s) of {basis.variable}" for basis in emulator.code.series]
        return [
            f"A Matern Gaussian process for each of {len(emulator.outputs[output].basis.curves)} principal "
            f"component(s) of {len(emulator.design):,} curves of {emulator.length:,} row(s), on {', '.join(inputs)}."
        ]

    def _outline(self, output: int) -> str:
        emulator = self.ensemble_.lead
        count = len(emulator.outputs[output].basis.curves)
        return f"{counted(count, 'principal component')}; {counted(emulator.code.width, 'coordinate')} of the scenario"


def scenario_code(runs: Runs, terms: Sequence[Term], components: int | None) -> ScenarioCode:
    """With so many `components` of each input series, or as many as they need."""
    moments = {term: moments_of(input_values(runs, term[0])[runs.starts[:-1]]) for term in terms}
    moments = {term: pair for term, pair in moments.items() if pair[1] > 0}
    most, share = (components, 1.0) if components else (MOST_INPUT_COMPONENTS, INPUT_VARIANCE)
    series = [_basis(runs, name, most, share, level) for name in sorted(runs.inputs) for level in levels_of(runs, name)]
    mean, scale = np.reshape(list(moments.values()), (-1, 2)).T
    code = ScenarioCode(tuple(moments), mean, scale, tuple(basis for basis in series if len(basis.curves)))
    if not code.width:
        raise TsmetaError("kriging of curves needs inputs that differ between runs. Name them with static= or inputs=.")
    return code


def _basis(runs: Runs, name: str, most: int, share: float, level: str | None = None) -> Basis:
    return Basis(name, *principal_curves(by_run(runs, Variable(name, level=level)), most, share), level)


def principal_curves(series: Array, most: int, share: float) -> tuple[Array, Array]:
    """Of (runs, steps): the mean, and the leading principal components, scaled so that each score has variance 1."""
    from sklearn.decomposition import PCA

    if np.ptp(series, axis=0).max() <= 1e-13 * np.abs(series).max():
        return series.mean(axis=0), np.empty((0, series.shape[1]))
    found = PCA(svd_solver="full").fit(series)
    shares = found.explained_variance_ratio_
    count = min(most, int(np.sum(np.cumsum(shares) < share)) + 1, int(np.sum(shares > 1e-16)))
    curves = found.components_[:count] * np.sqrt(found.explained_variance_[:count, None])
    return found.mean_, np.ascontiguousarray(curves)  # laid out as when loaded, for the same sums


def _gaussian_process(design: Array, scores: Array) -> tuple[Array, Array, Array]:
    """By maximum likelihood: the length scales, the weight of each point, and the leave-one-out predictions."""
    from scipy.linalg import cho_solve
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    require_time()
    # Points lie about the square root of their dimension apart, and the first length scales must span that.
    smooth = kernels.Matern(np.full(design.shape[1], 2 * np.sqrt(design.shape[1])), LENGTH_SCALES, nu=2.5)
    kernel = kernels.ConstantKernel(1.0, SIGNAL) * smooth + kernels.WhiteKernel(FIRST_NUGGET, NUGGET)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an input without effect ends at a bound
        process = GaussianProcessRegressor(kernel, alpha=1e-9).fit(design, scores)
    signal = process.kernel_.k1
    precision = cho_solve((process.L_, True), np.eye(len(design))).diagonal()
    scales = np.broadcast_to(signal.k2.length_scale, design.shape[1])
    return scales, signal.k1.constant_value * process.alpha_, scores - process.alpha_ / precision
