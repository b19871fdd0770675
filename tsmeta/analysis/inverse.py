"""The inverse problem: which settings of the unknown inputs make a model's curves meet the observed ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tsmeta.analysis.factors import Varied, settings_within
from tsmeta.analysis.known_errors import KnownErrors
from tsmeta.analysis.likelihood import Likelihood, Windows
from tsmeta.analysis.observed import ObservedRun
from tsmeta.analysis.peaks import HUGE, Peak, descend
from tsmeta.analysis.posterior import UNIFORM_PRECISION, WALKERS, Draws, draw
from tsmeta.analysis.scenario import all_curves
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.uncertainty.curve_errors import CurveErrors

PROBES, STARTS = 512, 32  # settings tried at random, and descents from the best: enough to mark out a ridge
OUT_OF_REACH = 15.0  # in log density: a lower peak gets no draws of its own
# The posterior is blurred by this share of its greatest deviation. No sampler can walk along a curved ridge that is
# much thinner, and it would then look short.
THINNEST = 1 / 150
COSTLY = 200_000  # parameters times rows. Beyond it, half the walkers must do.
VALUES_AT_ONCE = 2_000_000  # of the curves that are tried
MUCH_BETTER = 2.0  # in log density: a draw that beats the best descent by this shows that it missed the peak


@dataclass(frozen=True, eq=False)
class Solution:
    """`best` and `draws` are in the unit cube. `noise` is a deviation for each output.

    `excess` is a chi-square of one degree, for a misfit beyond the model's error in the run that is worst.
    """

    best: Array
    draws: Draws
    noise: Array
    excess: float


class InverseProblem:
    """For observed runs that share the unknown `factors`."""

    def __init__(
        self, model: Metamodel, record: CurveErrors, runs: Sequence[ObservedRun], factors: Sequence[Varied]
    ) -> None:
        self.model, self.runs, self.factors = model, runs, factors
        self.windows = [Windows.of(run.values, np.array(record.edges)) for run in runs]
        self.known = KnownErrors(model, record, self.windows)
        self.is_smooth = np.array([not factor.integer for factor in factors])
        self.fitted = self.is_smooth.sum() / len(runs)  # values of each run that go into the estimates
        # Runs with the same inputs have the same curves, which are worked out once.
        self._same_scenario = [next(n for n, other in enumerate(runs) if other.scenario_is(run)) for run in runs]
        rows = sum(len(runs[place].scenario) for place in set(self._same_scenario))
        self.walkers = WALKERS // 2 if (model.n_parameters_ or 0) * rows > COSTLY else WALKERS

    def curves(self, shares: Array) -> list[Array]:
        """For each run, (settings, rows, outputs)."""
        settings = settings_within(self.factors, shares)
        found = {
            place: all_curves(self.model, self.runs[place].scenario, settings) for place in set(self._same_scenario)
        }
        return [found[place] for place in self._same_scenario]

    def misfits(self, shares: Array) -> Array:
        """(settings, windows of one run after another)."""
        size = len(shares) * sum(run.values.size for run in self.runs)
        batches = np.array_split(shares, min(len(shares), 1 + size // VALUES_AT_ONCE))
        return np.vstack([np.hstack(list(map(Windows.misfit, self.windows, self.curves(each)))) for each in batches])

    def solve(self, noise: Mapping[int, float], rng: np.random.Generator) -> Solution:
        """`noise` has the deviations that are known, by output."""
        peaks = self._first_fits(rng)
        left = [run.values - each[0] for run, each in zip(self.runs, self.curves(peaks[0].point[None]), strict=True)]
        sizes, doubt = self.known.noise(left, noise)
        likelihoods = [self.known.likelihood(own, sizes, doubt) for own in self.windows]
        fullest, names = max(self.windows, key=lambda each: len(each.used)), [each.name for each in self.factors]
        power = self.known.tempering(names, fullest, sizes, doubt, rng)

        starts, least = np.array([each.point for each in peaks]), peaks[0].misfit
        for _ in range(2):
            peaks = descend(self.misfits, starts, self.is_smooth, self._whitening(self._given(likelihoods, least)))
            draws = self._draw(self._given(likelihoods, peaks[0].misfit), peaks, power, sizes, rng)
            gain = draws.log_densities.max()
            best = peaks[0].point if gain < MUCH_BETTER else draws.points[draws.log_densities.argmax()]
            starts, least = np.vstack([best, *(each.point for each in peaks[:-1])]), self.misfits(best[None])[0]
            if gain < MUCH_BETTER:
                break
        pairs, limit = zip(likelihoods, self._by_run(least), strict=True), self.known.fitted.largest_log_scale
        return Solution(best, draws, sizes, max(each.excess(misfit, self.fitted, limit) for each, misfit in pairs))

    def _by_run(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(each.used) for each in self.windows])[:-1], axis=-1)

    def _given(self, likelihoods: Sequence[Likelihood], least: Array) -> list[Likelihood]:
        return [each.given(misfit, self.fitted) for each, misfit in zip(likelihoods, self._by_run(least), strict=True)]

    def _first_fits(self, rng: np.random.Generator) -> list[Peak]:
        """Each output counts by its spread, as the noise is not known before something fits."""
        probes = stats.qmc.Sobol(len(self.factors), rng=rng).random(PROBES)
        misfits = self.misfits(probes)
        if not (is_finite := (np.abs(misfits) < HUGE).all(axis=1)).any():
            raise TsmetaError('the model diverges for these inputs. Check them, or fit with objective="scenario".')
        errors = np.concatenate([self.known.fitted.covariance.diagonal()[self.known.places(w)] for w in self.windows])
        outputs = np.concatenate([each.used // each.counts.shape[1] for each in self.windows])
        squares = stats.iqr(misfits[is_finite], axis=0) ** 2 + errors
        weights = (np.bincount(outputs)[outputs] / np.bincount(outputs, squares)[outputs]) ** 0.5
        order = np.argsort(np.sum((misfits[is_finite] * weights) ** 2, axis=1), kind="stable")
        return descend(self.misfits, probes[is_finite][order[:STARTS]], self.is_smooth, lambda each: each * weights)

    def _whitening(self, given: Sequence[Likelihood]) -> Callable[[Array], Array]:
        matrices = [each.whitening for each in given]
        return lambda values: np.concatenate(list(map(np.matmul, self._by_run(values), matrices)), axis=-1)

    def _draw(
        self, given: Sequence[Likelihood], peaks: list[Peak], power: float, noise: Array, rng: np.random.Generator
    ) -> Draws:
        power /= 1 + (len(self.runs) - 1) * self._shared(peaks[0], given, noise)

        whitened, least = self._whitening(given), peaks[0].misfit
        axes, sizes, parts = np.linalg.svd(whitened(peaks[0].slopes), full_matrices=False)
        flattest = power * sizes[-1] ** 2 if len(sizes) == len(axes) else 0.0
        kept_share = (1 + power * sizes**2 * THINNEST**2 / (flattest + UNIFORM_PRECISION)) ** -0.5
        to_moves = parts.T * (1 - kept_share) / np.where(sizes > 0, sizes, 1.0) @ axes.T

        def blurred(changes: Array) -> Array:
            """Less the part that a move of the inputs by `THINNEST` could cause."""
            return changes - whitened(changes) @ to_moves @ peaks[0].slopes

        def log_density(misfits: Array) -> Array:
            with np.errstate(all="ignore"):
                pairs = zip(given, self._by_run(least + blurred(misfits - least)), self._by_run(least), strict=True)
            return np.sum([each.log_density(misfit, best, power) for each, misfit, best in pairs], axis=0)

        heights = log_density(np.array([each.misfit for each in peaks]))
        kept = [each for each, height in zip(peaks, heights, strict=True) if height > -OUT_OF_REACH]
        slopes = whitened(blurred(np.array([each.slopes for each in kept])))
        centres, precisions = np.array([each.point for each in kept]), power * slopes @ slopes.transpose(0, 2, 1)
        return draw(lambda shares: log_density(self.misfits(shares)), centres, precisions, rng, self.walkers)

    def _shared(self, peak: Peak, given: Sequence[Likelihood], noise: Array) -> float:
        """The share of an estimate's variance that further runs cannot average away: all but that of white noise."""
        total, white, deviations = [], [], np.hypot(noise, np.median(self.known.jagged, axis=0))
        for slopes, windows, each in zip(self._by_run(peak.slopes), self.windows, given, strict=True):
            pull = slopes @ each.whitening @ each.whitening.T
            total.append(pull @ slopes.T)
            white.append(pull * windows.of_white_noise(deviations) @ pull.T)
        inverse = np.linalg.pinv(sum(total) + UNIFORM_PRECISION * np.eye(len(total[0])), hermitian=True)
        of_noise, of_all = ((inverse @ sum(each) @ inverse).diagonal() for each in (white, total))
        shares = 1 - of_noise[of_all > 0] / of_all[of_all > 0]
        return float(np.clip(shares.max(), 0, 1)) if len(shares) else 1.0
