"""Families by name: for the command line, study files and stored models."""

import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from tsmeta.models.adl.model import ADL
from tsmeta.models.aligned_kriging.model import AlignedKriging
from tsmeta.models.anfis.model import ANFIS
from tsmeta.models.anfis.system import Sugeno
from tsmeta.models.auto.model import Auto
from tsmeta.models.baselines.by_name import BASELINES, baseline
from tsmeta.models.baselines.curve_kriging import CurveKriging
from tsmeta.models.contract.copies import require_methods
from tsmeta.models.generative.model import Generative
from tsmeta.models.lagged.linear import Linear
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.mlp.model import LaggedMLP
from tsmeta.models.mlp.network import Network
from tsmeta.models.state_space.model import StateSpace
from tsmeta.models.storage import model_file
from tsmeta.support.errors import TsmetaError, check_choice, in_words, suggest
from tsmeta.support.files import PathLike
from tsmeta.support.identity.loading import find_code

FAMILIES: dict[str, type[Metamodel]] = {"adl": ADL, "anfis": ANFIS, "mlp": LaggedMLP}
OBJECTIVES = ("free_run", "scenario")  # that a name may end in
FURTHER: dict[str, type[Metamodel]] = {
    "state_space": StateSpace,
    "aligned_kriging": AlignedKriging,
    "generative": Generative,
    "auto": Auto,
}
STORED = FAMILIES | FURTHER | {"curve_kriging": CurveKriging}  # those that can be saved
NAMES = (*FAMILIES, *(f"{name}_{end}" for end in OBJECTIVES for name in FAMILIES), *BASELINES, *FURTHER)
DEFAULT_MODELS = ("adl", "anfis", "mlp", "mlp_free_run", "mlp_scenario")


def is_reference(name: object) -> bool:
    """Whether it names the user's own code, as in ``mine.py:Mine``."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def find_model(reference: str, folder: Path, settings: Mapping[str, Any] | None = None) -> Any:
    """An object of the user's class, made with these settings."""
    kind = find_code(reference, folder, "model", "class")
    if not inspect.isclass(kind):
        raise TsmetaError(f"{reference} is no class. Name a class with the methods fit and simulate.")
    require_methods(kind, reference)
    try:
        return kind(**(settings or {}))
    except Exception as error:
        raise TsmetaError(
            f"{reference} cannot be made ({in_words(error)}). Give its arguments defaults, or set them in a study file."
        ) from error


def check_model_settings(model: Metamodel) -> None:
    """As far as they can be checked without data."""
    model._check_settings()


def limit_lags(models: Iterable[Any], max_lag: int) -> None:
    """In those that search for lags."""
    for model in models:
        if isinstance(model, Metamodel) and "max_lag" in model.get_params(deep=False):
            model.set_params(max_lag=max_lag)._check_settings()


def make_model(name: str, settings: Mapping[str, Any] | None = None) -> Metamodel:
    """An unfitted model from one of `NAMES`, with its settings checked as far as they can be without data."""
    check_choice("the model", name, NAMES)
    family, _, objective = name.partition("_")
    if family in FAMILIES:
        model = FAMILIES[family](objective=objective or "one_step")
    else:
        model = FURTHER[name]() if name in FURTHER else baseline(name)
    known = [key for key in model.get_params(deep=False) if key != "estimator"]
    for key in settings or {}:
        if key not in known:
            raise TsmetaError(f"{name} has no setting {key!r}. {suggest(key, known)}")
    model.set_params(**(settings or {}))._check_settings()
    return model


def load(path: PathLike) -> Metamodel:
    """Read a model that `Metamodel.save` wrote. The file holds numbers and names only: no code runs.

    Parameters
    ----------
    path : path
        The JSON file, of this release or an earlier one.
    """
    with model_file.reading(path, {kernel.kind: kernel for kernel in (Linear, Sugeno, Network)}) as stored:
        model = STORED[stored.family](**stored.settings)
        model.domain_ = stored.domain
        model.ensemble_ = stored.ensemble
        model.uncertainty_ = stored.uncertainty
        model.notes_ = stored.notes
        model._set_details(stored.typed_details(model._stored))
        model.summary()  # it reads the settings and details, which nothing else checks
    return model
