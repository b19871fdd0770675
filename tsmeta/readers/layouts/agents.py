"""A row for each agent and step, as Mesa, AgentPy and Repast write it. What is reported of the model is repeated."""

from dataclasses import replace

import numpy as np

from tsmeta.data.names import RUN_NAMES, SURE_TIMES, bare
from tsmeta.readers.request import Request, Table
from tsmeta.support.errors import TsmetaError

NAME = "a row per agent and step"
_AGENT = ("agentid", "agent", "objid", "uniqueid", "who")


def reshape(table: Table, request: Request) -> Table | None:
    frame = table.frame
    agent = next((name for name in frame if bare(name) in _AGENT), None)
    clocks = [name for name in frame if bare(name) in (*SURE_TIMES, "t")]
    if agent is None or not clocks or frame.columns.has_duplicates or request.wanted_among([agent]):
        return None
    keys = [name for name in frame if bare(name) in RUN_NAMES and not frame[name].is_unique] + clocks[:1]
    # Where no column names the run, an agent's second row at a step is of the second run.
    turn = frame.groupby([*keys, agent], dropna=False, observed=True, sort=False).cumcount()
    groups = frame.reset_index(drop=True).groupby([*keys, turn.to_numpy()], dropna=False, observed=True, sort=False)
    step = groups.ngroup().to_numpy()
    firsts = np.unique(step, return_index=True)[1]
    if len(firsts) == len(frame):
        return None
    first = frame.iloc[firsts[step]].set_axis(frame.index)
    of_agents = list(frame.columns[((frame != first) & ~(frame.isna() & first.isna())).any()])
    targets = request.targets_among(frame.columns)
    if not targets or request.targets_among(of_agents):
        if targets:
            request.notes.append("The target differs between agents, so each agent of each run is taken as a run.")
        return replace(table, layout=NAME)
    if asked := request.wanted_among(of_agents):
        raise TsmetaError(
            f"{asked[0]!r} differs between agents, and {targets[0]!r} is of the whole model. Leave {asked[0]!r} out, "
            "or report its mean for the model."
        )
    request.notes.append(
        f"{targets[0]!r} is the same for all agents, so {len(frame):,} rows become {len(firsts):,}, without the "
        "agents' own columns."
    )
    return replace(table, frame=frame.iloc[np.sort(firsts)].drop(columns=of_agents), layout=NAME)
