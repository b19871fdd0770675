"""Metamodels of simulations whose inputs and outputs are time series."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# The whole public API. Names load on first use, so that `tsmeta --help` need not import numpy.
_PUBLIC = {
    "support.errors": [
        "TsmetaError",
        "AssumptionWarning",
        "DivergenceWarning",
        "ExtrapolationWarning",
        "FailedRunWarning",
    ],
    "data.runs": ["Runs"],
    "readers.reading": ["read_runs"],
    "structure.terms": ["Structure"],
    "structure.identification": ["identify"],
    "experiments.design": ["Design", "Factor", "latin_hypercube"],
    "experiments.farm": ["run_design"],
    "value.curves": ["Attribute"],
    "value.function": ["ValueFunction"],
    "models.base": ["Metamodel"],
    "models.adl": ["ADL"],
    "models.anfis.model": ["ANFIS"],
    "models.mlp.model": ["LaggedMLP"],
    "models.mlp.evolution": ["evolve"],
    "models.state_space.model": ["StateSpace"],
    "models.auto.model": ["Auto"],
    "models.adapter": ["Regressor"],
    "models.baselines": ["baseline"],
    "models.catalogue": ["load"],
    "simulators.trading": ["trading_market", "simulate_trading"],
    "simulators.planning": ["planning_department", "simulate_planning", "simulate_planning_weekly"],
    "analysis.sensitivity": ["sobol_indices"],
    "analysis.responses": ["response", "surface"],
    "analysis.calibration": ["calibrate"],
    "analysis.suggestion": ["suggest"],
    "analysis.refinement": ["refine"],
    "analysis.optimisation": ["optimise", "Constraint"],
    "report.result": ["Result"],
    "report.plots": ["plot"],
    "jobs": ["compare", "run_study"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'tsmeta' has no attribute {name!r}")
    return getattr(import_module(f"tsmeta.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
