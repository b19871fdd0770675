"""The built-in studies."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from tsmeta.comparison.study import Study
from tsmeta.comparison.stylised_facts import STYLISED_FACTS
from tsmeta.comparison.suite.entries import suite_studies
from tsmeta.data.inputs import Factor
from tsmeta.data.runs import Runs
from tsmeta.data.splits.protocol import Protocol
from tsmeta.experiments.design import latin_hypercube
from tsmeta.simulators.planning import simulate_planning, simulate_planning_weekly
from tsmeta.simulators.trading import mean_of_replications, simulate_trading, trading_market
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.errors import check_choice

BENCHMARKS = ("trading", "trading_varied", "planning_pharma", "planning_personal_care", "planning_weekly")
SUITE = "suite"
GROUPS = {"planning": BENCHMARKS[2:], "all": BENCHMARKS, SUITE: (SUITE,)}
VARIED_STEPS = 100
# The runs to split, if a split is asked for; else those to learn from, and the fresh ones to test on. A price has
# heavy tails, and more so where the markets differ.
RUNS = {"trading": (30, 26, 40), "trading_varied": (80, 70, 200), "planning_weekly": (30, 26, 20)}
FLOOR_REPLICATIONS = 20
MARKET_SETTINGS = [
    Factor("traders", 200, 2_000, integer=True),
    Factor("update_probability", 0.005, 0.1),
    Factor("depth", 5, 20),
]


def _varied_markets(runs: int, *, seed: int) -> Runs:
    """A Latin hypercube over the market's settings, with price and volume as the outputs of one model."""
    design, frames = latin_hypercube(MARKET_SETTINGS, runs, random_state=seed), []
    for number, settings in enumerate(design.scenarios(), 1):
        market = trading_market(**settings, steps=VARIED_STEPS, seed=derive_seed(seed, "varied", number))
        frames.append(pd.DataFrame({"scenario": number, "step": range(VARIED_STEPS), **settings, **market}))
    return Runs.from_frame(
        pd.concat(frames, ignore_index=True),
        target=["price", "volume"],
        inputs="news",
        static=design.static,
        run="scenario",
        time="step",
    )


def _trading_floor(runs: Runs, warmup: int, seed: int) -> Array:
    """A mean of few replications has an error of its own, which is taken out."""
    return (runs.y - mean_of_replications(runs, warmup, FLOOR_REPLICATIONS, seed)) ** 2 / (1 + 1 / FLOOR_REPLICATIONS)


def built_in(
    names: Sequence[str], protocol: Protocol, *, jobs: int = 1, scheduler: str | None = None, progress: bool = False
) -> list[Study]:
    """Simulate the data of these benchmarks. The two studies on points share one set of runs.

    Series are tested on fresh runs, unless the protocol asks for a split.
    """
    for name in names:
        check_choice("the benchmark", name, [*BENCHMARKS, *GROUPS])
    studies, points, seed = [], None, protocol.seed

    def runs_of(name: str, simulate: Callable[..., Runs]) -> tuple[Runs, Runs | None]:
        to_split, to_learn, fresh = RUNS[name]
        if not protocol.is_open:
            return simulate(to_split, seed=seed), None
        return simulate(to_learn, seed=seed), simulate(fresh, seed=derive_seed(seed, "test"))

    for name in dict.fromkeys(each for asked in names for each in GROUPS.get(asked, [asked])):
        if name == SUITE:
            studies += suite_studies()
        elif name == "trading":
            about = "Each run has 1,000 steps and its own news."
            floor = partial(_trading_floor, seed=seed)
            studies.append(Study(name, *runs_of(name, simulate_trading), about, "", floor, statistics=STYLISED_FACTS))
        elif name == "trading_varied":
            about = f"Each run has {VARIED_STEPS} steps and its own traders, depth, update probability and news."
            studies.append(Study(name, *runs_of(name, _varied_markets), about))
        elif name == "planning_weekly":
            about = "Each run has 104 weeks, with its own series of the arrival rate, u1 and u2."
            studies.append(Study(name, *runs_of(name, simulate_planning_weekly), about, "jobs"))
        else:
            simulate = partial(simulate_planning, jobs=jobs, scheduler=scheduler, progress=progress)
            points = points or (simulate(17, seed=seed), simulate(50, replications=8, seed=derive_seed(seed, "test")))
            train, test = (runs.with_target(name.replace("planning", "lead_time")) for runs in points)
            about = "Each point is the mean of 4 (training) or 8 (test) replications of 100 weeks."
            studies.append(Study(name, train, test, about, "min"))
    return studies
