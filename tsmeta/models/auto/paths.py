"""Choosing what draws the random paths: the ensemble with resampled residuals, or a generative model."""

from collections.abc import Sequence

import numpy as np

from tsmeta.data.spans import thin
from tsmeta.models.generative.members import MemberTraining
from tsmeta.models.trained import PathSource
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.text import counted
from tsmeta.training.data import TrainingData
from tsmeta.uncertainty.estimates import Uncertainty
from tsmeta.uncertainty.evidence import Evidence
from tsmeta.uncertainty.held_out import Curves, inflation
from tsmeta.uncertainty.path_scores import STATISTICS, fair_crps
from tsmeta.uncertainty.sampling import random_paths

PATHS = 50
MOST_ROWS = 5_000  # that are scored on one fold
OUT_OF_REACH = 1.5  # times the residuals' score on the first fold. The other members are then not trained.


def _scores(actual: Array, paths: Array, spans: Array) -> Array:
    """(runs, scores, outputs): the CRPS of the values, of their changes, and of each of the statistics of a run."""
    cuts = np.cumsum(spans[:, 1] - spans[:, 0])[:-1]
    scores = []
    for run, drawn in zip(np.split(actual, cuts), np.split(paths, cuts, axis=1), strict=True):
        curves = run.T
        drawn = drawn.transpose(2, 0, 1)  # outputs, paths, rows
        by_row = [fair_crps(each(curves), np.sort(each(drawn).swapaxes(1, 2))) for each in (np.asarray, np.diff)]
        whole = [fair_crps(each(curves), np.sort(each(drawn))) for each in STATISTICS.values()]
        scores.append([*(each.sum(axis=1) / len(run) for each in by_row), *whole])
    return np.nan_to_num(scores, nan=1e300, posinf=1e300)


def _curves_as_if_new(fit: Evidence, spans: Array) -> Array:
    """The blend's held-out curves. On its other runs, its own curves with errors that are enlarged to match those.

    One fold of a random simulator is too noisy a judge, and the blend has often held out no more.
    """
    assert fit.held_out is not None
    outputs = fit.data.runs.outputs()
    rows, held = span_rows(spans), span_rows(fit.held_out.spans)
    errors = outputs[rows] - Curves.of(fit.ensemble, fit.data.runs, spans, "scenario").path
    curves = outputs.copy()
    curves[rows] -= inflation(outputs[held] - fit.held_out.path, errors) * errors
    curves = np.clip(curves, outputs.min(axis=0), outputs.max(axis=0))
    curves[held] = fit.held_out.path
    return curves[rows]


def _compared(training: MemberTraining, uncertainty: Uncertainty) -> tuple[float, int]:
    """The generative model's score over that of the residuals, on the runs that it held out; and their number.

    Each score of each output counts by its relative difference, which is bounded, so that no single one decides.
    """
    fit = uncertainty.evidence
    runs = fit.data.runs
    noise = uncertainty.noise(from_scenario=True)
    own, residual = [], []
    for seed, (spans, system) in enumerate(training.held_out()):
        spans = thin(spans, MOST_ROWS, len(runs.frame))
        centre = _curves_as_if_new(fit, spans)
        actual = runs.outputs()[span_rows(spans)]
        resampled = random_paths(fit.ensemble, noise, runs, spans, None, runs.targets, PATHS, seed, centre)
        with np.errstate(all="ignore"):
            own.append(_scores(actual, system.sample(runs, spans, None, PATHS, seed), spans))
            residual.append(_scores(actual, resampled, spans))
    first, second = (np.maximum(np.concatenate(each).mean(axis=0), 1e-300) for each in (own, residual))
    difference = float(np.mean((first - second) / (first + second)))
    return (1 + difference) / max(1 - difference, 1e-9), sum(map(len, own))


def choose_paths(
    data: TrainingData, requests: Sequence[Request], uncertainty: Uncertainty, budget: float | None
) -> PathSource:
    """By the CRPS of the values, their changes, the peak and the roughness of whole runs, fold by fold."""
    if not uncertainty.noise(from_scenario=True).lengths:
        return PathSource()
    training = MemberTraining(data, requests, budget)
    training.train(1)
    ratio, runs = _compared(training, uncertainty)
    if ratio < OUT_OF_REACH:
        training.train()
        ratio, runs = _compared(training, uncertainty)
    judged = f"On {counted(runs, 'run')}, the CRPS of values, changes, peaks and roughness was"
    if ratio < 1:
        note = f"Random paths come from a generative model, so their mean differs a little from `simulate`. {judged}"
        return PathSource(training.system, (f"{note} {ratio:.2f} times that of resampled residuals.",))
    note = f"Random paths are the ensemble's curve plus resampled residuals. {judged}"
    return PathSource(notes=(f"{note} {1 / ratio:.2f} times that of a generative model.",))
