"""What the report on the suite holds, and what it says in words."""

from functools import partial
from typing import Any

from tsmeta.comparison.findings import ALL, NAIVE, Findings
from tsmeta.comparison.significance import standings
from tsmeta.report.chapters import OVERVIEW, Chapter, Drawers
from tsmeta.report.columns import number
from tsmeta.report.contents import Discussed, Report
from tsmeta.report.suite import tables
from tsmeta.report.suite.view import SuiteView
from tsmeta.simulators.suite.task import TEST_SCENARIOS
from tsmeta.support.text import counted, listed

CAPTIONS = {
    "map": "Relative RMSE on each task; darker is better. A frame marks the best model, and a thick frame one that is "
    "significantly better than all others on every output. A cross is a fit that failed or diverged.",
    "learning": "Relative RMSE against the number of training runs, as a geometric mean over the tasks.",
    "time": "Relative RMSE against the time to fit. No model is both quicker and better than those on the dashed line.",
    "tasks": "Relative RMSE against the number of training runs, on each task. A fit that failed has no point.",
}


class SuiteReport(Report):
    """Its overview is the leaderboard."""

    def __init__(self, found: Findings, style: dict[str, Any]) -> None:
        super().__init__(found, style)
        self.suite = SuiteView(found, self.labels, style["digits"])

    def overview(self) -> Discussed:
        return tables.leaderboard_table(self.suite), suite_verdict(self.suite)

    def details(self) -> list[Discussed]:
        return []

    def method(self) -> str:
        return suite_method(self.suite)

    def advice(self) -> list[str]:
        failures = [*self.suite.failures("mse"), *self.suite.failures("crps")]
        return list(dict.fromkeys(f"{model} on {listed(tasks)} {status}" for model, tasks, status in failures))

    def chapters(self) -> list[Chapter]:
        from tsmeta.report.rank_diagram import CAPTION, rank_diagram
        from tsmeta.report.suite.figures import accuracy_against_time, error_map, learning_curves

        suite = self.suite
        found = self.found
        names = {model: suite.labels.model(model) for model in suite.board.index}
        titles = {task: suite.title_of(task) for task in suite.tasks}
        leaderboard, paragraphs = self.overview()
        draw = partial(error_map, suite.breakdown("task"), suite.leads, names, titles, self.narrow)
        first = Chapter(OVERVIEW, "Overview", [leaderboard], {f"{OVERVIEW}_rmse": (CAPTIONS["map"], draw)}, paragraphs)

        sizes = found.learning.groupby("model", sort=False)["runs"].nunique()
        drawn = {model: names[model] for model in sizes.index if sizes[model] > 1 or model in suite.newcomers}
        curves = partial(learning_curves, found.learning, names=drawn, narrow=self.narrow)
        times = partial(accuracy_against_time, suite.board, names, suite.newcomers, self.narrow)
        overall: Drawers = {
            "leaderboard_learning": (CAPTIONS["learning"], partial(curves, {ALL: ""})),
            "leaderboard_time": (CAPTIONS["time"], times),
        }
        if found.ranks["p_value"].notna().any():
            overall["leaderboard_ranks"] = CAPTION, partial(rank_diagram, found.ranks, names, "tasks", self.narrow)
        by_task: Drawers = {"tasks_learning": (CAPTIONS["tasks"], partial(curves, titles))} if len(titles) > 1 else {}
        main = [leaderboard, tables.head_to_head_table(suite), tables.crps_table(suite)]
        details = [*(tables.breakdown_table(suite, by) for by in ("trait", "task")), tables.crps_by_task_table(suite)]
        return [
            first,
            Chapter("leaderboard", "Across the tasks", [table for table in main if table], overall),
            Chapter("tasks", "By trait and by task", [table for table in details if table], by_task),
        ]


def suite_verdict(suite: SuiteView) -> list[str]:
    """Three sentences on all models, and a paragraph on each newcomer."""
    return [
        " ".join([_first_place(suite), *_task_winners(suite)]),
        *(_newcomer(suite, each) for each in suite.newcomers),
    ]


def _first_place(suite: SuiteView) -> str:
    first = suite.board.index[0]
    sentence = (
        f"{suite.labels.model(first)} has the least relative RMSE, {number(suite.board['relative_rmse'].iloc[0], 2)}"
    )
    found = standings(suite.tests(across_tasks=True))
    if "unknown" in found.values():
        return f"{sentence}, but there are too few tasks for a test across them."
    if tied := [suite.labels.model(model) for model in suite.board.index if found.get((first, model)) == "tied"]:
        return f"{sentence}, which is not significantly different from that of {listed(tied)}."
    return f"{sentence}, and is significantly better than every other model."


def _task_winners(suite: SuiteView) -> list[str]:
    won: dict[str, list[str]] = {}
    for task, (model, _) in suite.leads.items():
        won.setdefault(model, []).append(suite.title_of(task))
    clauses: list[str] = []
    for model, tasks in sorted(won.items(), key=lambda pair: -len(pair[1])):
        clauses.append(f"{suite.labels.model(model)}{'' if clauses else ' is best'} on {listed(tasks)}")
    clear = [suite.title_of(task) for task, (_, is_significant) in suite.leads.items() if is_significant]
    test = "significantly better than all others on every output"
    significance = f"On {listed(clear)}, the best model is {test}." if clear else f"On no task is one model {test}."
    return [f"{'; '.join(clauses)}.", significance]


def _newcomer(suite: SuiteView, model: str) -> str:
    board = suite.board
    name = suite.labels.model
    found = standings(suite.tests(across_tasks=True))
    row = board.loc[model]
    place = board.index.get_loc(model) + 1
    sentences = [f"{name(model)} takes place {place} of {len(board)}, with {number(row['relative_rmse'], 2)}."]
    if row["failures"]:
        sentences.append(f"It failed or diverged on {counted(int(row['failures']), 'task')}.")
    for outcome in ("better", "worse"):
        if rivals := [name(rival) for rival in board.index if found.get((model, rival)) == outcome]:
            sentences.append(f"Across the tasks it is significantly {outcome} than {listed(rivals)}.")
    if found.get((model, NAIVE)) == "tied":
        sentences.append(f"It is not significantly different from {name(NAIVE)}.")
    return " ".join(sentences)


def suite_method(suite: SuiteView) -> str:
    manifest = suite.found.manifest
    stored = sorted({record["version"] for record in manifest["models"].values() if record["class"] == "stored"})
    tasks = listed(map(suite.title_of, suite.tasks))
    sentences = [
        f"The comparison was made with tsmeta {manifest['versions']['tsmeta']} on version "
        f"{manifest['suite']['version']} of its benchmark suite, with the tasks {tasks}.",
        f"On each, every model was given the same {suite.runs} runs of a Latin hypercube, from which it held out any "
        f"validation data by itself, and was fitted once. It then predicted {TEST_SCENARIOS} other scenarios from "
        "their inputs, with no measured output.",
        "Intervals across tasks are studentised bootstrap intervals. Models were compared in pairs by sign-flip tests, "
        "adjusted for all pairs by the step-down method of Westfall and Young (1993): across tasks on the logarithm of "
        "the relative RMSE, and within a task on the MSE of each scenario, with all its replications.",
    ]
    if stored:
        sentences.append(f"The stored results of the built-in models were made with tsmeta {listed(stored)}.")
    elsewhere = [
        suite.labels.model(name) for name, each in manifest["models"].items() if each["class"] == "Predictions"
    ]
    if elsewhere:
        sentences.append(f"The software could not check which data {listed(elsewhere)} used, as that ran elsewhere.")
    return " ".join(sentences)
