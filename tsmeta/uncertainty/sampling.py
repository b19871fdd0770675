"""Drawing random paths around a fitted model."""

from collections.abc import Sequence

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import count_rows
from tsmeta.dynamics.ensemble import Ensemble, rollout_of, within
from tsmeta.dynamics.interface import Measured
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError
from tsmeta.uncertainty.noise import Noise
from tsmeta.uncertainty.variance import driver_values

AT_ONCE = 500_000  # rows of paths


def random_paths(
    ensemble: Ensemble,
    noise: Noise,
    runs: Runs,
    spans: Array,
    measured: Measured,
    outputs: Sequence[str],
    n: int,
    seed: int,
    centre: Array | None = None,
    doubt: Array | None = None,
) -> Array:
    """(n, rows in the spans, outputs), in the outputs' own units.

    `centre` is the ensemble's path, if it is at hand. `doubt` has the deviation of a further error at each of its
    values, of which a path gets one draw.
    """
    if not noise.lengths:
        raise TsmetaError("the model diverged on all its training runs, so it has no residuals to draw. Refit it.")
    rng = np.random.default_rng(seed)
    rows = count_rows(spans)
    paths = np.empty((n, rows, len(outputs)))
    centre = ensemble.path(runs, spans, measured) if centre is None else centre
    drivers = driver_values(noise.spread.drivers if noise.spread else (), runs, spans, centre, outputs)
    # The errors of a model that reads no measured value go on growing through a warm-up.
    skipped = 0 if ensemble.reach else int(runs.ages(spans[:, 0]).min())
    batch = max(1, AT_ONCE // rows)
    rollout = None
    with np.errstate(all="ignore"):
        for begin in range(0, n, batch):
            part = paths[begin : begin + batch]
            drawn = noise.draw(spans, len(part), drivers, rng, skipped)
            if noise.is_fed_back:
                rollout = rollout_of(ensemble.lead, runs, np.tile(spans, (len(part), 1)), measured, rollout)
                part[:] = rollout.outputs(ensemble.lead, drawn).reshape(part.shape)
                continue
            for output, in_logs in enumerate(ensemble.in_logs):
                errors = drawn[:, output].reshape(len(part), rows)
                part[..., output] = centre[:, output] * np.exp(errors) if in_logs else centre[:, output] + errors
        if doubt is not None and doubt.any():
            paths += rng.normal(size=(n, 1, len(outputs))) * doubt
    return within(paths, ensemble.bounds)
