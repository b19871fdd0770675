"""Experiments on the planning department: steady-state means at design points, and a weekly view."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tsmeta.data.inputs import Factor
from tsmeta.data.runs import Runs
from tsmeta.experiments.design import latin_hypercube
from tsmeta.experiments.farm import run_design
from tsmeta.simulators.department import PRODUCTS, WEEK, Department
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, check_count
from tsmeta.support.limits import check_bounded, check_limit
from tsmeta.support.parallel import as_finished
from tsmeta.support.progress import progress_bar

REGION = (Factor("u1", 70, 125), Factor("u2", 100, 175))  # minutes; utilisation spans about 55-92%
ARRIVAL_RATE = 30.0
SETTLING_WEEKS = 8
OUTPUTS = ("lead_time_pharma", "lead_time_personal_care", "revenue", "utilisation", "enquiry_wait")


def planning_department(
    u1: ArrayLike = 100.0,
    u2: ArrayLike = 140.0,
    *,
    arrival_rate: ArrayLike = ARRIVAL_RATE,
    weeks: int = 100,
    planners: int = 3,
    variability: float = 0.4,
    conversion: float = 1.0,
    seed: int = 0,
) -> dict[str, float] | pd.DataFrame:
    """One run of the planning department, after eight unrecorded weeks.

    Parameters
    ----------
    u1, u2 : float or array
        Mean minutes to process an enquiry, and to plan an order.
    arrival_rate : float or array
        Enquiries per week.
    weeks : int
        The length of a run whose inputs are all numbers.
    planners : int
        They share one queue of enquiries and orders.
    variability : float
        Coefficient of variation of the planners' gamma-distributed times; 1 makes them exponential.
    conversion : float
        Scales the chance that an enquiry becomes an order; 0 leaves a plain queue.
    seed : int
        The same seed gives the same numbers.

    Returns
    -------
    dict or DataFrame
        With numbers in, means over the run: lead_time_pharma and lead_time_personal_care (minutes from
        enquiry to delivery), revenue (thousands a week), utilisation, enquiry_wait (minutes). With any input
        as an array, one row per week: backlog (open enquiries and orders) and lead_time.
    """
    check_bounded("weeks", weeks, "ROWS")
    check_bounded("planners", planners, "ROWS")
    check_count("seed", seed, 0)
    check_amount("variability", variability)
    check_amount("conversion", conversion, zero=True)
    inputs = [np.asarray(value, dtype=float) for value in (arrival_rate, u1, u2)]
    lengths = {value.shape for value in inputs} - {()}
    if len(lengths) > 1 or any(value.ndim > 1 or not value.size for value in inputs):
        raise TsmetaError("u1, u2 and arrival_rate must be numbers, or arrays of one length: a value per week.")
    if (
        not all(np.isfinite(value).all() for value in inputs)
        or inputs[0].min() < 0
        or min(map(np.min, inputs[1:])) <= 0
    ):
        raise TsmetaError("u1 and u2 must be positive minutes, and arrival_rate at least 0. Check the inputs.")
    _check_enquiries(inputs[0].mean() * (next(iter(lengths), (weeks,))[0] + SETTLING_WEEKS))
    plan = np.column_stack([np.broadcast_to(value, next(iter(lengths), weeks)) for value in inputs])
    # Enquiries keep coming after the last recorded week, so that its orders meet a normal queue.
    padded = np.pad(plan, ((SETTLING_WEEKS, 3), (0, 0)), mode="edge")
    log = Department(list(map(tuple, padded.tolist())), planners, variability, conversion, int(seed)).run()
    enquiries, orders = np.reshape(log.enquiries, (-1, 3)), np.reshape(log.orders, (-1, 4))
    edges = WEEK * (SETTLING_WEEKS + np.arange(len(plan) + 1))
    if lengths:
        return _weekly(enquiries, orders, edges)
    enquiries = enquiries[(enquiries[:, 0] >= edges[0]) & (enquiries[:, 0] < edges[-1])]
    orders = orders[(orders[:, 1] >= edges[0]) & (orders[:, 1] < edges[-1])]
    by_product = [orders[orders[:, 0] == kind] for kind in range(len(PRODUCTS))]
    means = [_mean(rows[:, 3] - rows[:, 1]) for rows in by_product]
    means.append(sum(len(rows) * product.value for rows, product in zip(by_product, PRODUCTS, strict=True)) / weeks)
    means.append(
        float(np.diff(np.clip(np.reshape(log.work, (-1, 2)), edges[0], edges[-1])).sum()) / (planners * weeks * WEEK)
    )
    return dict(zip(OUTPUTS, [*means, _mean(enquiries[:, 1] - enquiries[:, 0])], strict=True))


def _check_enquiries(count: float) -> None:
    """Each is a row of the department's log."""
    check_limit("ROWS", count, f"about {count:,.0f} enquiries would be simulated", "Use fewer weeks, or a lower rate")


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan


def _weekly(enquiries: Array, orders: Array, edges: Array) -> pd.DataFrame:
    def before(*times: Array) -> Array:
        return np.searchsorted(np.sort(np.concatenate(times)), edges[1:])

    backlog = before(enquiries[:, 0], orders[:, 2]) - before(enquiries[:, 2], orders[:, 3])
    weeks = (edges[:-1] // WEEK).astype(int)
    lead = pd.Series(orders[:, 3] - orders[:, 1]).groupby((orders[:, 3] // WEEK).astype(int)).mean()
    # A week without a delivery shows the last known lead time.
    return pd.DataFrame({"backlog": backlog, "lead_time": lead.reindex(weeks, method="ffill").to_numpy()})


def _replicate(u1: float, u2: float, seeds: list[int]) -> dict[str, float]:
    table = pd.DataFrame([planning_department(u1, u2, seed=seed) for seed in seeds])
    return {"u1": u1, "u2": u2, **table.mean(), **table.sem().add_suffix("_se").dropna()}


@shared_text(run_design)
def simulate_planning(
    points: int = 17,
    *,
    replications: int = 4,
    target: str = "lead_time_pharma",
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Runs:
    """A Latin hypercube over u1 (70-125 minutes) and u2 (100-175), as points.

    The table holds each output's mean over replications of 100 weeks, and its standard error (``_se``).

    Parameters
    ----------
    points, replications : int
        The size of the design, and the runs at each point.
    target : {"lead_time_pharma", "lead_time_personal_care", "revenue", "utilisation", "enquiry_wait"}
        The output to model. The others stay in the table.
    seed : int
        Of the design and the runs.
    jobs, scheduler, progress
        As in `run_design`.
    """
    check_bounded("replications", replications, "RUNS")
    check_bounded("points", points, "RUNS", 2)
    check_limit("RUNS", points * replications, f"{points * replications:,} runs were asked for", "Simulate fewer")
    check_count("seed", seed, 0)
    check_choice("target", target, OUTPUTS)
    design = latin_hypercube(REGION, points, random_state=derive_seed(seed, "design")).frame
    tasks = [
        (u1, u2, [derive_seed(seed, "planning", point, replication) for replication in range(replications)])
        for point, (u1, u2) in enumerate(zip(design["u1"], design["u2"], strict=True))
    ]
    rows = {}
    with progress_bar("simulating the department", points, show=progress) as advance:
        for point, rows[point] in as_finished(_replicate, tasks, jobs=jobs, scheduler=scheduler):  # noqa: B007
            advance()
    return Runs.from_points(pd.DataFrame([rows[point] for point in range(points)]), target=target, static=["u1", "u2"])


def simulate_planning_weekly(runs: int = 30, weeks: int = 104, *, target: str = "backlog", seed: int = 0) -> Runs:
    """The weekly view: the arrival rate wanders, and u1 and u2 are set anew every four weeks.

    Parameters
    ----------
    runs, weeks : int
        The number of runs, each with inputs of its own, and the length of each.
    target : {"backlog", "lead_time"}
        The output to model. The other stays in the table.
    seed : int
        Of the inputs and the runs.
    """
    check_bounded("runs", runs, "RUNS")
    check_bounded("weeks", weeks, "ROWS")
    check_limit("ROWS", runs * weeks, f"{runs * weeks:,} rows were asked for", "Simulate fewer")
    _check_enquiries(ARRIVAL_RATE * weeks)
    check_count("seed", seed, 0)
    check_choice("target", target, ["backlog", "lead_time"])
    frames = []
    for run in range(1, runs + 1):
        rng = np.random.default_rng(derive_seed(seed, "weekly inputs", run))
        wander = [rng.normal()]
        for shock in rng.normal(size=weeks - 1):
            wander.append(0.8 * wander[-1] + 0.6 * shock)
        rate = ARRIVAL_RATE * np.exp(0.25 * np.array(wander))
        u1, u2 = (np.repeat(rng.uniform(factor.low, factor.high, weeks), 4)[:weeks] for factor in REGION)
        outputs = planning_department(u1, u2, arrival_rate=rate, seed=derive_seed(seed, "weekly", run))
        frames.append(
            pd.DataFrame({"rep": run, "week": np.arange(weeks), "arrival_rate": rate, "u1": u1, "u2": u2, **outputs})
        )
    return Runs.from_frame(
        pd.concat(frames, ignore_index=True), target=target, inputs=["arrival_rate", "u1", "u2"], run="rep", time="week"
    )
