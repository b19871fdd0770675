"""What a study found, in plain words."""

import re

import pandas as pd

from tsmeta.comparison.naive import NAIVE
from tsmeta.comparison.pooling import NOT_APPLICABLE
from tsmeta.report.columns import number
from tsmeta.report.labels import mode_title
from tsmeta.report.study_view import StudyView
from tsmeta.support.text import counted, listed
from tsmeta.uncertainty.path_scores import LEVEL

OWES_MUCH = 1.5  # RMSE from the scenario over that after a warm-up
AT_THE_FLOOR = 1.005
# A band misses its level if it is off by more than this and chance cannot explain it, or by twice this below.
BAND_SLACK = 0.05
FEWEST_FOR_WIDE = 30  # values. Fewer may all lie inside a sound band.
_BASELINES = {"static": "the training mean", "scenario": "the mean training curve"}


def verdict(study: StudyView) -> list[str]:
    """A short paragraph per mode."""
    paragraphs = []
    for mode in study.modes:
        sentences = [*_ranking(study, mode), *_floor(study, mode), *_troubles(study, mode), *_bands(study, mode)]
        sentences += [sentence for metric in study.asked for sentence in _by_score(study, mode, metric)]
        sentences += _owed_to_warm_up(study) if mode == "free_run" and "scenario" in study.modes else []
        text = " ".join(sentences)
        paragraphs.append(re.sub("^no model", "No model", text) if mode == "static" else f"{mode_title(mode)}: {text}")
    return paragraphs


def _ranking(study: StudyView, mode: str) -> list[str]:
    errors = study.rows("rmse", mode)["mean"]
    (best,) = study.having("best", mode) or [NAIVE]
    baseline = _BASELINES.get(mode, "holding the last known value")
    name = study.names([best])
    error = f"RMSE {number(errors[best])} {study.record['unit']}".strip()
    unscored = study.unscored(mode)
    scored = [model for model in study.models[1:] if model not in unscored]
    if not scored:
        return ["no model was scored."]
    if best == NAIVE and unscored:
        sentences = [f"{study.names(scored)} {'do' if scored[1:] else 'does'} not beat {baseline} ({error})."]
    elif best == NAIVE:
        sentences = [f"no model beats {baseline} ({error}). None should be used this way."]
    else:
        sentences = [f"{name} has the least test error, {error}, against {number(errors[NAIVE])} for {baseline}."]
    tied, unknown, worse = (study.having(word, mode) for word in ("tied", "unknown", "worse"))
    if tied:
        sentences.append(f"The data cannot tell it from {study.names(tied)}.")
    if unknown:
        which = f"its lead over {study.names(unknown)} is" if tied or worse else "the differences are"
        sentences.append(f"There is too little test data to tell whether {which} real.")
    if worse and (tied or unknown):
        sentences.append(f"Significantly worse: {study.names(worse)}.")
    elif worse:
        sentences.append(f"Every other model {'that was scored ' if unscored else ''}is significantly worse.")
    poor = list(errors.index[errors > errors[NAIVE]])
    if best != NAIVE and poor:
        sentences.append(f"Worse than {baseline}: {study.names(poor)}.")
    if best != NAIVE and (weak := [model for model in study.no_better_than_naive(mode) if model not in poor]):
        sentences.append(f"Not significantly better than {baseline}: {study.names(weak)}.")
    return sentences


def _floor(study: StudyView, mode: str) -> list[str]:
    ratio = study.rows("floor_ratio", mode)["mean"].min()
    if pd.isna(ratio) or study.unscored(mode) == study.models[1:]:
        return []
    height = "at" if ratio < AT_THE_FLOOR else f"{ratio:.2f} times"
    return [f"The least error is {height} the noise floor, which no model beats except by luck."]


def _troubles(study: StudyView, mode: str) -> list[str]:
    status = study.rows("rmse", mode)["status"]
    broken = {word: list(status.index[status.str.startswith(word)]) for word in ("diverged", "failed")}
    sentences = [f"{word.title()}: {study.names(models)}." for word, models in broken.items() if models]
    lacking = study.reasons(f"test/{mode}", status.index[status == NOT_APPLICABLE])
    return sentences + [f"Not scored: {study.names(names)} ({why})." for names, why in lacking]


def _by_score(study: StudyView, mode: str, metric: str) -> list[str]:
    means = study.rows(metric, mode)["mean"].dropna()
    if len(means) < 2:
        return []
    (best,) = study.having("best", mode, metric)
    sentence = f"By {study.title_of(metric)}, {study.names([best])} is best ({number(means[best])})"
    if tied := study.having("tied", mode, metric):
        return [f"{sentence}, and not significantly different from {study.names(tied)}."]
    if study.having("unknown", mode, metric):
        return [f"{sentence}, with too little test data for a test."]
    return [f"{sentence}, and the others with that score are significantly worse."]


def _bands(study: StudyView, mode: str) -> list[str]:
    rows = study.rows("coverage", mode)
    values = study.rows("rows", mode)["mean"].max()
    off = rows["mean"] - LEVEL
    is_by_chance = (rows["lower"] <= LEVEL) & (rows["upper"] >= LEVEL)
    is_by_ties = study.rows("rank_coverage", mode)["mean"] <= LEVEL + BAND_SLACK
    missed = {
        "narrow": ((off < -BAND_SLACK) & ~is_by_chance) | (off < -2 * BAND_SLACK),
        "wide": (off > BAND_SLACK) & ~is_by_chance & ~is_by_ties & (values >= FEWEST_FOR_WIDE),
    }
    shares = {word: rows["mean"][chosen] for word, chosen in missed.items() if chosen.any()}
    return [
        f"The {LEVEL:.0%} band is too {word} for {study.names(list(own.index))}: it covers "
        f"{listed(f'{share:.0%}' for share in own)}."
        for word, own in shares.items()
    ]


def _owed_to_warm_up(study: StudyView) -> list[str]:
    gains = study.rows("warmup_gain", "free_run")["mean"].loc[lambda gain: gain >= OWES_MUCH]
    free, whole = (study.rows("rmse", mode)["status"] for mode in ("free_run", "scenario"))
    lost = list(free.index[(free == "ok") & whole.str.startswith("diverged")])
    effects = []
    if len(gains):
        factors = listed(f"{gain:,.{int(gain < 10)}f}" for gain in gains)
        effects.append(f"the error of {study.names(list(gains.index))} on the same rows is {factors} times as large")
    if lost:
        effects.append(f"{study.names(lost)} would diverge")
    rows = counted(study.record["warmup"], "measured row")
    opening = f"These scores owe much to the warm-up of {rows}, which a new scenario does not have."
    return [opening, f"Without it, {', and '.join(effects)}."] if effects else []
