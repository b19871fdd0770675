"""Collecting a fitted model's residuals, and drawing random paths with them."""

from collections.abc import Sequence

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.splits import chop, count_rows, thin
from tsmeta.models.member import Member, average_path
from tsmeta.models.noise import Entry, Noise
from tsmeta.models.rollout import roll
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import TsmetaError

AT_ONCE = 500_000  # path values


def entry_for(members: Sequence[Member], runs: Runs, objective: str) -> Entry:
    """A model trained on free runs has no meaningful one-step residuals: its own errors are resampled."""
    if objective == "one_step" and len(members) == 1 and not runs.is_points:
        return "fed_back"
    return "summed" if members[0].structure.differenced else "added"


def residuals(members: Sequence[Member], runs: Runs, spans: Array, entry: Entry) -> list[Array]:
    """One array per span."""
    spans = thin(spans, 60_000, 5_000)
    path = average_path(members, runs, chop(spans, 1) if entry == "fed_back" else spans, runs.y)
    return as_donors(members[0], runs.y[span_rows(spans)], path, spans, entry)


def as_donors(lead: Member, actual: Array, path: Array, spans: Array, entry: Entry) -> list[Array]:
    """Packed errors, on the scale of the leading member's state, cut into one array per span."""
    with np.errstate(all="ignore"):
        errors = np.log(actual / path) if lead.structure.transform == "log_difference" else actual - path
        donors = np.split(errors, np.cumsum(spans[:, 1] - spans[:, 0])[:-1])
        return [np.diff(donor, prepend=0) for donor in donors] if entry == "summed" else donors


def random_paths(
    members: Sequence[Member], noise: Noise, runs: Runs, spans: Array, target: Array, n: int, seed: int
) -> Array:
    """(n, rows in the spans), in the target's own units."""
    if not noise.lengths:
        raise TsmetaError("the model diverged on all its training runs, so it has no residuals to draw. Refit it.")
    rng, lead, size = np.random.default_rng(seed), members[0], count_rows(spans)
    paths = np.empty((n, size))
    rows = lead.rows(runs, spans, target)
    centre = None if noise.entry == "fed_back" else average_path(members, runs, spans, target)
    batch = max(1, AT_ONCE // size)
    with np.errstate(all="ignore"):
        for begin in range(0, n, batch):
            part = paths[begin : begin + batch]
            repeated = np.tile(spans, (len(part), 1))
            drawn = noise.draw(repeated, rng)
            if centre is None:
                part[:] = lead.structure.from_state(roll(lead.regressor, rows.on(repeated), drawn)).reshape(part.shape)
            elif lead.structure.transform == "log_difference":
                part[:] = centre * np.exp(drawn.reshape(part.shape))
            else:
                part[:] = centre + drawn.reshape(part.shape)
    return paths
