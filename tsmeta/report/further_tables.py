"""The tables that follow a study's main one: pairs, splits, diagnostics, and what each model is and costs."""

from dataclasses import replace

from tsmeta.comparison.significance import ALPHA
from tsmeta.report.columns import DASH, column, number, p_text, place
from tsmeta.report.labels import how_scored, mode_title, outcome, value_text
from tsmeta.report.path_tables import distribution_table, statistic_table
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import FELL_BACK, Cell, Table
from tsmeta.report.tables import fallback_note, panel_title, tests_used, without_paths
from tsmeta.uncertainty.path_scores import LEVEL

_SPLITS = {"train": "Train", "validation": "Valid.", "test": "Test"}


def further_tables(study: StudyView) -> list[Table]:
    pairs = [pair_table(study, metric, number) for number, metric in enumerate(["mse", *study.asked])]
    made = [distribution_table(study), statistic_table(study), *pairs]
    made += [learning_table(study), sweep_table(study), split_table(study), diagnostic_table(study), model_table(study)]
    return [_with_fallback_note(table, study) for table in made if table]


def _with_fallback_note(table: Table, study: StudyView) -> Table:
    is_marked = any(FELL_BACK in cell.marks for cell in table.column(0))
    return replace(table, note=f"{table.note} {fallback_note(study)}") if is_marked else table


def pair_table(study: StudyView, metric: str, number_of_score: int) -> Table | None:
    """A panel per model, with a row for each later one."""
    if not tests_used(study, metric):
        return None
    power = study.kind(metric).power
    found = {}
    for pair in study.tests_of(metric).itertuples():
        # The table reads: the row's model minus the panel's.
        difference = Cell(number(-pair.mse_difference / 10.0 ** (power * study.exponent)))
        p = Cell(p_text(pair.p_adjusted), best=pair.p_adjusted <= ALPHA)
        found[pair.mode, pair.model, pair.against] = [difference, p]
    modes = [mode for mode in study.modes if any(key[0] == mode for key in found)]
    panels = []
    for position, first in enumerate(study.models):
        rows = []
        for second in study.models[position + 1 :]:
            cells = [cell for mode in modes for cell in found.get((mode, first, second), [Cell(DASH)] * 2)]
            if any(cell.text != DASH for cell in cells):
                rows.append([study.name_cell(second), *cells])
        if rows:
            panels.append((f"Against {study.names([first])}", rows))
    score = "MSE" if metric == "mse" else study.title_of(metric)
    symbol = "\u0394MSE" if metric == "mse" else "\u0394"
    unit = f" It is in {study.unit(power)}." if study.unit(power) else ""
    note = (
        f"{symbol} is the test {score} of the row's model minus that of the model it is set against.{unit} "
        f"{tests_used(study, metric)} The p-values are the adjusted ones. Bold: significant."
    )
    groups = ("", *(mode_title(mode) for mode in modes for _ in range(2))) if study.modes[1:] else ()
    header = ["Model", *[symbol, "p"] * len(modes)]
    if metric == "mse":
        return Table("pairs", f"{study.title}. Pairwise differences", header, panels, note, groups)
    caption = f"{study.title}. Pairwise differences in {score}"
    return Table(f"pairs_score_{number_of_score}", caption, header, panels, note, groups)


def learning_table(study: StudyView) -> Table | None:
    """A column for each number of runs."""
    curves = study.of(study.found.learning)
    if curves.empty:
        return None
    sizes = sorted(curves["runs"].unique())
    models = [model for model in study.models if model in set(curves["model"])]
    panels = []
    for mode in study.modes:
        rows = [[Cell(study.names([model]))] for model in models]
        for size in sizes:
            scores = curves[(curves["mode"] == mode) & (curves["runs"] == size)].set_index("model").loc[models]
            cells = column("rmse", study.scaled(scores.rename(columns={"rmse": "mean"}), "rmse"), study.digits)
            for row, cell, status in zip(rows, cells, scores["status"], strict=True):
                row.append(cell if status == "ok" else Cell(outcome(status)))
        panels.append((panel_title(mode), rows))
    note = (
        "The test runs are those of the main table. Each size holds the runs of the smaller ones, drawn at random "
        "from the training and validation runs, and a model holds out its own validation data from them. Bold: best "
        "value. Brackets: 95% confidence interval."
    )
    caption = f"{study.title}. Test {study.heading('rmse')} by the number of training runs"
    return Table("learning", caption, ["Model", *(f"{size:,}" for size in sizes)], panels, note)


def sweep_table(study: StudyView) -> Table | None:
    """A panel for each model, a row for each value of the setting, and a column for each split."""
    swept = study.sweep
    if swept.empty:
        return None
    setting = study.setting
    splits = [split for split in _SPLITS if split in set(swept["split"])]
    panels = []
    for model, own in swept.groupby("model", sort=False):
        rows = [[Cell(value_text(value))] for value in own["setting_value"].unique()]
        for split in splits:
            scores = own[own["split"] == split].rename(columns={"rmse": "mean"})
            contest = slice(None if split == "validation" else 0)
            cells = column("rmse", study.scaled(scores, "rmse"), study.digits, contest)
            for row, cell, status in zip(rows, cells, scores["status"], strict=True):
                row.append(cell if status == "ok" else Cell(outcome(status)))
        panels.append((study.names([model]), rows))
    mode, warmup = swept[["mode", "warmup"]].iloc[0]
    after = "" if mode in ("scenario", "static") else f", after a warm-up of {warmup}"
    note = (
        f"{study.heading('rmse')} {how_scored(mode)}{after}, on the splits of the main table. "
        f"{'Bold: least validation error. ' * ('validation' in splits)}Brackets: 95% confidence interval. The test "
        "error of a value that is chosen by its test error is optimistically biased."
    )
    caption = f"{study.title}. Error against {setting}"
    return Table("sweep", caption, [setting, *(_SPLITS[split] for split in splits)], panels, note)


def split_table(study: StudyView) -> Table:
    """Training beside validation and test, where overfitting shows."""
    splits = list(study.scores["split"].unique())
    pairs = [(metric, split) for metric in ("rmse", "r") for split in splits]
    panels = []
    for mode in study.modes:
        cells = [*study.by_split("rmse", mode, splits), *study.by_split("r", mode, splits)]
        panels.append((panel_title(mode), study.body(mode, cells)))
    note = "Only the test columns estimate how a model does on new data. Bold: best test value."
    note += f" {DASH}: undefined." * any(cell.text == DASH for _, rows in panels for row in rows for cell in row)
    header = ["Model", *(_SPLITS[split] for _, split in pairs)]
    groups = ("", *(study.heading(m) for m, _ in pairs))
    return Table("splits", f"{study.title}. Scores by split", header, panels, note, groups)


def diagnostic_table(study: StudyView) -> Table | None:
    """Bands, the noise floor, the warm-up, and residual correlation."""
    lead = study.modes[0]
    modes = dict.fromkeys(("coverage", "band_width", "floor_ratio"), lead) | {"warmup_gain": "free_run"}
    modes |= dict.fromkeys(("durbin_watson", "ljung_box_p"), "one_step")
    modes = {metric: mode for metric, mode in modes.items() if study.rows(metric, mode)["mean"][1:].notna().any()}
    if not modes:
        return None
    cells = [[replace(cell, best=False) for cell in study.column(metric, mode)] for metric, mode in modes.items()]
    where = {"scenario": " from the scenario", "free_run": " in a free run"}.get(lead, "")
    note = ["On test data."]
    if "coverage" in modes:
        note.append(
            f"Coverage: the share of values inside the {LEVEL:.0%} prediction interval{where}, with a 95% confidence "
            "interval."
        )
        note += without_paths(study, [lead], "prediction interval")
    if "floor_ratio" in modes:
        floor = study.rows("noise_floor", lead)["mean"].dropna().iloc[0] / 10.0**study.exponent
        unit = f" \u00d7 {study.unit(1)}" if study.exponent else f" {study.unit(1)}".rstrip()
        note.append(f"Floor: the RMSE that the simulator's own noise leaves{where}, {number(floor)}{unit}.")
    if "warmup_gain" in modes:
        note.append("Warm-up gain: RMSE from the scenario over that of the free run, on the same rows.")
    if "durbin_watson" in modes:
        note.append("DW and LB: the Durbin-Watson statistic and Ljung-Box test of the one-step residuals.")
    header = ["Model", *map(study.heading, modes)]
    rows = study.body(lead, cells)[1:]
    return Table("diagnostics", f"{study.title}. Diagnostics", header, [("", rows)], " ".join(note))


def model_table(study: StudyView) -> Table | None:
    """What each fit chose, and what it cost."""
    lead = study.modes[0]
    outlines = study.record.get("outlines", {})
    rows = []
    timings = study.of(study.found.timings)
    values = study.rows("rows", lead)["mean"].max()
    clocks = [name for name in ("seconds", "cpu_seconds") if name in timings]
    for model, size in zip(study.models[1:], study.column("parameters", study.modes[-1])[1:], strict=True):
        own = timings[timings["model"] == model]
        if own.empty:
            continue
        fit = own[own["task"] == "fit"].reindex(columns=clocks).mean()
        predicting = 1e6 * own[own["task"] == lead].groupby("repeat")["seconds"].sum().mean() / values
        size = size if size.text != DASH else study.column("parameters", lead)[study.models.index(model)]
        times = [Cell(number(each, 1 - place(each)) if each == each else DASH) for each in (*fit, predicting)]
        rows.append([study.name_cell(model), Cell(outlines.get(model) or DASH), size, *times])
    how = {"scenario": "from the scenario", "free_run": "in a free run", "static": "at the test points"}.get(
        lead, "ahead of measured values"
    )
    processor = " CPU is the fit's processor time over all its threads, which other work does not lengthen."
    processor = processor if "cpu_seconds" in clocks else ""
    note = (
        "The structure is that of the first fit, and of the leading network where there are several. Parameters and "
        f"times are means over all fits. Times are elapsed (wall-clock) time, without compiling.{processor} A fit "
        "includes its own search"
        f"{', and serves all outputs' * bool(study.record.get('joint', [])[1:])}. Prediction is per row, {how}."
    )
    header = [
        "Model",
        "Structure",
        study.heading("parameters"),
        *["Fit (s)", "CPU (s)"][: len(clocks)],
        "Predict (\u00b5s)",
    ]
    return (
        Table("models", f"{study.title}. Structure, size and time", header, [("", rows)], note, prose=1)
        if rows
        else None
    )
