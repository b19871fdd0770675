"""Scores across tasks. They follow fev (Shchur et al. 2025): a geometric mean of relative errors, and a win rate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsmeta.comparison import intervals, ranks, significance
from tsmeta.comparison.findings import ALL, NAIVE
from tsmeta.comparison.relative import WORST_RATIO, by_study, geometric_means, tests_across
from tsmeta.comparison.suite.entries import MODE, SIMULATOR, Entry
from tsmeta.simulators.suite.catalogue import benchmark_task
from tsmeta.simulators.suite.task import TRAITS


def relative_errors(entries: Sequence[Entry], reference: Sequence[Entry], score: str = "rmse") -> pd.DataFrame:
    """Of each task (rows) and model (columns): the geometric mean over its targets. A failure on any is NaN."""
    scale = {(entry.task, entry.target): getattr(entry, score) for entry in reference}
    rows = [
        (entry.task, entry.model, getattr(entry, score) / scale[entry.task, entry.target])
        for entry in entries
        if entry.model != SIMULATOR and (entry.task, entry.target) in scale
    ]
    return by_study(pd.DataFrame(rows, columns=["study", "model", "ratio"]))


def with_intervals(ratios: pd.DataFrame, name: str) -> pd.DataFrame:
    """Each model's geometric mean, and its 95% interval from a bootstrap over the tasks."""
    logs = np.log(ratios.fillna(WORST_RATIO))
    ends = [_bootstrap(logs[model], intervals.PLAIN) for model in ratios]
    table = np.exp(pd.DataFrame(ends, index=ratios.columns, columns=[f"{name}_lower", f"{name}_upper"]))
    return pd.concat([geometric_means(ratios).rename(name), table], axis=1)


def win_rates(ratios: pd.DataFrame) -> pd.DataFrame:
    """The share of the other models that each beats, as a mean over the tasks. A tie is half a win."""
    others = ratios.shape[1] - 1
    wins = (others + 1 - ratios.rank(axis=1, na_option="bottom")) / others
    ends = [_bootstrap(wins[model], intervals.SHARE) for model in ratios]
    table = pd.DataFrame(ends, index=ratios.columns, columns=["win_rate_lower", "win_rate_upper"])
    return pd.concat([wins.mean().rename("win_rate"), table], axis=1)


def _bootstrap(by_task: pd.Series, scale: intervals.Scale) -> tuple[float, float]:
    sums = np.array([[np.ones(len(by_task)), by_task]])
    found = intervals.intervals(sums, lambda terms: {"mean": terms[1] / terms[0]}, {"mean": scale})
    return found.get("mean", (np.nan, np.nan))


class Standings:
    """The entries of one size, across their tasks."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self.naive = [entry for entry in entries if entry.model == NAIVE]
        self.rmse = relative_errors(entries, self.naive)
        self.crps = relative_errors(entries, [entry for entry in entries if entry.model == SIMULATOR], "mean_crps")
        self.tests = tests_across(self.rmse)
        self.has_fallen_back = pd.DataFrame(False, self.rmse.index, self.rmse.columns)  # on any target of the task
        for entry in entries:
            if entry.fallback:
                self.has_fallen_back.loc[entry.task, entry.model] = True

    def leaderboard(self) -> pd.DataFrame:
        """A row for each model, the best first."""
        table = pd.concat([with_intervals(self.rmse, "relative_rmse"), win_rates(self.rmse)], axis=1)
        table["verdict"] = significance.verdicts(self.tests, table["relative_rmse"])
        table["mean_rank"] = self.ranks().set_index("model")["mean_rank"]
        table["failures"] = self.rmse.isna().sum()
        table["fallbacks"] = self.has_fallen_back.sum()
        table = table.join(with_intervals(self.crps.reindex(columns=self.rmse.columns), "relative_crps"))
        table["crps_failures"] = self.crps.reindex(columns=self.rmse.columns).isna().sum()
        fits = pd.DataFrame(map(vars, self.entries)).drop_duplicates(["task", "model"]).groupby("model")
        table["has_paths"] = fits["has_paths"].any()
        table[["fit_seconds", "simulate_seconds"]] = fits[["fit_seconds", "simulate_seconds"]].mean()
        return table.sort_values("relative_rmse", kind="stable").rename_axis("model").reset_index()

    def ranks(self) -> pd.DataFrame:
        """`naive` is left out, as in any comparison."""
        return ranks.friedman(self.rmse.drop(columns=NAIVE)).assign(mode=MODE)[ranks.COLUMNS]

    def breakdown(self) -> pd.DataFrame:
        """The geometric means over the tasks with each trait, and on each task alone."""
        tasks = list(self.rmse.index)
        groups = {
            ("trait", trait): [name for name in tasks if trait in benchmark_task(name).traits] for trait in TRAITS
        }
        groups |= {("task", name): [name] for name in tasks}
        tables = []
        for (by, name), members in groups.items():
            if members:
                rmse = self.rmse.loc[members]
                crps = self.crps[self.crps.index.isin(members)].reindex(columns=rmse.columns)
                columns = {"by": by, "name": name, "tasks": len(members), "relative_rmse": geometric_means(rmse)}
                columns |= {"failures": rmse.isna().sum(), "relative_crps": geometric_means(crps)}
                columns |= {"crps_failures": crps.isna().sum(), "fallbacks": self.has_fallen_back.loc[members].sum()}
                tables.append(pd.DataFrame(columns).rename_axis("model").reset_index())
        return pd.concat(tables, ignore_index=True)

    def learning(self, every_size: Sequence[Entry]) -> pd.DataFrame:
        """At every size, errors are relative to `naive` at this one."""
        tables = []
        for runs in sorted({entry.runs for entry in every_size}):
            ratios = relative_errors([entry for entry in every_size if entry.runs == runs], self.naive)
            for name, rows in {ALL: ratios, **{task: ratios.loc[[task]] for task in ratios.index}}.items():
                table = with_intervals(rows, "relative_rmse").assign(failures=rows.isna().sum())
                tables.append(table.rename_axis("model").reset_index().assign(study=name, runs=runs))
        joined = pd.concat(tables, ignore_index=True)
        return joined[["study", "runs", *joined.columns[:-2]]]
