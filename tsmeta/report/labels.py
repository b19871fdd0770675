"""How models, studies, columns and metrics read in a report. The files of numbers keep their keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tsmeta.comparison.metrics import METRICS
from tsmeta.support.errors import TsmetaError, suggest

MODELS = {
    "naive": "Naive", "adl": "ADL", "anfis": "ANFIS", "mlp": "Lagged MLP",
    "adl_free_run": "ADL (free run)", "anfis_free_run": "ANFIS (free run)", "mlp_free_run": "MLP (free run)",
    "adl_scenario": "ADL (scenario)", "anfis_scenario": "ANFIS (scenario)", "mlp_scenario": "MLP (scenario)",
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
    "planning_weekly": "Planning department by week",
}
COLUMNS = {  # of the built-in studies. A user's own names stand as they are.
    "price": "Price", "volume": "Volume", "backlog": "Backlog",
    "lead_time_pharma": "Lead time, pharmaceutical", "lead_time_personal_care": "Lead time, personal care",
}  # fmt: skip
STYLISED_FACTS = {
    "clustering_1": "ACF |r|, lag 1", "clustering_5": "ACF |r|, lag 5", "clustering_20": "ACF |r|, lag 20",
    "excess_kurtosis": "Excess kurtosis", "return_autocorrelation": "ACF r, lag 1",
}  # fmt: skip
_MODES = {"one_step": "One step ahead", "free_run": "Free run", "scenario": "From the scenario", "static": "Points"}


def mode_title(mode: str) -> str:
    """How a mode reads in a heading."""
    return _MODES.get(mode) or f"{mode.partition('_')[0]} steps ahead"


def in_order(modes: Iterable[str]) -> list[str]:
    """The scenario first, as only it can replace the simulation; then the free run."""
    return sorted(dict.fromkeys(modes), key=lambda mode: (mode != "scenario", mode != "free_run"))


@dataclass(frozen=True)
class Labels:
    """`own` are the user's, by key."""

    own: Mapping[str, str]

    def model(self, name: str) -> str:
        return self.own.get(name) or MODELS.get(name, name)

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
