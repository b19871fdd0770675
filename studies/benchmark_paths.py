"""Random paths beside the simulators' own replications; and the market's volatility clustering.

Names of ensembles or of models as arguments make only those rows again; `none` only rewrites the tables.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from benchmark_outside import runs_of
from benchmark_simulators import RANDOM, SEEDS, spread
from common import Report, chosen_jobs, hardware, measure_jobs, merged, public_path, table
from threadpoolctl import threadpool_limits

import tsmeta

MODELS = {
    "auto": lambda seed: tsmeta.Auto(jobs=1, random_state=seed),
    "generative": lambda seed: tsmeta.Generative(random_state=seed),
}
SCENARIOS, REPLICATIONS, PATHS = 20, 20, 60
STATISTICS = {
    "values": lambda curves: curves,
    "peak": lambda curves: curves.max(axis=2, keepdims=True),
    "roughness": lambda curves: np.abs(np.diff(curves, axis=2)).mean(axis=2, keepdims=True),
}
LAGS = (1, 5, 20)
MARKET_RUNS = 100
COLUMNS = ["ensemble", "model", "seed", "measure", "value"]


def half_mean_gap(curves):
    """Among the draws of (scenarios, draws, steps, outputs), for each output."""
    count = curves.shape[1]
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.einsum("sdto,d->sto", np.sort(curves, axis=1), weights).mean(axis=(0, 1))


def path_score(replications, paths):
    """The fair CRPS of the paths over that of the replications against each other; a geometric mean over outputs."""
    distance = np.mean(
        [np.abs(paths - replications[:, [each]]).mean(axis=(0, 1, 2)) for each in range(REPLICATIONS)], 0
    )
    return float(np.exp(np.log((distance - half_mean_gap(paths)) / half_mean_gap(replications)).mean()))


def seconds_of(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def on_ensemble(ensemble, model, seed):
    train = runs_of(ensemble, "train")
    test = runs_of(ensemble, "test").select(range(SCENARIOS))
    outputs = list(train.targets)
    found = {"fit_seconds": seconds_of(lambda: model.fit(train))}
    scenarios = test.frame.drop(columns=outputs)
    paths = model.sample(scenarios, PATHS, seed).to_numpy().reshape(SCENARIOS, -1, len(outputs), PATHS)
    replications = pd.read_csv(public_path("ensembles", f"{ensemble}_reps.csv.gz")).sort_values(["run", "rep", "time"])
    replications = replications[outputs].to_numpy(float).reshape(SCENARIOS, REPLICATIONS, -1, len(outputs))
    for name, statistic in STATISTICS.items():
        found[name] = path_score(statistic(replications), statistic(paths.transpose(0, 3, 1, 2)))
    first = {name: scenarios[name].iloc[0] for name in (*train.static, *train.inputs)}
    if isinstance(model, tsmeta.Generative):
        found["draw_seconds"] = seconds_of(lambda: model.sample(first, 1_000, steps=1_000))
    else:
        found["is_generative"] = "paths come from a generative model" in " ".join(model.notes_)
    return found


def clustering(prices):
    """The autocorrelation of |return| at each of the lags, as a mean over (runs, steps)."""
    sizes = np.abs(np.diff(np.log(prices)))
    sizes -= sizes.mean(axis=1, keepdims=True)
    return [np.mean((sizes[:, lag:] * sizes[:, :-lag]).sum(axis=1) / (sizes**2).sum(axis=1)) for lag in LAGS]


def on_market(model, seed):
    model.fit(tsmeta.simulate_trading(seed=seed))
    test = tsmeta.simulate_trading(MARKET_RUNS, seed=1_000 + seed)
    paths = model.sample(test.frame.drop(columns="price"), 1, seed).to_numpy()
    found = {}
    for name, prices in (("model", paths), ("simulator", test.y)):
        found |= {
            f"{name}_{lag}": each for lag, each in zip(LAGS, clustering(prices.reshape(MARKET_RUNS, -1)), strict=True)
        }
    return found


def run(ensemble, name, seed, workers):
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        few = tsmeta.simulate_trading(3, steps=30)
        tsmeta.Generative(budget=0.01).fit(few)  # compiling is not timed
        model = MODELS[name](seed)
        found = on_market(model, seed) if ensemble == "market" else on_ensemble(ensemble, model, seed)
    return [(ensemble, name, seed, measure, float(value)) for measure, value in found.items()]


def by_seed(results, model, measure):
    own = results[results["model"].eq(model) & results["measure"].eq(measure)]
    return own.pivot(index="seed", columns="ensemble", values="value")


def score_table(results):
    rows = []
    for model in [model for model in MODELS if results["model"].eq(model).any()]:
        for name in STATISTICS:
            scores = by_seed(results, model, name)[list(RANDOM)]
            cells = [*(spread(scores[each]) for each in RANDOM), spread(np.exp(np.log(scores).mean(axis=1)))]
            rows.append([f"`{model}`, {name}", *cells])
    return table(rows, ["Model and score", *RANDOM, "Geometric mean"])


def main(arguments):
    report = Report("paths", "Random paths beside the simulators' replications")
    jobs = [(name, model, seed) for model in MODELS for seed in SEEDS for name in RANDOM]
    jobs += [("market", "generative", seed) for seed in SEEDS]
    rows = measure_jobs(run, chosen_jobs(jobs, arguments), alone=lambda *job: False)
    results = merged(pd.DataFrame(rows, columns=COLUMNS), report.folder / "results.csv", COLUMNS[:4])
    chosen = results.loc[results["measure"] == "is_generative", "value"]
    market = [
        [label, *(spread(by_seed(results, "generative", f"{name}_{lag}")["market"]) for lag in LAGS)]
        for name, label in (("simulator", "Simulator"), ("model", "`generative`"))
    ]
    seconds = [
        [label, *(f"{each:.1f}" for each in by_seed(results, "generative", measure)[list(RANDOM)].median())]
        for measure, label in (("fit_seconds", "Fit"), ("draw_seconds", "1,000 paths of 1,000 steps"))
    ]
    report.add(
        "## CRPS over that of the simulator itself",
        score_table(results),
        f"The median and range over {len(SEEDS)} seeds; 1 is the simulator itself. Each model has default settings, "
        f"and is fitted on one run of each of 80 scenarios. A score is the fair CRPS of {PATHS} paths against "
        f"{REPLICATIONS} replications of each of {SCENARIOS} other scenarios, over that of the replications against "
        "each other, as a geometric mean over the outputs. It is taken of each value, of a path's maximum (peak), and "
        f"of its mean absolute change (roughness). `auto` chose a generative model in {chosen.sum():.0f} of "
        f"{len(chosen)} fits.",
        "## Volatility clustering on the market",
        table(market, ["Autocorrelation of absolute returns", *(f"Lag {lag}" for lag in LAGS)]),
        f"Fitted on the prices and news of 30 runs of 1,000 steps. Each figure is a mean over {MARKET_RUNS} new runs, "
        "with one path for the news of each. Each seed has new data.",
        "## Processor seconds of `Generative`",
        table(seconds, ["Work", *RANDOM]),
        f"Medians, on one core, with every core busy and without compiling. {hardware()}.",
    )
    report.write()


if __name__ == "__main__":
    main(sys.argv[1:])
