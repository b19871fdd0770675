"""The main table of a comparison, models by studies, and the three sentences that go with it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsmeta.comparison.findings import NAIVE
from tsmeta.comparison.overview import relative_scores, spread_over_repeats
from tsmeta.comparison.relative import BEST_RATIO, WORST_RATIO
from tsmeta.comparison.significance import lead, standings
from tsmeta.report import columns
from tsmeta.report.columns import DASH, PLUS_MINUS, number
from tsmeta.report.labels import how_scored, outcome
from tsmeta.report.study_view import StudyView
from tsmeta.report.table import FELL_BACK, TIED, Cell, Table
from tsmeta.support.text import listed

MOST_WITH_INTERVALS = 2  # studies. With more there is room for the intervals only in the figure.
MOST_NAMED = 5  # studies in one clause
LEADS = {"better": "yes", "tied": "no", "unknown": "untested", "": DASH}


@dataclass(frozen=True, eq=False)
class Overview:
    """Each study and target is a column, in its leading mode: from the scenario, if it was scored so."""

    studies: Sequence[StudyView]

    @cached_property
    def models(self) -> list[str]:
        every = self.studies[0].scores["model"].unique()
        return [model for model in every if any(model in study.models for study in self.studies)]

    @property
    def repeats(self) -> int:
        return self.studies[0].found.manifest["protocol"]["repeats"]

    def errors(self, study: StudyView) -> pd.DataFrame:
        """The test RMSE of every model. One that repeats another here has that one's row."""
        rows = study.rows("rmse", study.modes[0])
        return rows.loc[[study.duplicates.get(model, model) for model in self.models]].set_axis(self.models)

    @cached_property
    def _relative(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        errors = pd.concat([self.errors(study) for study in self.studies])
        return relative_scores(errors.rename_axis("model").reset_index())

    @property
    def relative(self) -> pd.DataFrame:
        return self._relative[0].reindex(self.models)

    def winner(self, study: StudyView) -> str:
        return (study.having("best", study.modes[0]) or [NAIVE])[0]

    def lead(self, study: StudyView) -> str:
        """Of the winner over all others that have a score; empty if there are none."""
        mode = study.modes[0]
        rivals = study.rows("rmse", mode)["mean"].dropna().index.drop(self.winner(study), errors="ignore")
        return lead(study.tests_in(mode), self.winner(study), rivals) if len(rivals) else ""

    @cached_property
    def overall_lead(self) -> str:
        means = self.relative["mean"].dropna()
        if len(self.studies) == 1 or len(means) < 2:
            return ""
        return lead(self._relative[1], means.idxmin(), means.index.drop(means.idxmin()))

    # The table

    def table(self) -> Table:
        labels = self.studies[0].labels
        names = [Cell(labels.model(model)) for model in self.models]
        body = list(map(list, zip(names, *map(self._column, self.studies), self._summary_column(), strict=True)))
        leads = [Cell(LEADS[each]) for each in (*map(self.lead, self.studies), self.overall_lead)]
        targets = [f"{study.target} ({unit})" if (unit := study.unit(1)) else study.target for study in self.studies]
        groups = ("", *(labels.study(study.record) for study in self.studies), "")
        panels = [("", body), ("", [[Cell("Significant lead"), *leads]])]
        header = ["Model", *targets, "Relative RMSE"]
        return Table("overview", "Test RMSE by model and study", header, panels, self._note(body), groups)

    def _column(self, study: StudyView) -> list[Cell]:
        rows = self.errors(study)
        if self.repeats > 1:
            rows = rows.assign(deviation=spread_over_repeats(study.of(study.found.table), study.modes[0]))
        if self.repeats > 1 or len(self.studies) > MOST_WITH_INTERVALS:
            rows = rows.assign(lower=np.nan, upper=np.nan)
        cells = []
        for row, cell in zip(
            rows.itertuples(), columns.column("rmse", study.scaled(rows, "rmse"), study.digits), strict=True
        ):
            if row.status.startswith(("failed", "diverged")):
                cell = Cell(outcome(row.status))
            marks = TIED * (row.verdict == "tied") + FELL_BACK * (row.Index in study.fallbacks)
            cells.append(replace(cell, marks=marks))
        return cells

    def _summary_column(self) -> list[Cell]:
        rows = self.relative.assign(lower=np.nan, upper=np.nan, status="ok")
        cells = columns.column("rmse", rows, self.studies[0].digits)
        return [replace(cell, marks=TIED * (own == "tied")) for cell, own in zip(cells, rows["verdict"], strict=True)]

    def _note(self, body: list[list[Cell]]) -> str:
        cells = [cell for row in body for cell in row]
        marks = "".join(cell.marks for cell in cells)
        labels = self.studies[0].labels
        sentences = [self._modes(), labels.losses(self.models)]
        if self.repeats > 1:
            sentences.append(f"Mean {PLUS_MINUS} standard deviation over {self.repeats} repeats.")
        elif any(cell.interval for cell in cells):
            sentences.append("Brackets: 95% confidence interval.")
        sentences.append("Bold: best value.")
        if TIED in marks:
            sentences.append(f"{TIED}\u00a0No model is significantly better.")
        if FELL_BACK in marks:
            taken = dict.fromkeys(text.partition(",")[0] for study in self.studies for text in study.fallbacks.values())
            sentences.append(f"{FELL_BACK}\u00a0Some or all of its fits fell back on {' or '.join(taken)}.")
        if any(model in study.duplicates for study in self.studies for model in self.models):
            sentences.append("Where the loss has no effect, as at design points, variants of a model have one score.")
        if any(cell.text == DASH for cell in cells):
            sentences.append(f"{DASH}: does not apply.")
        sentences.append(
            "Significant lead: whether the best model is significantly better than each other one (5% level, adjusted "
            "for multiple comparisons within the column)."
        )
        mean = ", as a geometric mean over the studies" * (len(self.studies) > 1)
        sentences.append(f"Relative RMSE: over that of {labels.model(NAIVE)}{mean}.")
        if self._relative[0]["is_clipped"].any():
            limits = f"from {BEST_RATIO:g} to {WORST_RATIO:g}"
            sentences.append(f"There each ratio is kept {limits}, and a failure counts as {WORST_RATIO:g}.")
        return " ".join(filter(None, sentences))

    def _modes(self) -> str:
        """Points are scenarios too, so they need no naming beside those."""
        by_mode: dict[str, list[StudyView]] = {}
        for study in self.studies:
            by_mode.setdefault("scenario" if study.modes[0] == "static" else study.modes[0], []).append(study)
        clauses = []
        for mode, studies in by_mode.items():
            how = "from the inputs alone" if mode == "scenario" else f"{how_scored(mode)} after measured values"
            clauses.append(how if len(by_mode) == 1 else f"{how} on {self._named(studies)}")
        return f"Each model predicts {'; and '.join(clauses)}."

    # The sentences

    def sentences(self) -> list[str]:
        """Which model wins where, whether that is significant, and which is best overall."""
        return [self._winners(), self._significance(), self._overall()]

    @property
    def _every(self) -> str:
        return "every study" if len({study.record["study"] for study in self.studies}) > 1 else "every output"

    def _named(self, chosen: Iterable[StudyView]) -> str:
        """A study's label stands for all its targets."""
        chosen = list(chosen)
        if len(chosen) == len(self.studies) > 1:
            return self._every
        names = []
        for study in chosen:
            label = study.labels.study(study.record)
            siblings = [each for each in self.studies if each.labels.study(each.record) == label]
            names.append(label if set(siblings) <= set(chosen) else f"{label} ({study.target})")
        names = list(dict.fromkeys(names))
        if len(names) > MOST_NAMED:
            names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
        return listed(names)

    def _winners(self) -> str:
        won: dict[str, list[StudyView]] = {}
        for study in self.studies:
            won.setdefault(self.winner(study), []).append(study)
        clauses: list[str] = []
        for model, studies in sorted(won.items(), key=lambda pair: -len(pair[1])):
            name = studies[0].names([model])
            if all(model in study.fallbacks for study in studies):
                name += ", as a fallback,"
            clauses.append(f"{name}{'' if clauses else ' has the least test RMSE'} on {self._named(studies)}")
        if len(self.studies) == 1:
            return f"{name} has the least test RMSE for {self.studies[0].target}."
        if clauses[1:]:
            clauses[-1] = f"and {clauses[-1]}"
        return "; ".join(clauses) + "."

    def _significance(self) -> str:
        by_lead = {word: [study for study in self.studies if self.lead(study) == word] for word in LEADS}
        if len(self.studies) == 1 and by_lead["tied"]:
            (study,) = self.studies
            found = standings(study.tests_in(study.modes[0]))
            rivals = [model for model in study.models if found.get((self.winner(study), model)) == "tied"]
            return f"It is not significantly different from {study.names(rivals)}."
        clauses = {
            "better": "the best model is significantly better than all others",
            "tied": "the best model is not significantly different from at least one other",
            "unknown": "there is too little test data for a significance test",
            "": "no model has a score to test",
        }
        taken = [word for word in clauses if by_lead[word]]
        if len(taken) == 1:
            sentence = (f"on {self._every}, " if self.studies[1:] else "") + clauses[taken[0]]
        else:
            rest = max(reversed(taken), key=lambda word: len(by_lead[word]) * (word != "better"))
            parts = [f"on {self._named(by_lead[word])}, {clauses[word]}" for word in taken if word != rest]
            sentence = "; ".join([*parts, f"elsewhere {clauses[rest]}"])
        return f"{sentence[0].upper()}{sentence[1:]}."

    def _overall(self) -> str:
        first = self.studies[0]
        means = self.relative["mean"].drop(NAIVE).dropna()
        naive = first.names([NAIVE])
        if means.empty:
            return f"No model has an RMSE to set against that of {naive}{' on every study' * (len(self.studies) > 1)}."
        best = means.idxmin()
        ratio = f"{number(means[best])} times that of {naive}"
        if len(self.studies) == 1:
            if best in first.no_better_than_naive(first.modes[0]) and means[best] < 1:
                ratio += ", which is no significant gain"
            return f"The RMSE of {first.names([best])} is {ratio}."
        test = {
            "better": "and it is significantly better than all others",
            "tied": "but it is not significantly different from at least one other model",
        }.get(self.overall_lead, "but there are too few studies to test that")
        if means[best] >= 1:
            test = "so no model beats it overall"
        return f"On average, {first.names([best])} has the least RMSE, {ratio}, {test}."
