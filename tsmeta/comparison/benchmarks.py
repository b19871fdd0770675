"""The built-in studies."""

from collections.abc import Sequence
from functools import partial

from tsmeta.comparison.study import Study
from tsmeta.simulators.planning import simulate_planning, simulate_planning_weekly
from tsmeta.simulators.trading import mean_of_replications, simulate_trading
from tsmeta.support.arrays import derive_seed
from tsmeta.support.errors import check_choice

BENCHMARKS = ("trading", "planning_pharma", "planning_personal_care", "planning_weekly")
GROUPS = {"planning": BENCHMARKS[1:], "all": BENCHMARKS}


def built_in(
    names: Sequence[str], seed: int, *, jobs: int = 1, scheduler: str | None = None, progress: bool = False
) -> list[Study]:
    """Simulate the data of these benchmarks. The two studies on points share one set of runs."""
    for name in names:
        check_choice("the benchmark", name, [*BENCHMARKS, *GROUPS])
    studies, points = [], None
    for name in dict.fromkeys(each for asked in names for each in GROUPS.get(asked, [asked])):
        if name == "trading":
            about = "Trading market: 30 replications of 1,000 steps, each with its own news."
            floor = partial(mean_of_replications, seed=seed)
            studies.append(Study(name, simulate_trading(seed=seed), description=about, floor=floor))
        elif name == "planning_weekly":
            about = "Planning department: 30 replications of 104 weeks, with the arrival rate, u1 and u2 as series."
            studies.append(Study(name, simulate_planning_weekly(seed=seed), description=about, unit="jobs"))
        else:
            simulate = partial(simulate_planning, jobs=jobs, scheduler=scheduler, progress=progress)
            points = points or (simulate(17, seed=seed), simulate(50, replications=8, seed=derive_seed(seed, "test")))
            train, test = (runs.with_target(name.replace("planning", "lead_time")) for runs in points)
            about = "Planning department: means of 4 (training) and 8 (test) replications of 100 weeks at each point."
            studies.append(Study(name, train, test, about, "min"))
    return studies
