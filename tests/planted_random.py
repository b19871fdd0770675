"""Small random simulators, and a generative model of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import tsmeta

STEPS = 40


@dataclass(frozen=True)
class Planted:
    """`run(rng, **inputs)` gives the outputs, and `draw(rng)` the inputs of a scenario."""

    run: Callable
    draw: Callable

    def frame(self, scenarios, seed, replications=1):
        rng = np.random.default_rng(seed)
        drawn = [self.draw(rng) for _ in range(scenarios)]
        parts = [pd.DataFrame(self.run(rng, **each)).assign(**each) for each in drawn for _ in range(replications)]
        return pd.concat(parts, keys=range(len(parts)), names=["run", "t"]).reset_index()


def _queue(rng, rate, shift):
    counts = [0]
    for _ in range(STEPS - 1):
        counts.append(rng.binomial(counts[-1], 0.5) + rng.poisson(rate * (2 if shift == "night" else 1)))
    return {"count": counts}


def _switch(rng, lean):
    values = [0.0]
    for _ in range(STEPS - 1):
        values.append(values[-1] + 0.3 * (values[-1] - values[-1] ** 3) + lean + 0.1 * rng.normal())
    return {"y": values}


def _outbreak(rng, spread, first):
    ill, total = [first], [first]
    for _ in range(STEPS - 1):
        new = rng.poisson(0.3 * spread * ill[-1] * max(0, 1 - total[-1] / 200))
        ill.append(rng.binomial(ill[-1], 0.75) + new)
        total.append(total[-1] + new)
    return {"ill": ill, "total": total}


def _volatile(rng, size):
    """Returns whose deviation follows their recent absolute size."""
    deviation, returns = 1.0, []
    for shock in rng.normal(size=300):
        returns.append(deviation * shock)
        deviation = 0.05 + 0.8 * deviation + 0.19 * abs(returns[-1])
    return {"price": 100 * np.exp(0.02 * size * np.cumsum(returns))}


queue = Planted(_queue, lambda rng: {"rate": rng.uniform(0.5, 3), "shift": rng.choice(["day", "night"])})
switch = Planted(_switch, lambda rng: {"lean": rng.uniform(-0.03, 0.03)})
outbreak = Planted(_outbreak, lambda rng: {"spread": rng.uniform(0.9, 1.6), "first": int(rng.integers(1, 4))})
volatile = Planted(_volatile, lambda rng: {"size": rng.uniform(0.9, 1.1)})


def as_runs(simulator, scenarios, seed=0, replications=1):
    frame = simulator.frame(scenarios, seed, replications)
    static = list(simulator.draw(np.random.default_rng(0)))
    targets = [name for name in frame if name not in ("run", "t", *static)]
    return tsmeta.Runs.from_frame(
        frame, target=targets if targets[1:] else targets[0], static=static, run="run", time="t"
    )


@cache
def fitted(simulator):
    return tsmeta.Generative(budget=3).fit(as_runs(simulator, 40 if simulator is volatile else 100))
