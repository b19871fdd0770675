"""One study and target of a comparison, as its tables, verdict and figures see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.comparison.findings import Findings
from tsmeta.comparison.naive import NAIVE
from tsmeta.comparison.pooling import NOT_APPLICABLE
from tsmeta.comparison.ranks import duplicates
from tsmeta.comparison.significance import standings
from tsmeta.report import columns
from tsmeta.report.labels import Labels, in_order
from tsmeta.report.table import Cell, Row
from tsmeta.support.text import listed, superscript

TIED = "\u2020"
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
        tests = self.of(self.found.significance)
        return tests[tests["metric"] == metric]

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

    def rows(self, metric: str, mode: str, split: str = "test") -> pd.DataFrame:
        """Of the summary, by model."""
        return self._by_metric.get((metric, mode, split), self.scores[:0]).set_index("model").reindex(self.models)

    @cached_property
    def _by_metric(self) -> dict[tuple[str, str, str], pd.DataFrame]:
        return dict(list(self.scores.groupby(["metric", "mode", "split"])))

    def having(self, verdict: str, mode: str, metric: str = "mse") -> list[str]:
        return [model for model, own in self.rows(metric, mode)["verdict"].items() if own == verdict]

    def no_better_than_naive(self, mode: str) -> list[str]:
        found = standings(self.tests[self.tests["mode"] == mode])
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
        return rows.assign(**{name: rows[name] / unit for name in ("mean", "lower", "upper")})

    def body(self, mode: str, cells: Sequence[list[Cell]], marks: dict[str, str] | None = None) -> list[Row]:
        """A row per model from columns. One that failed or diverged has a cell across the row, which says so."""
        rows = []
        for place, (model, status) in enumerate(self.rows("mse", mode)["status"].items()):
            own = [column[place] for column in cells]
            if status != "ok" and all(cell.text == columns.DASH for cell in own):
                own = [Cell(status.partition(":")[0], fills=True)]
            rows.append([Cell(self.labels.model(model), marks=(marks or {}).get(model, "")), *own])
        return rows
