"""What a model's errors on its own runs say about a calibration: its likelihood, and how far that can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from tsmeta.analysis.likelihood import Likelihood, Windows
from tsmeta.analysis.peaks import HUGE
from tsmeta.analysis.posterior import UNIFORM_PRECISION
from tsmeta.analysis.scenario import all_curves, training_values, typical_run
from tsmeta.data.inputs import closed
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_limit
from tsmeta.uncertainty.curve_errors import CurveErrors, roughness
from tsmeta.uncertainty.error_model import ErrorModel

RESOLUTION = 1e-5  # of an output's range: no model is taken to be more exact
FEWEST_FOR_NOISE = 8  # values of an output in a run
SECANT = 0.3  # of a range. Over a shorter step, the wiggles of a model would pass for effects of an input.
MOST_TEST_CALIBRATIONS = 80
LEVEL, MOST_ASKED = 0.9, 0.96  # of the test calibrations' intervals; and the most that a short record must show of them
POWERS = 0.8 ** np.arange(60)


class KnownErrors:
    """Of the outputs and windows of time that were observed."""

    def __init__(self, model: Metamodel, record: CurveErrors, observed: Sequence[Windows]) -> None:
        domain, edges, count = model.domain_, np.array(record.edges), len(record.places)
        inputs = (*domain.roles.static, *domain.roles.inputs)
        self.model, self.length = model, record.edges[-1]
        self.inputs = {name: training_values(model, name)[list(record.places)] for name in inputs}
        scenarios = [repr([np.asarray(each[run]).tolist() for each in self.inputs.values()]) for run in range(count)]
        if len(set(scenarios)) < 3:
            raise TsmetaError(
                f"the model's error is known for {len(set(scenarios))} scenario(s), too few for an interval. Fit it "
                'on more; or, if it diverges, with objective="scenario".'
            )
        self.used = np.unique(np.concatenate([each.used for each in observed]))
        size = 20 * len(self.used) ** 2
        check_limit("VALUES", size, f"the errors' covariances would hold {size:,} values", "Observe fewer outputs")
        self.errors = np.reshape(record.means, (count, -1))[:, self.used]
        self.jagged = np.reshape(record.roughness, (count, -1))
        self.scatter = np.reshape(record.scatter, (len(domain.roles.targets), -1))
        seen = [domain.ranges[name] for name in domain.roles.targets]
        floor = RESOLUTION * np.array([(each.high - each.low) or abs(each.mean) or 1.0 for each in seen])
        outputs, window = np.divmod(self.used, len(edges) - 1)
        groups, when = pd.factorize(np.array(scenarios, object))[0], (edges[window] + edges[window + 1]) / 2 / edges[-1]
        self.fitted = ErrorModel.of(self.errors, record.held_out, groups, outputs, when, floor[outputs])

    def places(self, windows: Windows) -> Array:
        return np.searchsorted(self.used, windows.used)

    def likelihood(self, windows: Windows, noise: Array, doubt: float, covariance: Array | None = None) -> Likelihood:
        covariance, own = self.fitted.covariance if covariance is None else covariance, self.places(windows)
        gaps = np.diag(windows.of_gaps(self.scatter) / np.exp(self.fitted.centre))
        return Likelihood.of(self.fitted, covariance[np.ix_(own, own)] + gaps, windows.of_white_noise(noise), doubt)

    def noise(self, misfits: Sequence[Array], known: Mapping[int, float]) -> tuple[Array, float]:
        """A deviation for each output, and the standard error of the log variance of those that are not `known`.

        It is read from how jagged the `misfits`, (rows, outputs), are beyond the model's own errors. Read from their
        size, it would explain any misfit away.
        """
        sizes, doubt = np.array([known.get(output, 0.0) for output in range(len(self.scatter))]), 0.0
        for output in set(range(len(sizes))) - set(known):
            seen = [(each[:, output], np.flatnonzero(np.isfinite(each[:, output]))) for each in misfits]
            seen = [(values[rows], rows) for values, rows in seen if len(rows) >= FEWEST_FOR_NOISE]
            counts = [len(rows) - 2 for _, rows in seen]
            square = np.average([roughness(*each) ** 2 for each in seen], weights=counts) if seen else 0.0
            if square > self.jagged[:, output].max() ** 2:
                sizes[output] = np.sqrt(square - np.median(self.jagged[:, output]) ** 2)
                doubt = max(doubt, 2 / np.sqrt(sum(counts)))
        return sizes, doubt

    def tempering(
        self, unknown: Sequence[str], windows: Windows, noise: Array, doubt: float, rng: np.random.Generator
    ) -> float:
        """The power of the likelihood, up to 1, at which intervals hold the inputs of the runs that judge the errors.

        An error that looks like the effect of an input is the one that misleads, and a covariance knows it least. So
        each of those runs is calibrated as if it had been observed, with the model taken as a plane around it.
        """
        names = [name for name in unknown if not self.model.domain_.is_choice(name)]
        if not names:
            return 1.0
        judges, prior = self.fitted.judges[:MOST_TEST_CALIBRATIONS], UNIFORM_PRECISION * np.eye(len(names))
        slopes = self._slopes(names, judges, windows)
        by_fold = [self.likelihood(windows, noise, doubt, each) for each in self.fitted.by_fold]
        jitter = np.sqrt(windows.of_white_noise(noise) + windows.of_gaps(self.scatter))
        misfits = self.errors[judges][:, self.places(windows)] + jitter * rng.normal(size=(len(judges), len(jitter)))
        held, weights = [], []
        for run in np.flatnonzero((np.abs(slopes) < HUGE).all(axis=(1, 2))):
            likelihood, misfit, slope = by_fold[self.fitted.fold[run]], misfits[run], slopes[run]
            white = slope @ (whitening := likelihood.typical().whitening)
            left = misfit - np.linalg.solve(white @ white.T + prior, white @ (misfit @ whitening)) @ slope
            white = slope @ (whitening := likelihood.given(left, len(names)).whitening)
            information = POWERS[:, None, None] * (white @ white.T)
            covariances = np.linalg.inv(information + prior)
            # The move of the estimate that this error causes, and the variance that the likelihood allows for it.
            moves = POWERS[:, None] * (covariances @ (white @ (misfit @ whitening)))
            allowed = np.einsum("pij,pjk,pki->pi", covariances, information, covariances)
            held.append(moves**2 <= stats.chi2.ppf(LEVEL, 1) * allowed)
            weights.append(
                np.clip(allowed / np.einsum("pii->pi", covariances), 1e-12, 1)
            )  # the rest is the bounds' doing
        if not held:
            raise TsmetaError('the model diverges around its own runs. Fit it with objective="scenario".')
        is_enough = np.average(held, (0, 2), weights) >= min(MOST_ASKED, LEVEL * (1 + 1 / len(held)))
        return float(POWERS[is_enough.argmax() if is_enough.any() else -1])

    def _slopes(self, names: Sequence[str], runs: Array, windows: Windows) -> Array:
        """At these runs, per probability of each input's distribution: (runs, inputs, windows)."""
        frame, settings = typical_run(self.model, self.length), {name: each[runs] for name, each in self.inputs.items()}
        slopes = []
        for name in names:
            factor = closed(replace(self.model.domain_.factor(name), integer=False))
            lower = np.clip(factor.share_below(settings[name]) - SECANT / 2, 0, 1 - SECANT)
            ends = [settings | {name: factor.at(lower + rise)} for rise in (0, SECANT)]
            below, above = (all_curves(self.model, frame, each) for each in ends)
            with np.errstate(all="ignore"):
                slopes.append(windows.means(above - below) / SECANT)
        return np.transpose(slopes, (1, 0, 2))
