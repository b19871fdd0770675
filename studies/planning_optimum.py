"""The planning department's best two times by a figure of merit: through a metamodel, and by simulation alone."""

import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import RED, Report, table
from joblib import Parallel, delayed
from scipy import optimize

import tsmeta
from tsmeta import Attribute, ValueFunction

REGION = {"u1": (70, 125), "u2": (100, 175)}
# Example preferences, made up for this study: short lead times and revenue, with planners who are kept busy.
VALUE = ValueFunction.from_swings(
    [
        Attribute("lead_time_pharma", 9_300, 8_550),
        Attribute("revenue", 130, 155),
        Attribute("utilisation", 0.5, 0.95, midpoint=0.66),
    ],
    {"lead_time_pharma": 100, "revenue": 60, "utilisation": 90},
)
POINTS, REPLICATIONS, CONFIRMING, SIDE, GRID_REPLICATIONS, TRIALS = 17, 4, 40, 11, 10, 5
MODELS = {"adl": tsmeta.ADL(), "anfis": tsmeta.ANFIS(), "mlp": tsmeta.LaggedMLP()}


def merit(design, replications, seed, jobs=1):
    return VALUE.apply(
        tsmeta.run_design(tsmeta.planning_department, design, replications=replications, seed=seed, jobs=jobs)
    )


def confirmed(inputs, seed):
    return merit(pd.DataFrame([inputs]), CONFIRMING, seed).y[0]


def through_a_metamodel(seed):
    warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
    points = merit(tsmeta.latin_hypercube(REGION, POINTS, random_state=seed), REPLICATIONS, seed)
    scores = tsmeta.compare(points, MODELS, random_state=seed).summary.query(
        "split == 'test' and metric == 'mse' and model != 'naive'"
    )
    name = scores.loc[scores["mean"].idxmin(), "model"]
    optimum = tsmeta.optimise(
        MODELS[name].fit(points), REGION, maximise=True, simulator=tsmeta.planning_department, value=VALUE,
        replications=CONFIRMING, random_state=seed,
    )  # fmt: skip
    return f"Metamodel ({name})", optimum.inputs, optimum.confirmation.mean, POINTS * REPLICATIONS


def by_direct_search(seed):
    """Nelder-Mead from the centre, with common random numbers, until its simplex is two minutes wide."""

    def cost(x):
        return -merit(pd.DataFrame([dict(zip(REGION, x, strict=True))]), REPLICATIONS, 100 + seed).y[0]

    simplex = [[97.5, 137.5], [82, 137.5], [97.5, 117]]
    options = {"initial_simplex": simplex, "xatol": 2, "fatol": np.inf, "maxfev": 100}
    found = optimize.minimize(cost, simplex[0], method="Nelder-Mead", bounds=list(REGION.values()), options=options)
    inputs = dict(zip(REGION, found.x, strict=True))
    return "Direct search", inputs, confirmed(inputs, 200 + seed), found.nfev * REPLICATIONS


def main():
    report = Report("planning_optimum", "Optimising the planning department")
    axes = [np.linspace(*bounds, SIDE) for bounds in REGION.values()]
    grid = merit(pd.DataFrame(product(*axes), columns=list(REGION)), GRID_REPLICATIONS, 1_000, jobs=-1).frame
    best = grid.loc[grid["merit"].idxmax()]
    searches = Parallel(-1)(
        delayed(search)(seed) for search in (through_a_metamodel, by_direct_search) for seed in range(TRIALS)
    )
    at_best = best[list(REGION)].to_dict()
    rows = [
        [name, f"{x['u1']:.0f}", f"{x['u2']:.0f}", f"{value:.3f}", f"{100 * (value / best['merit'] - 1):+.1f}", runs]
        for name, x, value, runs in [
            ("Best of the grid", at_best, confirmed(at_best, 1_001), SIDE**2 * GRID_REPLICATIONS),
            *searches,
        ]
    ]
    direct = np.median([search[3] for search in searches[TRIALS:]])
    report.add(
        f"The preferences are an example.\n\n```\n{VALUE}\n```",
        table(rows, ["Found by", "u1", "u2", "Merit, confirmed", "Against the grid (%)", "Runs to find it"]),
        f"Every optimum is confirmed by {CONFIRMING} fresh replications, which the last column leaves out. "
        "The reference is the "
        f"highest of {SIDE} x {SIDE} simulated means, {best['merit']:.3f}; being the highest of many noisy "
        "values, it is on the "
        "high side, as its own confirmation can show. Each metamodel is fitted to a new design of "
        f"{POINTS} points, and its family is "
        f"chosen by cross-validation there. It saves {direct - POINTS * REPLICATIONS:.0f} runs against the "
        "median direct search "
        f"(Nelder-Mead), and {SIDE**2 * GRID_REPLICATIONS - POINTS * REPLICATIONS:,} against the grid.",
    )
    figure, each = plt.subplots(figsize=(5.2, 3.8), layout="constrained")
    figure.colorbar(
        each.contourf(*axes, grid.pivot(index="u2", columns="u1", values="merit"), 14),
        label="simulated figure of merit",
    )
    for found, label, style in (
        (searches[:TRIALS], "metamodels", {"color": RED}),
        (searches[TRIALS:], "direct searches", {"color": "black", "marker": "x"}),
    ):
        each.scatter(*pd.DataFrame([search[1] for search in found]).to_numpy().T, label=label, clip_on=False, **style)
    each.set(xlabel="u1, enquiry processing time (min)", ylabel="u2, order planning time (min)")
    figure.legend(loc="outside upper center", ncols=2)
    report.figure(figure, "optima", "The simulated grid, and the optima that were found.")
    report.write()


if __name__ == "__main__":
    main()
