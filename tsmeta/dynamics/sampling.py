"""Drawing random paths around a fitted model."""

from collections.abc import Sequence

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.splits import count_rows
from tsmeta.dynamics.member import Measured, Member, combined_path, within
from tsmeta.dynamics.noise import Noise
from tsmeta.dynamics.spread import driver_values
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError

AT_ONCE = 500_000  # rows of paths


def random_paths(
    members: Sequence[Member],
    noise: Noise,
    runs: Runs,
    spans: Array,
    measured: Measured,
    outputs: Sequence[str],
    n: int,
    seed: int,
) -> Array:
    """(n, rows in the spans, outputs), in the outputs' own units."""
    if not noise.lengths:
        raise TsmetaError("the model diverged on all its training runs, so it has no residuals to draw. Refit it.")
    rng, lead, size = np.random.default_rng(seed), members[0].system, count_rows(spans)
    paths, batch = np.empty((n, size, len(noise.entries))), max(1, AT_ONCE // size)
    needs_centre, rollout = not noise.is_fed_back or (noise.spread and noise.spread.follows_path), None
    centre = combined_path(members, runs, spans, measured) if needs_centre else np.empty((0, 0))
    drivers = driver_values(noise.spread.drivers if noise.spread else (), runs, spans, centre, outputs)
    with np.errstate(all="ignore"):
        for begin in range(0, n, batch):
            part = paths[begin : begin + batch]
            drawn = noise.draw(spans, len(part), drivers, rng)
            if noise.is_fed_back:
                rollout = lead.over(runs, np.tile(spans, (len(part), 1)), measured, rollout)
                part[:] = rollout.outputs(lead, drawn).reshape(part.shape)
                continue
            for output, in_logs in enumerate(lead.in_logs):
                errors = drawn[:, output].reshape(len(part), size)
                part[..., output] = centre[:, output] * np.exp(errors) if in_logs else centre[:, output] + errors
    return within(paths, lead.bounds)
