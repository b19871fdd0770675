"""How models, studies, columns and metrics read in a report. The files of numbers keep their keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tsmeta.comparison.metrics import METRICS
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.text import listed

# The loss that a model was trained on, in words that no mode of scoring has.
MULTISTEP, CURVE = "multistep loss", "curve loss"
LOSSES = {MULTISTEP: "the error of iterated predictions", CURVE: "the error of whole runs"}
MODELS = {
    "naive": "Naive", "adl": "ADL", "anfis": "ANFIS", "mlp": "Lagged MLP",
    **{f"{family}_free_run": f"{family.upper()} ({MULTISTEP})" for family in ("adl", "anfis", "mlp")},
    **{f"{family}_scenario": f"{family.upper()} ({CURVE})" for family in ("adl", "anfis", "mlp")},
    "response_surface": "Response surface", "splines": "Splines", "rbf": "Radial basis", "kriging": "Kriging",
    "curve_kriging": "Curve kriging", "state_space": "State space", "auto": "Auto",
    "aligned_kriging": "Aligned kriging", "generative": "Generative",
    "polynomial_narx": "Polynomial NARX", "trees": "Boosted trees", "lstm": "LSTM",
}  # fmt: skip
STUDIES = {
    "trading": "Trading market",
    "trading_varied": "Varied markets",
    "planning_pharma": "Planning department",
    "planning_personal_care": "Planning department",
    "planning_weekly": "Planning by week",
}
COLUMNS = {  # of the built-in studies. A user's own names stand as they are.
    "price": "Price", "volume": "Volume", "backlog": "Backlog",
    "lead_time_pharma": "Lead time, pharma", "lead_time_personal_care": "Lead time, personal care",
}  # fmt: skip
STYLISED_FACTS = {
    "clustering_1": "ACF |r|, lag 1", "clustering_5": "ACF |r|, lag 5", "clustering_20": "ACF |r|, lag 20",
    "excess_kurtosis": "Excess kurtosis", "return_autocorrelation": "ACF r, lag 1",
}  # fmt: skip
_MODES = {"one_step": "One step ahead", "free_run": "Free run", "scenario": "From the scenario", "static": "Points"}


def mode_title(mode: str) -> str:
    """How a mode reads in a heading."""
    return _MODES.get(mode) or f"{mode.partition('_')[0]} steps ahead"


def how_scored(mode: str) -> str:
    """How a mode reads in a sentence."""
    return {"free_run": "in a free run", "static": "at design points"}.get(mode) or mode_title(mode).lower()


def outcome(status: str) -> str:
    """A status in a word or two, such as "failed"."""
    return status.partition(":")[0].partition(" in ")[0]


def value_text(value: object) -> str:
    """A value of a swept setting."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def in_order(modes: Iterable[str]) -> list[str]:
    """The scenario first, as only it can replace the simulation; then the free run."""
    return sorted(dict.fromkeys(modes), key=lambda mode: (mode != "scenario", mode != "free_run"))


@dataclass(frozen=True)
class Labels:
    """`own` are the user's, by key."""

    own: Mapping[str, str]

    def model(self, name: str) -> str:
        return self.own.get(name) or MODELS.get(name, name)

    def losses(self, models: Iterable[str]) -> str:
        """A sentence on the losses in these models' labels, if there are any."""
        shown = " ".join(MODELS.get(model, "") for model in models if model not in self.own)
        meanings = [f"the {loss} is {meaning}" for loss, meaning in LOSSES.items() if loss in shown]
        if not meanings:
            return ""
        return f"In parentheses: the training loss, if not the one-step error; {listed(meanings)}."

    def study(self, record: dict[str, Any]) -> str:
        name = record["study"]
        return self.own.get(name) or (STUDIES.get(name, name) if _is_built_in(record) else name)

    def column(self, name: str, record: dict[str, Any]) -> str:
        return self.own.get(name) or (COLUMNS.get(name, name) if _is_built_in(record) else name)

    def statistic(self, name: str, record: dict[str, Any]) -> str:
        return self.own.get(name) or (STYLISED_FACTS.get(name, name) if _is_built_in(record) else name)


def _is_built_in(record: dict[str, Any]) -> bool:
    return bool(record["description"])  # a user's study has none


def check_labels(labels: object, models: Iterable[str], names: Iterable[str]) -> None:
    """`names` are those of the studies and their columns."""
    if not isinstance(labels, Mapping):
        raise TsmetaError(f'labels must be a dict, such as {{"mlp": "Neural network"}}, not {labels!r}.')
    models = ["naive", *models]
    known = list(dict.fromkeys([*models, *names, *METRICS]))
    for key, label in labels.items():
        if key not in known:
            raise TsmetaError(f"there is no model, study, column or metric {key!r} to label. {suggest(key, known)}")
        if not isinstance(label, str) or not label.strip():
            raise TsmetaError(f"the label of {key!r} must be some text, not {label!r}.")
    shown = {name: Labels(labels).model(name) for name in models}
    for name in [name for name in models if name in labels]:
        if others := [other for other in models if other != name and shown[other] == shown[name]]:
            raise TsmetaError(f"the models {name!r} and {others[0]!r} would both read {shown[name]!r}. Change one.")
