"""An evolutionary search over lags and hidden size: the further work that Rosen et al. ask for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import clone

from tsmeta.data.runs import Runs, require_fittable, require_one_target
from tsmeta.data.splits.groups import hold_out
from tsmeta.models.mlp.model import LaggedMLP
from tsmeta.structure.transforms import choose_transform
from tsmeta.support.arrays import span_rows
from tsmeta.support.errors import TsmetaError, check_count
from tsmeta.support.limits import check_bounded
from tsmeta.training.validation import rmse

Genome = tuple[tuple[bool, ...], int]  # which candidate lags are in, and the hidden units
SIZE_PRICE = 0.002  # per column or unit, as a share of the error: ties go to the smaller network


@dataclass(frozen=True, eq=False)
class Evolution:
    """The best network, fitted; and a row for every network tried, with its validation RMSE."""

    model: LaggedMLP
    history: pd.DataFrame


def evolve(
    runs: Runs,
    validation: Runs | None = None,
    *,
    model: LaggedMLP | None = None,
    evaluations: int = 60,
    population: int = 10,
    max_hidden: int = 20,
    random_state: int = 0,
) -> Evolution:
    """Search which lags to use, and how many hidden units, by a steady-state genetic algorithm.

    Parameters
    ----------
    runs : Runs
        The training data, with one target.
    validation : Runs, optional
        The networks are scored on these runs. Without them, a fifth of `runs` is held out.
    model : LaggedMLP, optional
        The settings that all networks share: `max_lag`, `objective`, `algorithm`, named lags and so on.
    evaluations : int
        The budget: at most this many networks are trained.
    population : int
        The best networks so far, from which parents are drawn.
    max_hidden : int
        The most hidden units to try.
    random_state : int
        Seeds the search, and the networks unless `model` has a seed.

    Returns
    -------
    Evolution
        With the best network as `.model`, and a row for each that was trained in `.history`.
    """
    require_fittable(runs)
    require_one_target(runs, "evolve", "LaggedMLP itself searches a model of several")
    runs = runs.for_output(runs.targets[0])
    check_bounded("evaluations", evaluations, "FITS")
    check_bounded("population", population, "FITS", 2)
    check_bounded("max_hidden", max_hidden, "PARAMETERS")
    check_count("random_state", random_state, 0)
    template = LaggedMLP() if model is None else model
    if not isinstance(template, LaggedMLP) or template.structure is not None:
        raise TsmetaError("evolve needs a LaggedMLP without a structure, since the structure is what it searches.")
    (request,) = template._requests(runs)
    if validation is None:
        runs, validation = map(runs.take, hold_out(runs.grouped(), random_state))
    validation = validation.for_output(request.target)
    empty = request.empty(choose_transform(runs, request)[0])
    lags, warmup = request.free(request.max_lag, empty.transform), request.warmup_bound()
    depth = np.array([(term not in request.delays) * (term[0].lag or 0) for term in lags])
    scored, rng = span_rows(validation.spans(warmup)), np.random.default_rng(random_state)
    fitness: dict[Genome, float] = {}
    history, best = [], None

    def offspring() -> Genome:
        if len(fitness) < population:
            order = request.max_lag ** (len(fitness) / (population - 1)) + request.horizon - 1
            mask, hidden = (depth <= order) & (rng.random(len(lags)) < 0.9), rng.uniform(2, 12)
        else:
            alive = sorted(fitness, key=lambda genome: fitness[genome])[:population]
            mother, father = (alive[rng.integers(population, size=2).min()] for _ in range(2))  # tournaments
            mask = np.where(rng.random(len(lags)) < 0.5, mother[0], father[0]).astype(bool)
            # Lags that are in and lags that are out mutate equally often, however few are in.
            mask ^= rng.random(len(lags)) < 0.8 / np.maximum(np.where(mask, mask.sum(), (~mask).sum()), 2)
            hidden = (mother, father)[rng.integers(2)][1] * np.exp(rng.normal(0, 0.3))
        return tuple(mask.tolist()), template.hidden or int(np.clip(round(hidden), 1, max_hidden))

    for _ in range(50 * evaluations):
        genome = offspring()
        if genome in fitness:
            continue
        terms = [*request.named(), *request.static, *(lag for lag, used in zip(lags, genome[0], strict=True) if used)]
        network = clone(template).set_params(
            structure=empty.with_terms(terms),
            hidden=genome[1],
            output_lags=None,
            input_lags=None,
            random_state=random_state if template.random_state is None else template.random_state,
        )
        network.fit(runs, validation)
        if network.objective == "one_step":
            path = network.predict(validation, warmup=warmup)
        elif network.objective_ == "scenario":
            path = network.simulate(validation.without_outputs())
        else:
            path = network.simulate(validation, warmup=warmup)
        error = rmse((validation.y - path.to_numpy())[scored])
        fitness[genome] = error * (1 + SIZE_PRICE * (len(terms) + genome[1]))
        best = network if best is None or fitness[genome] <= min(fitness.values()) else best
        history.append((len(fitness), " + ".join(network.structure_.labels), genome[1], error))
        if len(fitness) == evaluations:
            break
    assert best is not None
    return Evolution(best, pd.DataFrame(history, columns=["evaluation", "terms", "hidden", "validation_rmse"]))
