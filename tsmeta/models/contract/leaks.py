"""The check that a prediction from the measured past does not use its own answer, or a later one."""

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.models.contract.method import Method
from tsmeta.support.arrays import Array, span_ages
from tsmeta.support.errors import TsmetaError

ROUNDING = 1e-9  # of an output's deviation
RANDOM_CUTS = 2  # besides those at the first and the last scored row of each run


class Leak(TsmetaError):
    """None of the model's scores can be trusted."""


def require_no_leak(method: Method, runs: Runs, warmup: int, steps: int, predicted: Array) -> None:
    """Change the answers from some row of each run on. The predictions up to that row must stay as they were."""
    rng = np.random.default_rng(0)
    ages = span_ages(runs.spans())
    answers = runs.outputs()
    deviation = np.where(answers.std(axis=0) > 0, answers.std(axis=0), 1.0)
    last = np.maximum(runs.lengths - 1, warmup)

    def differs(other: Array) -> Array:
        is_same = np.isclose(other, predicted, rtol=1e-12, atol=ROUNDING * deviation, equal_nan=True)
        return np.sum(~is_same, axis=1) > 0

    for cuts in (np.full(len(runs), warmup), *rng.integers(warmup, last + 1, (RANDOM_CUTS, len(runs))), last):
        cut = cuts.repeat(runs.lengths)
        changed = answers + (ages >= cut)[:, None] * deviation * rng.uniform(1, 2, answers.shape)
        frame = runs.frame.assign(**dict(zip(runs.targets, changed.T, strict=True)))
        again = method.predict(Runs(frame, runs.roles, runs.step, runs.notes, runs.starts), warmup, steps)
        if not differs(again)[(ages < cut + steps)[ages >= warmup]].any():
            continue
        if differs(method.predict(runs, warmup, steps)).any():
            raise Leak(
                "predict gives other values each time that it is called, so it cannot be checked for a leak of the "
                "answers. Seed its random numbers, and let it change nothing in the model"
            )
        raise Leak(
            "it has a data leak in predict: a prediction changes with the target in its own row or a later one. "
            "Let it read only earlier rows"
        )
