"""The tables that set a model's random paths beside the simulator's runs."""

import pandas as pd

from tsmeta.comparison.evaluation import BANDED
from tsmeta.report import columns
from tsmeta.report.labels import STYLISED_FACTS
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import Cell, Table
from tsmeta.report.tables import without_paths

_RATIOS = {"crps": "Values", "energy": "Whole path", "peak": "Peak", "roughness": "Roughness"}
_MEANINGS = {
    "crps": "Values: the CRPS of each value.",
    "energy": "Whole path: the energy score.",
    "peak": "Peak: the CRPS of a run's maximum.",
    "roughness": "Roughness: the CRPS of a run's mean absolute change.",
}


def _scored(study: StudyView, metric: str, mode: str) -> list[str]:
    return list(study.rows(metric, mode)["mean"].dropna().index)


def _statistics(study: StudyView) -> dict[str, str]:
    """Their titles, by name."""
    return {name: study.labels.statistic(name, study.record) for name in study.record.get("statistics", ())}


def distribution_table(study: StudyView) -> Table | None:
    """Proper scores over those of the simulator itself, where it has replications."""
    mode = study.modes[0]
    titles = {
        name: title for name, title in (_RATIOS | _statistics(study)).items() if _scored(study, f"{name}_ratio", mode)
    }
    if "crps" not in titles:
        return None
    models = _scored(study, "crps_ratio", mode)
    cells = [
        columns.column("crps_ratio", study.rows(f"{name}_ratio", mode).loc[models], study.digits) for name in titles
    ]
    rows = [[study.name_cell(model), *row] for model, *row in zip(models, *cells, strict=True)]
    note = [
        "Each figure is a fair proper score of the model's random paths on the test runs, over that of the simulator's "
        "replications against each other. The simulator itself would score 1, and less is better.",
        *(_MEANINGS[name] for name in titles if name in _MEANINGS),
    ]
    if set(titles) - set(_RATIOS):
        note.append("Each further column is the CRPS of that statistic of a run.")
    note += ["Bold: best value. Brackets: 95% confidence interval.", *without_paths(study, [mode], "paths")]
    caption = f"{study.title}. Random paths beside the simulator's replications"
    return Table("distributions", caption, ["Model", *titles.values()], [("", rows)], " ".join(note))


def statistic_table(study: StudyView) -> Table | None:
    """The mean of each statistic, over the simulator's test runs and over each model's paths."""
    mode = study.modes[0]
    titles = {name: title for name, title in _statistics(study).items() if _scored(study, f"{name}_simulator", mode)}
    if mode not in BANDED or not titles:
        return None
    models = [
        model for model in study.models if any(model in _scored(study, f"{name}_simulator", mode) for name in titles)
    ]
    cells = []
    for name in titles:
        simulator = study.rows(f"{name}_simulator", mode).dropna(subset="mean").iloc[:1]
        rows = pd.concat([simulator, study.rows(f"{name}_mean", mode).loc[models]], ignore_index=True)
        cells.append(columns.column(name, rows, study.digits, slice(0)))
    names = [Cell("Simulator"), *map(study.name_cell, models)]
    body = [[name, *row] for name, *row in zip(names, *cells, strict=True)]
    start = "from the scenario" if mode == "scenario" else "after the warm-up"
    note = [
        f"Each statistic is taken of one run, and averaged over the test runs or over a model's random paths {start}."
    ]
    is_stylised = set(STYLISED_FACTS.values()) <= set(titles.values())
    if is_stylised:
        note.append(
            "r is the log return, and ACF its autocorrelation. Volatility clustering shows as a lasting "
            "autocorrelation of |r|."
        )
    note += ["Brackets: 95% confidence interval.", *without_paths(study, [mode], "paths")]
    caption = f"{study.title}. {'Stylised facts' if is_stylised else 'Statistics of a run'}"
    return Table("statistics", caption, ["", *titles.values()], [("", body)], " ".join(note))
