"""The leaderboard, and the tables behind it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tsmeta.comparison.findings import NAIVE
from tsmeta.comparison.relative import BEST_RATIO, WORST_RATIO
from tsmeta.comparison.significance import ALPHA, p_values, standings
from tsmeta.report import columns
from tsmeta.report.advice import cause
from tsmeta.report.columns import DASH, USUAL_DIGITS, number, p_text
from tsmeta.report.suite.view import SuiteView
from tsmeta.report.table import FELL_BACK, TIED, Cell, Row, Table
from tsmeta.simulators.suite.task import REPLICATIONS, TEST_SCENARIOS
from tsmeta.support.text import counted, listed

NO_PATHS = "\u00a7"
WITHOUT_PATHS = f"{NO_PATHS} It draws no paths, so its score is its mean absolute error."
HAS_FAILED = "f"
MOST_CAUSES = 4  # of a newcomer's failures, in the note
FAILURE_RULE = f"A task on which a model failed or diverged counts as {WORST_RATIO:g}"


def leaderboard_table(suite: SuiteView) -> Table:
    board = suite.board
    tied = board.index[board["verdict"] == "tied"]
    fell_back = board.index[_fallbacks(board)]
    cells = [
        _with_intervals(suite, "relative_rmse", "rmse"),
        _with_intervals(suite, "win_rate", "skill"),
        [Cell(DASH if pd.isna(rank) else f"{rank:.1f}") for rank in board["mean_rank"]],
        [Cell(str(count)) for count in board["failures"]],
        [Cell(_seconds(seconds)) for seconds in board["fit_seconds"]],
    ]
    rows = [
        [Cell(suite.labels.model(model), marks=TIED * (model in tied) + FELL_BACK * (model in fell_back)), *own]
        for model, *own in zip(board.index, *cells, strict=True)
    ]
    naive = suite.labels.model(NAIVE)
    sentences = [
        f"Each model is trained on {suite.runs} runs of a task, and predicts every row of {TEST_SCENARIOS} other "
        "scenarios from their inputs alone.",
        f"Relative RMSE: over that of {naive}, the mean training curve, as a geometric mean over a task's outputs and "
        f"then over the tasks. Each ratio is kept from {BEST_RATIO:g} to {WORST_RATIO:g}.",
        "Win rate: the share of the other rows that it beats on a task.",
        f"{FAILURE_RULE}, and ranks last.",
        "Fit: mean processor time for a task. Stored rows were timed on one core of an AMD EPYC.",
        "Bold: best value.",
    ]
    if board["relative_rmse_lower"].notna().any():
        sentences.append("Brackets: 95% bootstrap confidence interval over the tasks.")
    if len(tied):
        sentences.append(f"{TIED} No model is significantly better across the tasks (sign-flip test, adjusted, 5%).")
    if len(fell_back):
        sentences.append(f"{FELL_BACK} On some tasks it fell back on a linear model.")
    if suite.newcomers:
        fitted = listed(map(suite.labels.model, suite.newcomers))
        sentences.append(f"Except for {fitted}, the rows are stored results.")
    header = ["Model", "Relative RMSE", "Win rate", "Mean rank", "Failed tasks", "Fit (s)"]
    caption = f"Leaderboard on {counted(len(suite.tasks), 'task')} of the tsmeta suite"
    return Table("leaderboard", caption, header, [("", rows)], " ".join([*sentences, *_causes(suite, "mse")]))


def _fallbacks(rows: pd.DataFrame) -> pd.Series:
    """Whether each row of the leaderboard or the breakdown has any."""
    return rows.reindex(columns=["fallbacks"])["fallbacks"] > 0


def _with_intervals(suite: SuiteView, score: str, like: str) -> list[Cell]:
    """A column of the leaderboard, with the digits and the sense of the metric that it is `like`."""
    rows = suite.board[[score, f"{score}_lower", f"{score}_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
    return columns.column(like, rows.assign(status="ok"), suite.digits)


def _seconds(seconds: float) -> str:
    return DASH if pd.isna(seconds) else "< 0.1" if seconds < 0.1 else number(seconds, int(seconds < 10))


def _causes(suite: SuiteView, metric: str) -> list[str]:
    sentences = [
        f"{suite.labels.model(model)} on {listed(map(suite.title_of, tasks))} {cause(status)}."
        for model, tasks, status in suite.failures(metric)
    ]
    return sentences[:MOST_CAUSES]


def crps_table(suite: SuiteView) -> Table | None:
    if not suite.random_tasks:
        return None
    board = suite.board
    means = _with_intervals(replace(suite, digits=suite.digits or USUAL_DIGITS), "relative_crps", "rmse")
    rows = {
        model: [_name_with_paths(suite, model), mean, Cell(str(failures))]
        for model, mean, failures in zip(board.index, means, board["crps_failures"], strict=True)
    }
    note = (
        "The fair continuous ranked probability score of a model's random paths, over that of the simulator's own "
        f"replications ({REPLICATIONS} of each test scenario), as a geometric mean. 1 is as good as the simulator. "
        f"{FAILURE_RULE}. {WITHOUT_PATHS} Bold: best value. Brackets: 95% bootstrap confidence interval over the tasks."
    )
    caption = f"CRPS on {counted(len(suite.random_tasks), 'random task')}"
    panels = [("", [rows[model] for model in _by_crps(suite)])]
    header = ["Model", "Relative CRPS", "Failed tasks"]
    return Table("crps", caption, header, panels, " ".join([note, *_causes(suite, "crps")]))


def crps_by_task_table(suite: SuiteView) -> Table | None:
    if not suite.random_tasks:
        return None
    models = _by_crps(suite)
    grid = _grid(suite, "task", suite.random_tasks, models, "relative_crps", "crps_failures")
    rows = [[_name_with_paths(suite, model), *row[1:]] for model, row in zip(models, grid, strict=True)]
    note = (
        f"CRPS over that of the simulator's own replications. {WITHOUT_PATHS} Bold: best value.{_fallback_note(rows)}"
    )
    header = ["Model", *map(suite.title_of, suite.random_tasks)]
    return Table("crps_by_task", "Relative CRPS by task", header, [("", rows)], note)


def _by_crps(suite: SuiteView) -> list[str]:
    return list(suite.board.sort_values("relative_crps", kind="stable").index)


def _name_with_paths(suite: SuiteView, model: str) -> Cell:
    return Cell(suite.labels.model(model), marks="" if suite.board.loc[model, "has_paths"] else NO_PATHS)


def head_to_head_table(suite: SuiteView) -> Table | None:
    """A panel for each newcomer."""
    adjusted = p_values(suite.tests(across_tasks=True))
    by_target = dict(list(suite.tests(across_tasks=False).groupby(["study", "target"])))
    scores = suite.found.summary.query("metric == 'mse'")
    outcomes = []
    for key, rows in scores.groupby(["study", "target"]):
        found = standings(by_target[key]) if key in by_target else {}
        outcomes.append((found, set(rows.loc[rows["status"] == "ok", "model"])))
    panels = []
    for model in suite.newcomers:
        lines: list[Row] = []
        for rival in suite.board.index.drop(model):
            counts = Counter(found.get((model, rival)) or _by_default(model, rival, ok) for found, ok in outcomes)
            ratio = suite.board.loc[model, "relative_rmse"] / suite.board.loc[rival, "relative_rmse"]
            p = adjusted[frozenset((model, rival))]
            cells = [Cell(suite.labels.model(rival)), Cell(number(ratio)), Cell(p_text(p), best=p <= ALPHA)]
            lines.append([*cells, *(Cell(str(counts[outcome])) for outcome in ("better", "tied", "worse"))])
        panels.append((f"{suite.labels.model(model)} against", lines))
    if not panels:
        return None
    note = (
        "Ratio: the panel's relative RMSE over the row's, so below 1 favours the panel's model; p is of a sign-flip "
        f"test over the tasks. The counts are of the {counted(len(outcomes), 'output')}, each with a sign-flip test of "
        f"equal MSE over its {TEST_SCENARIOS} test scenarios at 5%; a failure loses. All tests are adjusted for every "
        "pair of models. Bold: significant."
    )
    header = ["Model", "Ratio", "p", "Better", "Tied", "Worse"]
    return Table("pairs", "Paired tests", header, panels, note, ("", *["Across tasks"] * 2, *["Outputs"] * 3))


def _by_default(model: str, rival: str, scored: set[str]) -> str:
    """Where one of the two has no score."""
    return "better" if model in scored else "worse" if rival in scored else "tied"


def breakdown_table(suite: SuiteView, by: str) -> Table | None:
    """`by` is "task" or "trait". A trait of one task would only repeat that task's column."""
    counts = suite.breakdown(by).groupby("name", sort=False)["tasks"].first()
    counts = counts[counts > 1] if by == "trait" else counts
    if counts.empty:
        return None
    rows = _grid(suite, by, list(counts.index), list(suite.board.index.drop(NAIVE)), "relative_rmse", "failures")
    note = f"RMSE over that of {suite.labels.model(NAIVE)}, as a geometric mean over "
    if by == "trait":
        header = [f"{suite.title_of(name)} ({count})" for name, count in counts.items()]
        note += f"the tasks with the trait, whose number is in parentheses. {HAS_FAILED}: {FAILURE_RULE.lower()}."
    else:
        header = list(map(suite.title_of, counts.index))
        note += "the task's outputs. On a random task, the noise keeps every model well above 0."
    note += f" Bold: best value.{_fallback_note(rows)}"
    return Table(f"by_{by}", f"Relative RMSE by {by}", ["Model", *header], [("", rows)], note)


def _grid(suite: SuiteView, by: str, names: Sequence[str], models: list[str], score: str, failures: str) -> list[Row]:
    """A row for each model, and a column for each of these tasks or traits."""
    rows = [[Cell(suite.labels.model(model))] for model in models]
    for name in names:
        scores = suite.breakdown(by).set_index(["name", "model"]).loc[name].loc[models]
        texts = [number(value, _decimals(value, suite.digits)) for value in scores[score]]
        best = texts[scores[score].argmin()]
        for row, text, failed, fell_back in zip(rows, texts, scores[failures], _fallbacks(scores), strict=True):
            if by == "trait":
                row.append(Cell(text, best=text == best, marks=HAS_FAILED if failed else ""))
            else:
                row.append(Cell("failed") if failed else Cell(text, best=text == best, marks=FELL_BACK * fell_back))
    return rows


def _fallback_note(rows: list[Row]) -> str:
    is_marked = any(FELL_BACK in cell.marks for row in rows for cell in row)
    return f" {FELL_BACK} It fell back on a linear model." if is_marked else ""


def _decimals(ratio: float, digits: int | None) -> int:
    return max(2, 1 - columns.place(ratio)) if digits is None else digits - 1 - columns.place(ratio)
