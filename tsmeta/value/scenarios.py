"""Means and standard deviations of outputs across the replications of each scenario."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsmeta.data.runs import Runs, require_runs
from tsmeta.support.arrays import span_ages
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.value.curves import Attribute


def across_replications(runs: Runs, attributes: Sequence[Attribute], scenario: str | None) -> tuple[pd.DataFrame, str]:
    """A row per scenario and time, with the inputs and a column per attribute; and the scenario column."""
    require_runs(runs)
    frame = runs.frame
    for name in [*(attribute.output for attribute in attributes), *filter(None, [scenario])]:
        if name not in frame:
            raise TsmetaError(f"there is no column {name!r}. {suggest(name, frame.columns)}")
        if frame[name].isna().any() or (name != scenario and not pd.api.types.is_numeric_dtype(frame[name])):
            raise TsmetaError(f"{name!r} has empty cells or text. Fill them in.")
    if scenario is None:
        scenario = "scenario" if "scenario" in frame else runs.roles.run or "scenario"
    if scenario not in frame:
        frame = frame.assign(**{scenario: np.repeat(np.arange(1, len(runs) + 1), runs.lengths)})
    time = frame[runs.roles.time].to_numpy() if runs.roles.time else span_ages(runs.spans())
    groups = frame.groupby([frame[scenario].to_numpy(), time], sort=True)

    for name in (*runs.inputs, *runs.static):
        if (groups[name].nunique() > 1).any():
            raise TsmetaError(
                f"the runs of one {scenario!r} differ in the input {name!r}, so they are not replications. Name the "
                "column that groups replications with scenario= (--scenario)."
            )
    sizes = groups.size()
    if (sizes.groupby(level=0).nunique() > 1).any():
        raise TsmetaError(f"the replications of one {scenario!r} differ in length. Cut them to the same times.")
    if sizes.min() < 2 and any(attribute.statistic == "std" for attribute in attributes):
        raise TsmetaError(
            "a standard deviation needs at least two replications of each scenario. Simulate more, or name the "
            "column that groups them with scenario= (--scenario)."
        )
    keys = dict.fromkeys([scenario, *filter(None, [runs.roles.time]), *runs.inputs, *runs.static])
    table = groups[list(keys)].first()
    for attribute in attributes:
        table[attribute.name] = groups[attribute.output].agg(attribute.statistic)
    return table.reset_index(drop=True), scenario
