"""One study and target of a comparison, as its tables, verdict and figures see it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.comparison.findings import NAIVE, NOT_APPLICABLE, Findings
from tsmeta.comparison.ranks import duplicates
from tsmeta.comparison.significance import p_values, standings
from tsmeta.report import columns
from tsmeta.report.labels import Labels, in_order
from tsmeta.report.table import FELL_BACK, TIED, Cell, Row
from tsmeta.support.text import listed, superscript

STATISTIC_TITLES = {"crps": "{}: CRPS", "ratio": "{}: CRPS ratio", "mean": "{}", "simulator": "{}: simulator"}
PLAIN_PLACES = range(-2, 6)  # of the naive RMSE. Beyond them a power of ten joins the unit.


@dataclass(frozen=True, eq=False)
class StudyView:
    """`record` is its entry in the manifest."""

    found: Findings
    record: dict[str, Any]
    labels: Labels
    digits: int | None = None

    def of(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["study"] == self.record["study"]) & (table["target"] == self.record["target"])]

    @cached_property
    def scores(self) -> pd.DataFrame:
        return self.of(self.found.summary)

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self.tests_of("mse")

    def tests_of(self, metric: str) -> pd.DataFrame:
        return self._all_tests[self._all_tests["metric"] == metric]

    @cached_property
    def _all_tests(self) -> pd.DataFrame:
        return self.of(self.found.significance)

    @cached_property
    def sweep(self) -> pd.DataFrame:
        """Its rows in the first mode in which any was scored."""
        rows = self.of(self.found.sweep)
        if rows.empty:
            return rows
        modes = in_order(rows.loc[rows["status"] == "ok", "mode"]) or in_order(rows["mode"])
        return rows[rows["mode"] == modes[0]]

    @property
    def setting(self) -> str:
        """The label of the one that was swept."""
        name = self.sweep["setting"].iloc[0]
        return self.labels.own.get(name, name)

    @property
    def asked(self) -> dict[str, str]:
        """The scores that have tests besides the MSE. Each is "built in" or "own"."""
        return self.found.manifest.get("scores", {})

    def kind(self, metric: str) -> columns.Metric:
        """A score of the user's may have the name of a built-in one, and another unit."""
        if self.asked.get(metric) == "own":
            return columns.Metric(metric, sense=-1)
        statistic, _, end = metric.rpartition("_")
        if metric in columns.METRICS or end not in STATISTIC_TITLES:
            return columns.kind_of(metric)
        return columns.Metric(STATISTIC_TITLES[end].format(self.labels.statistic(statistic, self.record)))

    def unscored(self, mode: str) -> list[str]:
        """The models that failed in a mode, or lack the ability. Nothing is known of their error there."""
        status = self.rows("mse", mode)["status"]
        return list(status.index[status.str.startswith(("failed", NOT_APPLICABLE))])

    def reasons(self, key: str, models: Sequence[str]) -> list[tuple[list[str], str]]:
        """Why some of these models have no result under a key of the cells, with those that share each reason."""
        found: dict[str, list[str]] = {}
        for model in models:
            if reason := self.record.get("unscored", {}).get(model, {}).get(key):
                found.setdefault(reason.rstrip("."), []).append(model)
        return [(names, reason) for reason, names in found.items()]

    @property
    def cautions(self) -> dict[str, list[str]]:
        """What fits warned of, with the models that did."""
        found: dict[str, list[str]] = {}
        for model, texts in self.record.get("cautions", {}).items():
            for text in texts:
                found.setdefault(text, []).append(model)
        return found

    @cached_property
    def failures(self) -> list[tuple[str, str]]:
        """Each model that failed anywhere, with each status that says why."""
        failed = self.scores[self.scores["status"].str.startswith("failed")]
        return list(dict.fromkeys(zip(failed["model"], failed["status"], strict=True)))

    @cached_property
    def duplicates(self) -> dict[str, str]:
        return duplicates(self.scores, self.found.manifest["models"])

    @cached_property
    def models(self) -> list[str]:
        """`naive` first, and none twice."""
        return [model for model in self.scores["model"].unique() if model not in self.duplicates]

    @cached_property
    def modes(self) -> list[str]:
        return in_order(self.scores["mode"])

    @property
    def target(self) -> str:
        return self.labels.column(self.record["target"], self.record)

    @property
    def title(self) -> str:
        return f"{self.labels.study(self.record)}: {self.target}"

    def inputs(self, kind: str) -> str:
        return ", ".join(self.labels.column(name, self.record) for name in self.record[kind]) or "none"

    def names(self, models: Sequence[str]) -> str:
        return listed(map(self.labels.model, models))

    def marked(self, model: str) -> str:
        """Its label, with the mark of a fallback."""
        return self.labels.model(model) + FELL_BACK * (model in self.fallbacks)

    def name_cell(self, model: str, marks: str = "") -> Cell:
        return Cell(self.labels.model(model), marks=marks + FELL_BACK * (model in self.fallbacks))

    @cached_property
    def fallbacks(self) -> dict[str, str]:
        """What each model fell back on, if any of its fits did."""
        found = {}
        for model, by_fit in self.record.get("fallbacks", {}).items():
            if taken := list(filter(None, by_fit)):
                found[model] = " or ".join(dict.fromkeys(taken))
                if len(taken) < len(by_fit):
                    found[model] += f", in {len(taken)} of {len(by_fit)} fits"
        return found

    def fallback_sentences(self) -> list[str]:
        by_text: dict[str, list[str]] = {}
        for model in self.models:
            if model in self.fallbacks:
                by_text.setdefault(self.fallbacks[model], []).append(model)
        return [f"{self.names(models)} fell back on {text}." for text, models in by_text.items()]

    def with_labels(self, text: str) -> str:
        """A stored sentence, with labels in place of the quoted names of columns."""
        names = [self.record["target"], *self.record["inputs"], *self.record["static"], *self.record.get("joint", ())]
        labels = {repr(name): self.labels.column(name, self.record) for name in names}
        return re.sub("|".join(map(re.escape, labels)), lambda found: labels[found[0]], text)

    def rows(self, metric: str, mode: str, split: str = "test") -> pd.DataFrame:
        """Of the summary, by model."""
        return self._rows.get((metric, mode, split), self._rows["", "", ""])

    @cached_property
    def _rows(self) -> Mapping[tuple[str, str, str], pd.DataFrame]:
        """With a row for every model under each key, and under the empty key rows without scores."""
        names = ["metric", "mode", "split", "model"]
        keys = [("", "", ""), *self.scores.groupby(names[:3]).indices]
        index = pd.MultiIndex.from_tuples([(*key, model) for key in keys for model in self.models], names=names)
        grid = self.scores.set_index(names).reindex(index).reset_index(names[:3], drop=True)
        count = len(self.models)
        return {key: grid[count * place : count * (place + 1)] for place, key in enumerate(keys)}

    def having(self, verdict: str, mode: str, metric: str = "mse") -> list[str]:
        return [model for model, own in self.rows(metric, mode)["verdict"].items() if own == verdict]

    def tests_in(self, mode: str, metric: str = "mse") -> pd.DataFrame:
        return self._tests.get((metric, mode), self._all_tests[:0])

    @cached_property
    def _tests(self) -> Mapping[tuple[str, str], pd.DataFrame]:
        return dict(list(self._all_tests.groupby(["metric", "mode"])))

    def beaten_by_others(self, mode: str, metric: str = "mse") -> dict[str, str]:
        """For each model that is significantly worse than some other, but not than the best: which beat it."""
        tests = self.tests_in(mode, metric)
        found = standings(tests)
        adjusted = p_values(tests)
        best = self.having("best", mode, metric)
        winners = {}
        for model in self.having("worse", mode, metric):
            rivals = [rival for rival in self.models if found.get((model, rival)) == "worse"]
            if rivals and not set(best) & set(rivals):
                winners[model] = min(rivals, key=lambda rival: adjusted[frozenset((model, rival))])
        return winners

    def no_better_than_naive(self, mode: str) -> list[str]:
        found = standings(self.tests_in(mode))
        return [model for model in self.models[1:] if found.get((model, NAIVE)) in ("tied", "worse")]

    @cached_property
    def exponent(self) -> int:
        size = columns.place(np.max([self.rows("rmse", mode).loc[NAIVE, "mean"] for mode in self.modes]))
        return 0 if size in PLAIN_PLACES else 3 * (size // 3)

    def unit(self, power: int) -> str:
        """Such as ``kg``, ``10^-3 kg`` or nothing."""
        unit = self.record["unit"] if power else ""
        unit = unit if power < 2 or not unit else (unit if unit.isalpha() else f"({unit})") + superscript(power)
        return f"{f'10{superscript(self.exponent * power)}' if self.exponent and power else ''} {unit}".strip()

    def title_of(self, metric: str) -> str:
        return self.labels.own.get(metric, self.kind(metric).title)

    def heading(self, metric: str, prefix: str = "") -> str:
        title = prefix + self.title_of(metric)
        return f"{title} ({unit})" if (unit := self.unit(self.kind(metric).power)) else title

    def column(self, metric: str, mode: str, split: str = "test") -> list[Cell]:
        """A cell per model. Only test scores can be the best."""
        rows = self.scaled(self.rows(metric, mode, split), metric)
        cells = columns.column(metric, rows, self.digits, slice(None if split == "test" else 0))
        tied = self.having("tied", mode, metric) if metric in self.asked else []
        return [
            replace(cell, marks=TIED) if model in tied else cell for model, cell in zip(self.models, cells, strict=True)
        ]

    def by_split(self, metric: str, mode: str, splits: Sequence[str]) -> list[list[Cell]]:
        """A column per split, of which the last is the test: all with the same digits, and without intervals."""
        rows, count = pd.concat([self.rows(metric, mode, each) for each in splits], ignore_index=True), len(self.models)
        rows = self.scaled(rows.assign(lower=np.nan, upper=np.nan), metric)
        cells = columns.column(metric, rows, self.digits, slice(-count, None))
        return [cells[first : first + count] for first in range(0, len(cells), count)]

    def scaled(self, rows: pd.DataFrame, metric: str) -> pd.DataFrame:
        unit = 10.0 ** (self.exponent * self.kind(metric).power)
        if unit == 1:
            return rows
        return rows.assign(
            **{name: rows[name] / unit for name in ("mean", "lower", "upper", "deviation") if name in rows}
        )

    def body(self, mode: str, cells: Sequence[list[Cell]], marks: dict[str, str] | None = None) -> list[Row]:
        """A row per model from columns. One that failed or diverged has a cell across the row, which says so."""
        rows = []
        for place, (model, status) in enumerate(self.rows("mse", mode)["status"].items()):
            own = [column[place] for column in cells]
            if status != "ok" and all(cell.text == columns.DASH for cell in own):
                own = [Cell(status.partition(":")[0], fills=True)]
            rows.append([self.name_cell(model, (marks or {}).get(model, "")), *own])
        return rows
