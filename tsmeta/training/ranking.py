"""Ranking many trials that were judged on different short folds."""

from itertools import groupby

import numpy as np

from tsmeta.training.trainer import Trial

TYPICAL = 0.3  # the quantile of a fold's scores that stands for its difficulty, as the worst trials are wild
CHOSEN_SHARE, MOST_PER_FOLD = 4, 6  # one trial in four joins the ensemble, up to six of a fold


def ranked(trials: list[Trial]) -> list[Trial]:
    """Each model once, at its best stage. Folds differ in difficulty, so scores count against their own fold's."""
    scores = {trial: min(trial.score, 1e100) for trial in trials}
    best = [min(stages, key=scores.__getitem__) for _, stages in groupby(trials, key=lambda trial: trial.number)]
    folds = {trial.fold for trial in best}
    typical = {fold: np.quantile([scores[t] for t in best if t.fold == fold], TYPICAL) + 1e-300 for fold in folds}
    return sorted(best, key=lambda trial: scores[trial] / typical[trial.fold])


def best_of_each_fold(trials: list[Trial]) -> list[Trial]:
    order = ranked(trials)
    folds = {trial.fold for trial in trials}
    per_fold = int(np.clip(len(order) // len(folds) // CHOSEN_SHARE, 1, MOST_PER_FOLD))
    best = {fold: [trial for trial in order if trial.fold == fold][:per_fold] for fold in folds}
    return [trial for trial in order if trial in best[trial.fold]]
