"""A sweep: the same models on the same splits, with one setting at each of several values."""

import inspect
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from tsmeta.comparison.predictions import Predictions
from tsmeta.models.catalogue import check_model_settings
from tsmeta.models.contract.copies import copy_of
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.errors import TsmetaError, in_words, suggest

EXAMPLE = '{"hidden": [1, 2, 4, 8]}'


@dataclass(frozen=True, eq=False)
class Variant:
    """The model called `name`, with the swept setting at `value`."""

    name: str
    value: Any
    model: Any


@dataclass(frozen=True, eq=False)
class Sweep:
    """`variants` has a name for each model at each value."""

    setting: str
    variants: dict[str, Variant]

    @classmethod
    def of(cls, given: Any, models: Mapping[str, Any]) -> "Sweep":
        """Over every model that has the setting. All is checked here, before any fit."""
        setting, values = _checked(given)
        settings = {name: _settings(model) for name, model in models.items() if not isinstance(model, Predictions)}
        swept = [name for name in settings if setting in settings[name]]
        if not swept:
            known = sorted({key for own in settings.values() for key in own})
            hint = suggest(setting, known) if known else "A setting is an argument of a model's constructor."
            raise TsmetaError(f"no model has a setting {setting!r} to sweep. {hint}")
        variants = {}
        for name in swept:
            for value, shown in zip(values, _as_stored(values), strict=True):
                key = f"{name} with {setting}={value!r}"
                variants[key] = Variant(name, shown, _with_setting(models[name], setting, value, key))
        return cls(setting, variants)

    @property
    def models(self) -> dict[str, Any]:
        return {key: variant.model for key, variant in self.variants.items()}

    def table(self, errors: pd.DataFrame) -> pd.DataFrame:
        """From the `rmse_table` of the variants."""
        errors = errors[errors["model"].isin(list(self.variants))]
        variants = [self.variants[key] for key in errors["model"]]
        names = [variant.name for variant in variants]
        table = errors.assign(model=names, setting=self.setting, setting_value=[each.value for each in variants])
        first = ["study", "target", "mode", "split", "model", "setting", "setting_value"]
        return table[[*first, *table.columns.drop(first)]].reset_index(drop=True)


def _checked(given: Any) -> tuple[str, list[Any]]:
    if not isinstance(given, Mapping) or len(given) != 1:
        raise TsmetaError(f"a sweep is over one setting. Give its name and its values, as in {EXAMPLE}.")
    ((setting, values),) = given.items()
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise TsmetaError(f"the sweep needs a list of values for {setting!r}, as in {EXAMPLE}, not {values!r}.")
    distinct = {}
    for value in values:
        value = value.item() if isinstance(value, np.generic) else value
        distinct[repr(value)] = value
    if len(distinct) < 2:
        raise TsmetaError(f"the sweep needs at least two different values for {setting!r}. Add one.")
    return str(setting), list(distinct.values())


def _as_stored(values: Sequence[Any]) -> list[Any]:
    """Numbers if all are numbers, and else text."""
    are_numbers = all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
    return list(values) if are_numbers else list(map(str, values))


def _settings(model: Any) -> list[str]:
    """The arguments of its constructor; for a scikit-learn estimator, those of its parts too."""
    if isinstance(model, BaseEstimator):
        return list(model.get_params())
    parameters = inspect.signature(type(model)).parameters.values()
    return [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]


def _with_setting(model: Any, setting: str, value: Any, called: str) -> Any:
    """Any other object than an estimator is constructed anew, since its constructor may compute from the setting."""
    model = copy_of(model)
    others = [] if isinstance(model, BaseEstimator) else [name for name in _settings(model) if name != setting]
    if lacking := [name for name in others if not hasattr(model, name)]:
        raise TsmetaError(
            f"{called} cannot be made, as the model does not keep its argument {lacking[0]!r}. Let its constructor "
            "store each argument under the same name."
        )
    try:
        if not isinstance(model, BaseEstimator):
            return type(model)(**{name: getattr(model, name) for name in others}, **{setting: value})
        model.set_params(**{setting: value})
        if isinstance(model, Metamodel):
            check_model_settings(model)
    except Exception as error:
        raise TsmetaError(f"the sweep cannot make {called}: {in_words(error)}") from error
    return model
