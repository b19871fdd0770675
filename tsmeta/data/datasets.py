"""An xarray Dataset as a table. xarray itself is not imported."""

import math
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.data.arrays import load
from tsmeta.data.names import bare, is_time_name, spare_name, spelt_in
from tsmeta.data.roles import Roles
from tsmeta.data.sizes import check_cells
from tsmeta.data.stacking import SPARE_VALUES, Long, affordable, stack
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.text import quoted

# Along these lie places or different quantities, and not runs.
_NO_RUNS = (
    "lat", "latitude", "lon", "longitude", "x", "y", "z", "lev", "level", "plev", "depth", "height", "layer", "node",
    "cell", "region", "station", "variable", "variables", "var", "output", "outputs", "state", "states", "specie",
    "species", "component", "channel", "feature", "quantile", "percentile",
)  # fmt: skip


def from_dataset(dataset: Any, named: Roles, *, partial_target: bool = False, room: int = SPARE_VALUES) -> Long:
    """Each combination of the target's dimensions, other than time, is a run."""
    if hasattr(dataset, "to_dataset") and getattr(dataset, "name", None) is not None:
        dataset = dataset.to_dataset()
    if not hasattr(dataset, "data_vars"):
        raise TsmetaError(f"expected an xarray Dataset, or a DataArray with a name, not {type(dataset).__name__}.")
    if stacked := [dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]:
        dataset = dataset.reset_index(stacked)
    variables = {str(name): variable for name, variable in dataset.variables.items() if variable.size}
    named = spelt_in(named, [*variables, *map(str, dataset.dims)])
    if lacking := [name for name in named.targets if name and name not in variables and not partial_target]:
        raise TsmetaError(f"there is no variable {lacking[0]!r}. {suggest(lacking[0], dataset.data_vars)}")
    if not variables:
        raise TsmetaError("there is no variable with values. Check that the simulation wrote its results.")
    asked = [name for name in (*named.targets, *named.inputs) if name in variables]
    asked = asked or [max(variables, key=lambda name: variables[name].size)]
    sizes = {str(dim): size for name in asked for dim, size in variables[name].sizes.items()}
    along, time = _time(variables, sizes, named)
    across = _run_dimensions(sizes, along, named)
    runs, notes = math.prod(sizes[dim] for dim in across), list[str]()

    fitting = {name: each for name, each in variables.items() if set(map(str, each.dims)) <= set(sizes)}
    if odd := [name for name in named.columns if name in variables and name not in fitting]:
        raise TsmetaError(f"{odd[0]!r} has dimensions that the target lacks. Select along them, or leave it out.")
    series = [name for name, each in fitting.items() if along in each.dims]
    rows = runs * sizes.get(along, 1)
    series = affordable(series, [*asked, *named.columns, time or ""], rows, room, notes)
    constant = [name for name, each in fitting.items() if along not in each.dims]
    check_cells(rows, len(series) + len(constant))

    def values(name: str, dims: list[str]) -> Array:
        spread = fitting[name].copy(data=load(fitting[name]).reshape(fitting[name].shape)).to_base_variable()
        return spread.set_dims({dim: sizes[dim] for dim in dims}).transpose(*dims).values.reshape(runs, -1)

    per_run = pd.DataFrame({name: values(name, across)[:, 0] for name in constant}, index=range(runs))
    run = None
    if runs > 1:
        per_run.insert(0, run := spare_name("run", variables), np.arange(1, runs + 1))
        notes.append(f"{runs:,} runs along {quoted(across)}.")
    for dim in [dim for dim in across if dim not in variables and dim in (*named.columns, *named.run_parts)]:
        per_run[dim] = np.unravel_index(np.arange(runs), [sizes[each] for each in across])[across.index(dim)]
    if not along:
        return Long(per_run, run, None, notes)
    columns = {name: values(name, [*across, along]) for name in series if name != time}
    if time in fitting:
        clock = fitting[time]
        times = _calendar(load(clock).ravel()) if clock.ndim == 1 else values(time, [*across, along])
    else:
        time, times = spare_name(along, variables), np.arange(sizes[along])
    ends_with = [] if partial_target or runs == 1 else [name for name in named.targets if name in columns]
    return Long(
        stack(per_run, {str(time): times, **columns}, ends_with, notes).reset_index(drop=True), run, time, notes
    )


def _time(variables: dict[str, Any], sizes: dict[str, int], named: Roles) -> tuple[str, str | None]:
    """The dimension of time, or "" for none; and the variable that holds the times."""
    clocks = {name: str(each.dims[0]) for name, each in variables.items() if each.ndim == 1 and each.dims[0] in sizes}
    if named.time:
        if named.time not in (*sizes, *clocks):
            raise TsmetaError(f"{named.time!r} is no dimension of the target. {suggest(named.time, sizes)}")
        return clocks.get(named.time, named.time), named.time
    for name in [*sizes, *clocks] if named.time is None else ():
        holds_dates = name in variables and variables[name].dtype.kind in "mM"
        is_clock = holds_dates or is_time_name(name) or (name in sizes and bare(name).startswith("time"))
        if is_clock and name not in (*named.columns, *named.run_parts):
            along = clocks.get(name, name)
            others = [other for other, dim in clocks.items() if dim == along and is_time_name(other)]
            return along, name if name in variables or not others else others[0]
    if named.time is None and (named.inputs or not named.static) and sizes:
        raise TsmetaError(
            f"none of the dimensions {quoted(list(sizes))} is known to be time. Name it with time= (--time); or, if "
            "each value is a run, name its inputs with static= (--static)."
        )
    return "", None


def _run_dimensions(sizes: dict[str, int], along: str, named: Roles) -> list[str]:
    across = [dim for dim in sizes if dim != along]
    for dim in across:
        if sizes[dim] > 1 and bare(dim) in _NO_RUNS and dim not in (*named.columns, *named.run_parts):
            raise TsmetaError(
                f"the target has the dimension {dim!r}, along which lie places or quantities, and not runs. Select "
                f"one, or average over them; or, if each is a run, give run={dim!r} (--run)."
            )
    return across


def _calendar(times: Array) -> Array:
    """Climate models stamp a month at its middle, and may have years of 360 or 365 days, as cftime objects."""
    is_own = times.dtype == object and hasattr(times[0], "calendar")
    if len(times) < 2 or not (is_own or times.dtype.kind == "M"):
        return times
    months = np.array([12 * (t.year - 1970) + t.month - 1 for t in times]) if is_own else times.astype("M8[M]")
    strides = np.diff(months).astype(np.int64)
    days = np.array([(t - times[0]).total_seconds() / 86_400 for t in times]) if is_own else None
    if strides.min() == strides.max() > 0 and (is_own or np.ptp(np.diff(times)) > np.timedelta64(0)):
        return months.astype("M8[M]").astype("M8[s]")
    return times if days is None else days
