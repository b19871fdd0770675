"""The outside check of the suite: the same models on runs of eight simulators that others wrote.

Names of ensembles or models as arguments make only those rows again; `none` only rewrites the tables.
"""

import json
import sys

import numpy as np
import pandas as pd
from common import Report, chosen_jobs, hardware, measure_jobs, merged, public_path, table

import tsmeta

ENSEMBLES = ("ignition", "oscillator", "drainage", "quake", "building", "glucose", "aircraft", "workforce")
MODELS = ("auto", "state_space", "lstm", "trees", "curve_kriging", "polynomial_narx")
WITH_PEERS = ("trees", "lstm")


def runs_of(ensemble, part):
    roles = json.loads(public_path("ensembles", "manifest.json").read_text())[ensemble]
    frame = pd.read_csv(public_path("ensembles", f"{ensemble}_{part}.csv.gz"))
    return tsmeta.Runs.from_frame(
        frame, target=roles["targets"], inputs=roles["inputs"], static=roles["static"], run="run", time="time"
    )


def run(ensemble, model, workers):
    result = tsmeta.compare(runs_of(ensemble, "train"), [model], test=runs_of(ensemble, "test"), modes=["scenario"])
    scores = result.table.query("model == @model and split == 'test' and metric == 'rmse'")
    seconds = result.timings.query("task == 'fit'")["cpu_seconds"].iloc[0]
    return [(ensemble, model, row.target, row.value, seconds) for row in scores.itertuples()]


def ratio_rows(ratios, models):
    """Geometric means over each ensemble's outputs, and then over the ensembles."""
    logs = np.log(ratios.fillna(np.inf)).groupby(["model", "ensemble"]).mean().unstack()[list(ENSEMBLES)]
    logs["all"] = logs.mean(axis=1)
    return [[name, *(f"{np.exp(x):.2f}" if x < np.inf else "diverged" for x in logs.loc[name])] for name in models]


def main(arguments):
    report = Report("outside", "The outside check: eight simulators that others wrote")
    jobs = chosen_jobs([(ensemble, model) for model in MODELS for ensemble in ENSEMBLES], arguments)
    columns = ["ensemble", "model", "output", "rmse", "seconds"]
    rows = measure_jobs(run, jobs, alone=lambda *job: False)
    results = merged(pd.DataFrame(rows, columns=columns), report.folder / "results.csv", columns[:3])
    models = [name for name in MODELS if name in set(results["model"])]
    peers = pd.read_csv(public_path("ensembles", "peers.csv")).query("runs == 80").rename(columns={"peer": "model"})
    best = peers.groupby(["ensemble", "output"])["rmse"].min()
    errors = results.set_index(columns[:3])["rmse"]
    header = ["Model", *ENSEMBLES, "Geometric mean"]
    seconds = results.groupby(["model", "ensemble"])["seconds"].first().groupby("model").mean()
    report.add(
        "## Test RMSE over that of the best listed peer",
        table(ratio_rows(errors / best.reindex(errors.droplevel("model").index).to_numpy(), models), header),
        "Below 1 beats the best of the four peers whose errors come with the data: the mean curve, boosted trees, "
        "kriging on principal components and an LSTM. Each model goes through `compare` with one seed, so it is fitted "
        "on 64 scenarios and makes its choices on 16. It then predicts every row of 40 others from their inputs. A "
        "cell is the geometric mean over the outputs.",
        "## The baselines over the listed peer of the same kind",
        table(ratio_rows(errors / peers.set_index(columns[:3])["rmse"].reindex(errors.index), WITH_PEERS), header),
        "The listed trees were trained on all 80 scenarios, and the listed LSTM on 68.",
        "## Processor seconds to fit",
        table([["Mean", *(f"{seconds[name]:.0f}" for name in models)]], ["", *models]),
        f"{hardware()}.",
    )
    report.write()


if __name__ == "__main__":
    main(sys.argv[1:])
