"""Does `suggest` save simulator runs? It grows a design in batches, against a Latin hypercube of each size."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import BLUE, GREY, RED, Report, rmse, table
from joblib import Parallel, delayed
from sklearn.base import clone

import tsmeta

SEEDS, FIRST, BATCH, LAST = 12, 12, 4, 40
SIZES, HYPERCUBES = list(range(FIRST, LAST + 1, BATCH)), [FIRST, 20, 28, LAST]
FEWER = 28  # 30% fewer than the last
RESAMPLES = 2_000


def resonator(detuning, damping, seed=None):
    """The amplitude of a driven oscillator. It builds up only near resonance, and most where the damping is low."""
    rate = -damping + 1j * detuning
    return {"amplitude": np.abs(np.expm1(rate * np.arange(1, 31)) / rate)}


# The simulator, its inputs and its output; and the scenarios and the replications that stand for the truth.
SYSTEMS = {
    "planning": (tsmeta.planning_department, {"u1": (70, 125), "u2": (100, 175)}, "lead_time_pharma", 100, 16),
    "resonator": (resonator, {"detuning": (-0.4, 1.2), "damping": (0.05, 0.4)}, "amplitude", 1_000, 1),
}
CASES = {
    ("planning", "adl"): tsmeta.ADL(),
    ("planning", "mlp"): tsmeta.LaggedMLP(),
    ("resonator", "curve_kriging"): tsmeta.baseline("curve_kriging"),
    ("resonator", "mlp_scenario"): tsmeta.LaggedMLP(objective="scenario", budget=4),
}


def simulated(system, design, seed, **settings):
    simulator, _, target, *_ = SYSTEMS[system]
    return tsmeta.run_design(simulator, design, target=target, seed=seed, **settings)


def truth(system):
    _, region, target, scenarios, replications = SYSTEMS[system]
    design = tsmeta.latin_hypercube(region, scenarios, random_state=10_000)
    runs = simulated(system, design, 10_000, replications=replications, jobs=-1 if replications > 1 else 1)
    return runs.frame.groupby("scenario")[[*region, target]].mean() if runs.is_points else runs.frame


def together(parts):
    first = parts[0]
    frame = pd.concat([part.frame.assign(run=part.frame["run"] + 1_000 * n) for n, part in enumerate(parts)])
    if first.is_points:
        return tsmeta.Runs.from_points(frame, target=first.target, static=first.static)
    return tsmeta.Runs.from_frame(frame, target=first.target, static=first.static, run="run", time="step")


def trial(system, name, seed, test):
    """The error at each size for both ways, which share their first design; and the design that was grown."""
    warnings.simplefilter("ignore")
    region, target, rows = SYSTEMS[system][1], SYSTEMS[system][2], []

    def scored(way, runs):
        model = clone(CASES[system, name]).set_params(random_state=seed).fit(runs)
        error = rmse(test[target], model.simulate(test.drop(columns=target)))
        rows.append({"system": system, "model": name, "seed": seed, "way": way, "runs": len(runs), "rmse": error})
        return model

    def hypercube(size):
        return simulated(
            system, tsmeta.latin_hypercube(region, size, random_state=100 * seed + size), 100 * seed + size
        )

    parts = [hypercube(FIRST)]
    for size in SIZES[1:]:
        design = tsmeta.suggest(
            scored("suggest", together(parts)), BATCH, bounds=region, random_state=100 * seed + size
        )
        parts.append(simulated(system, design, 5_000 + 100 * seed + size))
    scored("suggest", grown := together(parts))
    rows.append(rows[0] | {"way": "hypercube"})
    for size in HYPERCUBES[1:]:
        scored("hypercube", hypercube(size))
    return rows, grown.frame.drop_duplicates("run")[list(region)]


def runs_to_match(curve, bar):
    """Where the curve of log errors last comes down to the bar; infinite if it ends above it."""
    above = np.flatnonzero(curve > bar)
    if not len(above) or above[-1] == len(curve) - 1:
        return np.inf if len(above) else FIRST
    return SIZES[above[-1]] + BATCH * (curve[above[-1]] - bar) / (curve[above[-1]] - curve[above[-1] + 1])


def summary(results):
    logs = np.log(results.pivot(index="seed", columns=["way", "runs"], values="rmse"))
    grown, plain = logs["suggest"][SIZES].to_numpy(), logs["hypercube"][LAST].to_numpy()
    draws = [np.arange(SEEDS), *np.random.default_rng(0).integers(SEEDS, size=(RESAMPLES, SEEDS))]

    def with_interval(statistic, spelt):
        values = np.array([statistic(grown[seeds].mean(axis=0), plain[seeds].mean()) for seeds in draws])
        low, high = np.quantile(values[1:], [0.025, 0.975], method="nearest")
        return f"{spelt(values[0])} ({spelt(low)} to {spelt(high)})"

    def ratio(size):
        return with_interval(lambda curve, bar: np.exp(curve[SIZES.index(size)] - bar), "{:.2f}".format)

    needed = with_interval(runs_to_match, lambda count: f"{count:.0f}" if count <= LAST else f"over {LAST}")
    wins = f"{np.sum(grown[:, -1] < plain)} of {SEEDS}"
    return [f"{np.exp(plain.mean()):.3g}", ratio(LAST), wins, ratio(FEWER), needed]


def figure(results, designs):
    figure, axes = plt.subplots(2, 3, figsize=(8.5, 5), layout="constrained")
    for row, system in zip(axes, SYSTEMS, strict=True):
        names = [name for own, name in CASES if own == system]
        for each, name in zip(row, names, strict=False):
            own = results[(results["system"] == system) & (results["model"] == name)]
            for way, colour, style in (("hypercube", GREY, "s--"), ("suggest", BLUE, "o-")):
                logs = np.log(own[own["way"] == way].set_index("runs")["rmse"]).groupby("runs")
                mean, error = logs.mean(), logs.sem()
                each.plot(np.exp(mean), style, color=colour, markersize=3, label=way)
                each.fill_between(mean.index, np.exp(mean - error), np.exp(mean + error), color=colour, alpha=0.2, lw=0)
            each.set(title=f"{system}, {name}", xlabel="runs", ylabel=f"RMSE of {SYSTEMS[system][2]}", ylim=(0, None))
        x, y = designs[system, names[0], 0].to_numpy().T
        row[2].scatter(x[:FIRST], y[:FIRST], 20, facecolors="none", edgecolors="black", label="first design")
        row[2].scatter(x[FIRST:], y[FIRST:], 14, RED, marker="D", label="suggested")
        row[2].set(
            title=f"{system}, {names[0]}, first seed",
            **dict(zip(("xlabel", "ylabel"), SYSTEMS[system][1], strict=True)),
        )
    handles = [handle for each in axes[0, 1:] for handle in each.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure


def main():
    report, tests = (
        Report("sequential_design", "Suggested runs against a Latin hypercube"),
        {s: truth(s) for s in SYSTEMS},
    )
    jobs = [(*case, seed) for case in CASES for seed in range(SEEDS)]
    found = Parallel(-1, verbose=5)(delayed(trial)(*job, tests[job[0]]) for job in jobs)
    results = pd.DataFrame([row for rows, _ in found for row in rows])
    results.to_csv(report.folder / "results.csv", index=False, float_format="%.5g")
    rows = [[f"{system}, {name}", *summary(own)] for (system, name), own in results.groupby(["system", "model"])]
    header = ["System and model", f"RMSE, hypercube of {LAST}", f"{LAST} suggested, over that", "Seeds won"]
    report.add(
        table(rows, [*header, f"{FEWER} suggested, over that", "Runs that match it"]),
        f"Geometric means over {SEEDS} seeds, with 95% intervals from resampling the seeds. `suggest` starts from a "
        f"Latin hypercube of {FIRST} runs and adds {BATCH} at a time, with a fit after each batch; its sizes count "
        f"all of these. The reference is a new maximin Latin hypercube of each size. To save 30% of the runs, {FEWER} "
        f"suggested runs must match the hypercube of {LAST}: a ratio of 1 or less.",
        "The planning department gives one noisy mean lead time per run. Its error is measured against the means of "
        f"{SYSTEMS['planning'][4]} replications at {SYSTEMS['planning'][3]} other settings, and so includes a little "
        "of their noise. The resonator is a driven oscillator without noise, whose amplitude over 30 steps has a "
        f"sharp peak in one corner of the region; its error is over the whole curves of {SYSTEMS['resonator'][3]:,} "
        "other scenarios. Its network has `budget=4`. Neither system had a part in choosing the rule of `suggest`.",
    )
    caption = "Test error by the number of runs, with one standard error; and where the runs went."
    report.figure(
        figure(results, {job: design for job, (_, design) in zip(jobs, found, strict=True)}), "curves", caption
    )
    report.write()


if __name__ == "__main__":
    main()
