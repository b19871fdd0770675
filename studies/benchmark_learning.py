"""How the error on new scenarios falls with the number of training scenarios.

Names of ensembles or models as arguments make only those rows again; `none` only rewrites the tables. The figures for
all 80 scenarios are those of `benchmark_scenarios.py`, which must have run.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from benchmark_scenarios import ENSEMBLES, LISTED, SEEDS, geometric_mean, new_model, peer_errors, runs_of, test_errors
from common import BLUE, GREEN, GREY, ORANGE, RED, REPORTS, Report, chosen_jobs, measure_jobs, merged, table

SIZES, ALL = (10, 20, 40), 80
LOOKS = {
    "auto": (BLUE, "o-"),
    "state_space": (GREEN, "s--"),
    "mlp_scenario": (RED, "^-."),
    "curve_kriging": (ORANGE, "D:"),
    "trees": (GREY, "v:"),
}


def run(ensemble, name, size, workers):
    model, runs = new_model(name, SEEDS[0], workers), runs_of(ensemble, "train").select(range(size))
    errors = peer_errors(model, runs, ensemble)[0] if name == "trees" else test_errors(model.fit(runs), ensemble)[0]
    return [(ensemble, name, size, output, error) for output, error in errors.items()]


def draw(ratios):
    figure, axes = plt.subplots(1, len(ENSEMBLES), figsize=(10, 3.6), layout="constrained")
    for axis, ensemble in zip(axes, ENSEMBLES, strict=True):
        for name, (colour, style) in LOOKS.items():
            axis.loglog(ratios.loc[ensemble, name], style, color=colour, label=name, markersize=4)
        axis.set(title=ensemble, xlabel="training scenarios")
        axis.set_xticks([*SIZES, ALL], list(map(str, [*SIZES, ALL])))
        axis.set_xticks([], minor=True)
        axis.yaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "235" else "")
    axes[0].set_ylabel("test RMSE over the listed emulator's")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(LOOKS))
    return figure


def main(only):
    report, columns = Report("learning", "Learning curves"), ["ensemble", "model", "size", "output", "rmse"]
    jobs = chosen_jobs(
        [(ensemble, name, size) for name in LOOKS for size in SIZES[::-1] for ensemble in ENSEMBLES], only
    )
    rows = measure_jobs(run, jobs, alone=lambda *job: False)
    whole = pd.read_csv(REPORTS / "scenarios" / "results.csv").query("seed == @SEEDS[0]").assign(size=ALL)
    results = merged(pd.DataFrame(rows, columns=columns), report.folder / "results.csv", columns[:4])
    results = pd.concat([results, whole[columns]]).merge(LISTED)
    results["ratio"] = results["rmse"] / results[["kriging", "trees"]].min(axis=1)
    ratios = results.groupby(columns[:3])["ratio"].agg(geometric_mean)
    report.figure(draw(ratios), "curves", "Error on 40 new scenarios, against the number of training scenarios.")
    report.add(
        table(
            [
                [f"{e}: {name}", *(f"{r:.3g}" if r < 1e3 else "diverged" for r in ratios.loc[e, name])]
                for e in ENSEMBLES
                for name in LOOKS
            ],
            ["Ensemble: model", *map(str, [*SIZES, ALL])],
        ),
        "Each model is trained on the first 10, 20 or 40 scenarios of the training file, with default settings and one "
        "seed. A figure is the ratio of [the main report](../scenarios/README.md): to the best classical emulator "
        f"with {ALL}.",
    )
    report.write()


if __name__ == "__main__":
    main(sys.argv[1:])
