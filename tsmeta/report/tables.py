"""The main table of a study, and the ranks across studies."""

from collections.abc import Sequence

import pandas as pd

from tsmeta.comparison.evaluation import BANDED
from tsmeta.comparison.findings import NAIVE, NOT_APPLICABLE
from tsmeta.comparison.losses import CRPS, CURVE_LOSSES
from tsmeta.comparison.path_losses import PATH_LOSSES
from tsmeta.comparison.significance import FEWEST_UNITS, SIGN_FLIP
from tsmeta.report.advice import cause, lack
from tsmeta.report.columns import DASH, p_text
from tsmeta.report.labels import how_scored, in_order, mode_title
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import FELL_BACK, NO_BETTER, TIED, Cell, Table
from tsmeta.support.text import counted, listed

DEFAULT_METRICS = ("rmse", "skill", "r")
OUTDATED = "An earlier release made these {}."
_TRAINING_ONLY = ("adjusted_r2", "aic", "bic")


def panel_title(mode: str) -> str:
    return "" if mode == "static" else mode_title(mode)


MOST_CAUTIONS = 6  # in a note; the manifest has all


def test_table(study: StudyView, metrics: Sequence[str]) -> Table:
    """The main result."""
    panels = []
    marked = ""
    splits = {metric: "train" if metric in _TRAINING_ONLY else "test" for metric in metrics}
    for mode in study.modes:
        tied = study.having("tied", mode)
        weak = study.no_better_than_naive(mode)
        marks = {model: TIED * (model in tied) + NO_BETTER * (model in weak) for model in study.models}
        cells = [study.column(metric, mode, split) for metric, split in splits.items()]
        panels.append((panel_title(mode), study.body(mode, cells, marks)))
        marked += "".join(marks.values())
    header = ["Model", *(study.heading(metric) + " (train)" * (split == "train") for metric, split in splits.items())]
    has_intervals = any(cell.interval for _, rows in panels for row in rows for cell in row)
    sentences = [study.record["description"], study.with_labels(study.record["split"]), *_models(study)]
    sentences.append(_naive(study, "skill" in splits))
    sentences += ["Bold: best value.", "Brackets: 95% confidence interval." * has_intervals, *_marks(study, marked)]
    sentences += [*_further_scores(study, metrics), fallback_note(study)]
    return Table("test", f"{study.title}. Test scores", header, panels, " ".join(filter(None, sentences)))


def fallback_note(study: StudyView) -> str:
    sentences = study.fallback_sentences()
    return f"{FELL_BACK}\u00a0{' '.join(sentences)}" if sentences else ""


def _models(study: StudyView) -> list[str]:
    sentences = [study.labels.losses(study.models)]
    for first in dict.fromkeys(study.duplicates.values()):
        same = [model for model in study.duplicates if study.duplicates[model] == first]
        sentences.append(f"Here {study.names(same)} {'are' if same[1:] else 'is'} the same as {study.names([first])}.")
    for text, models in list(study.cautions.items())[:MOST_CAUTIONS]:
        sentences.append(f"{study.names(models)}: {study.with_labels(cause(text))}.")
    sentences += [f"{study.names([model])} {study.with_labels(cause(status))}." for model, status in study.failures]
    for mode in study.modes:
        status = study.rows("mse", mode)["status"]
        for names, why in study.reasons(f"test/{mode}", status.index[status == NOT_APPLICABLE]):
            sentences.append(f"Not applicable to {study.names(names)}: {lack(why)}.")
    return list(dict.fromkeys(sentences))


def _further_scores(study: StudyView, metrics: Sequence[str]) -> list[str]:
    """What the losses of whole runs and the CRPS are, and who has none."""
    sentences = []
    by_run = [metric for metric in metrics if metric in CURVE_LOSSES or study.asked.get(metric) == "own"]
    if by_run:
        sentences.append(f"Means over the test runs: {listed(study.title_of(metric) for metric in by_run)}.")
    if CRPS in metrics and CRPS not in by_run:
        sentences.append("CRPS: the fair continuous ranked probability score of the random paths, per row.")
    of_paths = [*PATH_LOSSES, *(f"{name}_crps" for name in study.record.get("statistics", ()))]
    if whole := [study.title_of(metric) for metric in metrics if metric in of_paths and metric not in by_run]:
        sentences.append(f"Fair proper scores of whole random paths, as means over the test runs: {listed(whole)}.")
    if whole or (CRPS in metrics and CRPS not in by_run):
        sentences += without_paths(study, [mode for mode in study.modes if mode in BANDED], "CRPS")
    if any(study.having("tied", mode, metric) for metric in study.asked if metric in metrics for mode in study.modes):
        sentences.append(f"After a value, {TIED} means that no model is significantly better by that score.")
    return sentences


def without_paths(study: StudyView, modes: Sequence[str], what: str) -> list[str]:
    lacking = [pair for mode in modes for pair in study.reasons(f"paths/{mode}", study.models)]
    return list(dict.fromkeys(f"No {what} for {study.names(names)}: {lack(why)}." for names, why in lacking))


def _naive(study: StudyView, has_skill: bool) -> str:
    alone = {"static": "the training mean", "scenario": "the mean training curve"}
    what = alone.get(study.modes[-1], "the last known value")
    if "scenario" in study.modes[:-1]:
        what += " or, from the scenario, the mean training curve"
    skill = "; skill is 1 \u2212 MSE / naive MSE" * has_skill
    return f"{study.names([NAIVE])} is {what}{skill}."


def tests_used(study: StudyView, metric: str = "mse") -> str:
    """A sentence on the tests, or nothing if none could be made."""
    made = study.tests_of(metric).dropna(subset="p_value")
    score = "MSE" if metric == "mse" else study.title_of(metric)
    if made.empty:
        return ""
    if made["test"].iloc[0] != SIGN_FLIP:
        return f"Significance: {made['test'].iloc[0]} tests of equal {score} at the 5% level, with Holm's adjustment."
    return (
        f"Significance: paired sign-flip tests of equal {score} over the {made['units'].max():,} test "
        f"{study.record['units']}, at the 5% level, adjusted for multiple comparisons."
    )


def _worse(study: StudyView, has_ties: bool) -> str:
    """What the lack of a dagger means. A model may be beaten by another than the best."""
    others = "The others" if has_ties else "All but the best"
    if any(map(study.unscored, study.modes)):
        others = f"Of those that were scored, {others.lower()}"
    exceptions: dict[tuple[str, str], list[str]] = {}
    for mode in study.modes:
        for model, rival in study.beaten_by_others(mode).items():
            exceptions.setdefault((mode, rival), []).append(model)
    clauses = []
    for (mode, rival), models in exceptions.items():
        where = f"{how_scored(mode)}, " if study.modes[1:] else ""
        verb = "are" if models[1:] else "is"
        clauses.append(f"{where}{study.names(models)} {verb} significantly worse than {study.names([rival])} instead")
    if clauses:
        return f"{others} are significantly worse than the best, except that {'; and '.join(clauses)}."
    return f"{others} are significantly worse{' than the best' * has_ties}."


def _marks(study: StudyView, marked: str) -> list[str]:
    sentences = [f"{TIED}\u00a0No model is significantly better." * (TIED in marked)]
    untested = [mode_title(mode).lower() for mode in study.modes if study.having("unknown", mode)]
    if not untested and any(study.having("worse", mode) for mode in study.modes):
        sentences.append(_worse(study, TIED in marked))
    sentences.append(f"{NO_BETTER}\u00a0Not significantly better than {study.names([NAIVE])}." * (NO_BETTER in marked))
    sentences.append(tests_used(study))
    if untested and (study.tests["test"] == "too few runs").any():
        count = study.tests["units"].iloc[0]
        units = study.record.get("units", "runs")
        sentences.append(
            f"With {counted(count, f'test {units[:-1]}')} there are too few to tell whether differences are "
            f"significant; a test takes {FEWEST_UNITS}."
        )
    elif untested:
        sentences.append(f"The series is too short to test every difference ({listed(untested)}).")
    if "units" not in study.record:
        sentences.append(OUTDATED.format("tests and intervals, and took replications for independent runs"))
    return sentences


def rank_table(studies: Sequence[StudyView]) -> Table | None:
    """Mean ranks across studies, if there are several."""
    found = studies[0].found
    labels = studies[0].labels
    if found.ranks.empty:
        return None
    models = [model for model in (NAIVE, *found.manifest["models"]) if model in set(found.ranks["model"])]
    modes = in_order(found.ranks["mode"])
    cells = []
    facts = []
    for rows in (found.ranks[found.ranks["mode"] == mode] for mode in modes):
        ranks = rows.set_index("model")["mean_rank"].reindex(models)
        first = rows.iloc[0]
        texts = [DASH if pd.isna(rank) else f"{rank:.2f}" for rank in ranks]
        cells.append([Cell(text, best=text == f"{ranks.min():.2f}" and ranks.nunique() > 1) for text in texts])
        gap = DASH if pd.isna(first["critical_difference"]) else f"{first['critical_difference']:.2f}"
        facts.append([Cell(str(first["studies"])), Cell(p_text(first["p_value"])), Cell(gap)])
    fell_back = {model for study in studies for model in study.fallbacks}.intersection(models)
    names = [Cell(labels.model(model), marks=FELL_BACK * (model in fell_back)) for model in models]
    titles = list(map(Cell, ["Studies", "Friedman's p", "Critical difference"]))
    panels = [
        ("", list(map(list, zip(names, *cells, strict=True)))),
        ("", list(map(list, zip(titles, *facts, strict=True)))),
    ]
    note = "By test MSE; 1 is best, and a model that failed or diverged ranks last. "
    if NAIVE in models:
        note += OUTDATED.format("ranks, and counted naive, and studies on points in every column")
    else:
        note += (
            f"{labels.model(NAIVE)} is not ranked. The critical difference is Nemenyi's, at 5%. Friedman's test needs "
            f"three studies and three models, and takes each study and target as independent. {DASH}: does not apply."
        )
    if fell_back:
        note += f" {FELL_BACK}\u00a0It fell back on a simpler model or loss in some study."
    return Table("ranks", "Mean ranks across studies", ["Model", *map(mode_title, modes)], panels, note)
