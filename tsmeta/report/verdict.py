"""What a study found, in plain words."""

import re

import numpy as np
import pandas as pd

from tsmeta.comparison.findings import NAIVE, NOT_APPLICABLE
from tsmeta.comparison.significance import p_values
from tsmeta.report.advice import lack
from tsmeta.report.columns import number, p_text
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
        if mode == "free_run" and "scenario" in study.modes:
            sentences += [*_owed_to_warm_up(study), *_harmed_by_warm_up(study)]
        text = " ".join(sentences)
        paragraphs.append(re.sub("^no model", "No model", text) if mode == "static" else f"{mode_title(mode)}: {text}")
    if fallbacks := study.fallback_sentences():
        paragraphs.append(" ".join(fallbacks))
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
    sentences += _tests(study, mode, best)
    poor = list(errors.index[errors > errors[NAIVE]])
    if best != NAIVE and poor:
        sentences.append(f"Worse than {baseline}: {study.names(poor)}.")
    if best != NAIVE and (weak := [model for model in study.no_better_than_naive(mode) if model not in poor]):
        sentences.append(f"Not significantly better than {baseline}: {study.names(weak)}.")
    return sentences


def _tests(study: StudyView, mode: str, best: str, metric: str = "mse") -> list[str]:
    """The best model against each other, and which model beat one that the best did not."""
    tied = study.having("tied", mode, metric)
    unknown = study.having("unknown", mode, metric)
    indirect = study.beaten_by_others(mode, metric)
    worse = [model for model in study.having("worse", mode, metric) if model not in indirect]
    adjusted = p_values(study.tests_in(mode, metric))
    name = study.names([best])
    sentences = []
    if tied:
        sentences.append(f"It is not significantly different from {study.names(tied)}.")
    if unknown:
        which = f"its lead over {study.names(unknown)}" if tied or worse else "the differences"
        sentences.append(f"There is too little test data to test {which}.")
    if worse and (tied or unknown or indirect):
        sentences.append(f"Significantly worse than {name}: {study.names(worse)}.")
    elif worse:
        scored = "that was scored " if study.rows(metric, mode)["mean"].isna().any() else ""
        sentences.append(f"Every other model {scored}is significantly worse.")
    for model, rival in indirect.items():
        against_rival, against_best = (_p(adjusted.get(frozenset((model, each)), np.nan)) for each in (rival, best))
        sentences.append(
            f"{study.names([model])} is significantly worse than {study.names([rival])} ({against_rival}), though "
            f"not than {name} ({against_best})."
        )
    return sentences


def _p(value: float) -> str:
    if np.isnan(value):
        return "untested"
    text = p_text(value)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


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
    return sentences + [f"Not scored: {study.names(names)} ({lack(why)})." for names, why in lacking]


def _by_score(study: StudyView, mode: str, metric: str) -> list[str]:
    means = study.rows(metric, mode)["mean"].dropna()
    if len(means) < 2:
        return []
    (best,) = study.having("best", mode, metric)
    sentence = f"By {study.title_of(metric)}, {study.names([best])} is best ({number(means[best])})."
    return [sentence, *_tests(study, mode, best, metric)]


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
        f"The {LEVEL:.0%} prediction interval is too {word} for {study.names(list(own.index))}: it covers "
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


def _harmed_by_warm_up(study: StudyView) -> list[str]:
    """The other way round: a model does well from the scenario, and badly after measured rows."""
    losses = (1 / study.rows("warmup_gain", "free_run")["mean"]).loc[lambda loss: loss >= OWES_MUCH]
    free, whole = (study.rows("rmse", mode)["status"] for mode in ("free_run", "scenario"))
    lost = list(free.index[free.str.startswith("diverged") & (whole == "ok")])
    effects = []
    if len(losses):
        factors = listed(f"{loss:,.{int(loss < 10)}f}" for loss in losses)
        names = study.names(list(losses.index))
        effects.append(f"the error of {names} is {factors} times as large as from the scenario, on the same rows")
    if lost:
        effects.append(f"{study.names(lost)} diverged, and did not from the scenario")
    if not effects:
        return []
    return [
        f"After measured rows, {', and '.join(effects)}.",
        "A model that is trained on whole curves learns its transition function along its own trajectories. Measured "
        "rows put it in states that it never visited, from which errors can grow, so only its score from the scenario "
        "shows what it was built for.",
    ]
