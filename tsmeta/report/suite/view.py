"""A comparison on the suite, as its tables and figures see it."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tsmeta.comparison.findings import ALL, Findings
from tsmeta.comparison.significance import lead
from tsmeta.report.labels import Labels


@dataclass(frozen=True, eq=False)
class SuiteView:
    found: Findings
    labels: Labels
    digits: int | None = None

    @cached_property
    def board(self) -> pd.DataFrame:
        """By model, the best first."""
        return self.found.leaderboard.set_index("model")

    @property
    def newcomers(self) -> list[str]:
        """The models that were not taken from the store."""
        return [name for name, record in self.found.manifest["models"].items() if record["class"] != "stored"]

    @property
    def runs(self) -> int:
        return self.found.manifest["suite"]["runs"]

    def breakdown(self, by: str) -> pd.DataFrame:
        return self.found.breakdown[self.found.breakdown["by"] == by]

    @cached_property
    def tasks(self) -> list[str]:
        return list(self.breakdown("task")["name"].unique())

    @cached_property
    def random_tasks(self) -> list[str]:
        return list(self.breakdown("task").dropna(subset="relative_crps")["name"].unique())

    def tests(self, *, across_tasks: bool) -> pd.DataFrame:
        """Of the relative RMSE across the tasks, or of the MSE on each target."""
        tests = self.found.significance
        return tests[tests["study"] == ALL] if across_tasks else tests[tests["metric"] == "mse"]

    @cached_property
    def leads(self) -> dict[str, tuple[str, bool]]:
        """Each task's best model, and whether on every output it is significantly better than all that have a score."""
        by_task = dict(list(self.tests(across_tasks=False).groupby("study")))
        leads = {}
        for task, rows in self.breakdown("task").groupby("name", sort=False):
            scored = rows[rows["failures"] == 0].set_index("model")["relative_rmse"]
            best = scored.idxmin()
            outcomes = {lead(tests, best, scored.index.drop(best)) for _, tests in by_task[task].groupby("target")}
            leads[task] = best, outcomes == {"better"}
        return leads

    def failures(self, metric: str) -> list[tuple[str, list[str], str]]:
        """Of the newcomers: a model, the tasks on which it failed for one cause, and that status."""
        scores = self.found.summary[self.found.summary["metric"] == metric]
        failed = scores[scores["model"].isin(self.newcomers) & scores["status"].str.startswith("failed")]
        groups = failed.groupby(["model", "status"], sort=False)
        return [(model, list(rows["study"].unique()), status) for (model, status), rows in groups]

    def title_of(self, name: str) -> str:
        """Of a task or a trait."""
        return self.labels.own.get(name) or name.replace("_", " ").capitalize()
