"""The planning department's best two times by a figure of merit: through a metamodel, and by simulation alone."""

import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import BLUE, RED, Report, table
from joblib import Parallel, delayed
from scipy import optimize
from sklearn.base import clone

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
POINTS, REPLICATIONS, TRIALS = 17, 4, 5
SIDE, GRID_REPLICATIONS, FINALISTS = 11, 10, 10
CONFIRMING = 200  # one run's merit scatters by about 4%, and a gap of 2% is to be seen
MODELS = {"adl": tsmeta.ADL(), "anfis": tsmeta.ANFIS(), "mlp": tsmeta.LaggedMLP()}


def merit(design, replications, seed):
    return VALUE.apply(tsmeta.run_design(tsmeta.planning_department, design, replications=replications, seed=seed))


def merit_at(inputs, replications, seed):
    return merit(pd.DataFrame([inputs]), replications, seed).y[0]


def lattice(side):
    return pd.DataFrame(product(*(np.linspace(*bounds, side) for bounds in REGION.values())), columns=list(REGION))


def best_family(points, seed):
    """The family that cross-validation prefers, fitted on all points."""
    scores = tsmeta.compare(points, MODELS, random_state=seed).summary.query(
        "split == 'test' and metric == 'mse' and model != 'naive'"
    )
    return clone(MODELS[scores.loc[scores["mean"].idxmin(), "model"]]).fit(points)


def through_metamodels(seed):
    """Two searches from one experiment."""
    warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
    points = merit(tsmeta.latin_hypercube(REGION, POINTS, random_state=seed), REPLICATIONS, seed)
    optimum = tsmeta.optimise(
        best_family(points, seed), REGION, maximise=True, simulator=tsmeta.planning_department, value=VALUE,
        replications=CONFIRMING, random_state=seed,
    )  # fmt: skip
    candidates = lattice(56)
    outcomes = {
        name: best_family(points.with_target(name), seed).predict(
            tsmeta.Runs.from_points(candidates, target=name, static=REGION, partial_target=True)
        )
        for name in VALUE.names
    }
    inputs = candidates.iloc[np.argmax(VALUE(outcomes))].to_dict()
    return [
        ("One metamodel of the merit", optimum.inputs, optimum.confirmation.mean, POINTS * REPLICATIONS),
        ("A metamodel per output", inputs, merit_at(inputs, CONFIRMING, 300 + seed), POINTS * REPLICATIONS),
    ]


def by_direct_search(seed):
    """Nelder-Mead from the centre, with the same seeds at every point, until its simplex is two minutes wide."""

    def cost(x):
        return -merit_at(dict(zip(REGION, x, strict=True)), REPLICATIONS, 100 + seed)

    simplex = [[97.5, 137.5], [82, 137.5], [97.5, 117]]
    options = {"initial_simplex": simplex, "xatol": 2, "fatol": np.inf, "maxfev": 100}
    found = optimize.minimize(cost, simplex[0], method="Nelder-Mead", bounds=list(REGION.values()), options=options)
    inputs = dict(zip(REGION, found.x, strict=True))
    return [("Direct search", inputs, merit_at(inputs, CONFIRMING, 200 + seed), found.nfev * REPLICATIONS)]


def simulated(points, replications, first_seed):
    tasks = enumerate(points[list(REGION)].to_dict("records"), first_seed)
    return points.assign(merit=Parallel(-1)(delayed(merit_at)(inputs, replications, seed) for seed, inputs in tasks))


def figure(grid, found):
    figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    surface = grid.pivot(index="u2", columns="u1", values="merit")
    figure.colorbar(axes.contourf(surface.columns, surface.index, surface, 14, cmap="Greys_r"), label="simulated merit")
    styles = ({"color": BLUE, "marker": "s"}, {"color": RED}, {"color": "black", "marker": "x"})
    for (method, rows), style in zip(found.groupby("method", sort=False), styles, strict=True):
        axes.scatter(rows["u1"], rows["u2"], label=method, clip_on=False, **style)
    axes.set(xlabel="u1, enquiry processing time (min)", ylabel="u2, order planning time (min)")
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1)
    return figure


def main():
    report = Report("planning_optimum", "Optimising the planning department")
    grid = simulated(lattice(SIDE), GRID_REPLICATIONS, 1_000)
    best = simulated(grid.nlargest(FINALISTS, "merit"), CONFIRMING, 2_000).nlargest(1, "merit").iloc[0]
    searches = Parallel(-1)(
        delayed(search)(seed) for search in (through_metamodels, by_direct_search) for seed in range(TRIALS)
    )
    found = pd.DataFrame(
        {"method": method, **inputs, "merit": value, "gap": 100 * (value / best["merit"] - 1), "runs": runs}
        for search in searches
        for method, inputs, value, runs in search
    )
    grid_runs = SIDE**2 * GRID_REPLICATIONS + FINALISTS * CONFIRMING
    rows = [["The grid", f"{best['merit']:.3f}", "–", "–", f"{grid_runs:,}"]] + [
        [
            method,
            f"{each['merit'].median():.3f}",
            "{:+.1f} ({:+.1f} to {:+.1f})".format(*each["gap"].agg(["median", "min", "max"])),
            f"{np.sum(each['gap'] >= -2)} of {TRIALS}",
            f"{each['runs'].median():.0f}",
        ]
        for method, each in found.groupby("method", sort=False)
    ]
    direct = found.loc[found["method"] == "Direct search", "runs"].median()
    report.add(
        f"The preferences are an example.\n\n```\n{VALUE}\n```",
        table(
            rows, [f"Median of {TRIALS}", "Merit, confirmed", "Against the grid (%)", "Within 2%", "Runs to find it"]
        ),
        f"The grid has {SIDE} x {SIDE} points of {GRID_REPLICATIONS} replications. Its highest mean, "
        f"{grid['merit'].max():.3f}, is partly luck, so its {FINALISTS} highest points get {CONFIRMING} fresh "
        f"replications each, and the best of those is the reference: u1 = {best['u1']:.0f}, u2 = {best['u2']:.0f}. "
        f"Every other optimum is confirmed by {CONFIRMING} fresh replications too, which its runs leave out.",
        f"Each trial has a new design of {POINTS} points with {REPLICATIONS} replications, and chooses families by "
        "cross-validation there. It either models the merit and calls `optimise`, or models the three outputs and "
        "combines their predictions. The direct search is Nelder-Mead from the centre of the region. "
        f"The metamodels save {direct - POINTS * REPLICATIONS:.0f} runs against it, and "
        f"{grid_runs - POINTS * REPLICATIONS:,} against the grid. The merit has a long flat ridge through the centre, "
        "so the optima lie far apart, and a search that starts there has little to do.",
    )
    report.figure(figure(grid, found), "optima", "The simulated grid, and the optima that were found.")
    report.write()


if __name__ == "__main__":
    main()
