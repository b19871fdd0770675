"""Free-run accuracy on public benchmarks: tsmeta with no settings, beside peers that are tuned on validation data.

Names of data sets or methods as arguments make only those rows again; `none` only rewrites the tables.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import Report, chosen_jobs, cost_of, hardware, measure_jobs, merged, public_data, rmse, table
from peers import PEERS

import tsmeta

# Training records, test records, warm-up, unit and its factor.
SETS = {
    "Wiener-Hammerstein": (["wiener_hammerstein_train"], ["wiener_hammerstein_test"], 50, "mV", 1e3),
    "Silverbox": (["silverbox_train"], ["silverbox_test_multisine", "silverbox_test_arrow"], 50, "mV", 1e3),
    "EMPS": (["emps_train"], ["emps_test"], 20, "mm", 1e3),
    "Cascaded Tanks": (["cascaded_tanks_train"], ["cascaded_tanks_test"], 50, "V", 1),
    "Electric drives": (["ced1_train", "ced2_train"], ["ced1_test", "ced2_test"], 10, "V", 1),
}
OURS = {
    "auto": tsmeta.Auto,
    "state_space": partial(tsmeta.StateSpace, objective="free_run"),
    "mlp_free_run": partial(tsmeta.LaggedMLP, objective="free_run"),
}
METHODS = [*OURS, *PEERS]
SEEDS = 3
SHORT, SHORT_SEEDS = ("Cascaded Tanks", "Electric drives"), 10  # on a short record the seed matters most
RANDOM_PEERS = ("scikit-learn MLP", "jax-sysid")  # the others give one model whatever the seed
SCREENING_ROWS = 10_000
TRADING_TEST_RUNS = 100


def as_runs(names):
    frame = pd.concat([public_data(name).assign(record=number) for number, name in enumerate(names)])
    return tsmeta.Runs.from_frame(frame, target="y", inputs="u", run="record")


def new_model(method, seed, workers, **settings):
    return OURS[method](random_state=seed, **settings, **({"jobs": workers} if method == "auto" else {}))


def run_tsmeta(name, method, seed, workers):
    train, tests, warmup, *_ = SETS[name]
    model = new_model(method, seed, workers, max_lag=warmup if warmup < 20 else None)
    cost = cost_of(lambda: model.fit(as_runs(train)))
    return cost, [(runs.y, model.simulate(runs, warmup).to_numpy()) for runs in map(as_runs, zip(tests))]


def run_peer(name, method, seed):
    """Each setting is fitted on four fifths and scored by its free run on the rest; the best is fitted on all."""
    (train, tests, warmup, *_), (fit, grid) = SETS[name], PEERS[method]
    everything = pd.concat(map(public_data, train))
    mean, spread = everything.mean(), everything.std()

    def record(file):
        scaled = (public_data(file) - mean) / spread
        return scaled["u"].to_numpy().copy(), scaled["y"].to_numpy().copy()

    records, started = list(map(record, train)), time.perf_counter()
    cuts = [int(0.8 * len(y)) for _, y in records]

    def validation_error(free_run):
        parts = [
            (u[cut - warmup :][:SCREENING_ROWS], y[cut - warmup :][:SCREENING_ROWS])
            for (u, y), cut in zip(records, cuts, strict=True)
        ]
        return np.nan_to_num(np.mean([np.mean((y - free_run(u, y[:warmup])) ** 2) for u, y in parts]), nan=np.inf)

    tried = []
    for setting in grid:
        try:
            model = fit(
                [
                    (u[:cut][-SCREENING_ROWS:], y[:cut][-SCREENING_ROWS:])
                    for (u, y), cut in zip(records, cuts, strict=True)
                ],
                setting,
                seed,
            )
            tried.append((validation_error(model), setting, model))
        except (ValueError, np.linalg.LinAlgError):  # a free run that overflows inside the peer's own optimiser
            continue
    error, setting, model = min(tried, key=lambda trial: trial[0])
    try:
        refitted = fit(records, setting, seed)
        model = refitted if validation_error(refitted) < 1.5 * error else model
    except (ValueError, np.linalg.LinAlgError):
        pass
    seconds = time.perf_counter() - started
    return (seconds, np.nan), [(y * spread["y"], model(u, y[:warmup]) * spread["y"]) for u, y in map(record, tests)]


def run_trading(method, seed, workers):
    """The ratio to the noise floor: the error of the mean of 100 other replications with the same news."""
    model, (train, validation, _) = new_model(method, seed, workers), tsmeta.simulate_trading(seed=seed).split()
    cost = cost_of(lambda: model.fit(train, validation))
    test, expected = tsmeta.simulate_trading(TRADING_TEST_RUNS, seed=1_000 + seed), []
    for number, run in test.frame.groupby("rep"):
        prices = np.array([tsmeta.trading_market(run["news"], seed=100 * number + k)["price"] for k in range(100)])
        expected.append((prices / prices[:, [19]] * run["price"].iloc[19]).mean(axis=0))
    floor = rmse(test.y, np.where(test.frame["step"] >= 20, np.concatenate(expected), np.nan))
    return [("Trading", method, seed, "trading", rmse(test.y, model.simulate(test, 20)) / floor, *cost)]


def run(name, method, seed, workers):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if name == "Trading":
            return run_trading(method, seed, workers)
        cost, pairs = run_tsmeta(name, method, seed, workers) if method in OURS else run_peer(name, method, seed)
        _, tests, warmup, _, factor = SETS[name]
        errors = [factor * np.sqrt(np.mean((y - path)[warmup:] ** 2)) for y, path in pairs]
    errors = [error if error < 100 * factor * np.ptp(pairs[0][0]) else np.inf for error in errors]
    return [(name, method, seed, test, error, *cost) for test, error in zip(tests, errors, strict=True)]


def cell(rows):
    if rows.empty:
        return "–"
    spans = []
    for _, errors in rows.groupby("record", sort=False)["rmse"]:
        text = f"{errors.median():.3g}" if np.isfinite(errors.median()) else "diverged"
        spans.append(text + (f" ({errors.min():.3g}–{errors.max():.3g})" if len(errors) > 1 else ""))
    return " / ".join(spans)


def seeds_of(name, method):
    if name in SHORT and method in (*OURS, *RANDOM_PEERS):
        return range(SHORT_SEEDS)
    return range(SEEDS if method in OURS else 1)


def measure(only, path):
    pairs = [(name, method) for method in METHODS for name in [*SETS, "Trading"] if name in SETS or method in OURS]
    jobs = chosen_jobs([(*pair, seed) for pair in pairs for seed in seeds_of(*pair)], only)
    rows = measure_jobs(run, jobs, alone=lambda name, method, seed: (method, seed) == ("auto", 0))
    columns = ["set", "method", "seed", "record", "rmse", "seconds", "gigabytes"]
    return merged(pd.DataFrame(rows, columns=columns), path, columns[:4])


def cost(rows):
    if rows.empty or np.isnan((first := rows.sort_values("seed").iloc[0])["seconds"]):
        return "–"
    is_alone = first["method"] == "auto"
    return f"{first['seconds']:.0f}; {first['gigabytes']:.1f} GB" if is_alone else f"{rows['seconds'].median():.0f}"


def main(only):
    report = Report("accuracy", "Free-run accuracy beside the peers")
    results = measure(only, report.folder / "results.csv")
    names = {**{name: f"{name}, {SETS[name][3]}" for name in SETS}, "Trading": "Trading, times the noise floor"}
    methods = [method for method in METHODS if results["method"].eq(method).any()]
    cells = {name: [results[results["set"].eq(name) & results["method"].eq(m)] for m in methods] for name in names}
    report.add(
        "## Test RMSE of a free run",
        table([[label, *map(cell, cells[name])] for name, label in names.items()], ["Data", *methods]),
        '`auto` is `Auto()`, and a single family of ours has `objective="free_run"`. They have '
        "`max_lag=10` on the drives, whose warm-up is 10. A cell has the median and the range over the seeds: "
        f"{SHORT_SEEDS} on the tanks and the drives, and {SEEDS} on the longer records. A dash was not measured. "
        "Silverbox is multisine / arrow; the drives are records 1 / 2. Trading trains on 21 runs with 5 for "
        f"validation, and tests on {TRADING_TEST_RUNS} fresh runs; each seed has new data.",
        "Each peer gets standardised data and the grid in `studies/peers.py`. Every setting is fitted on up to "
        f"{SCREENING_ROWS:,} rows of the first four fifths and scored by its free run on the rest; the "
        "best is fitted again on "
        "all rows (anfis-toolbox on at most 3,000, jax-sysid on 20,000), "
        "unless that makes its free run much worse. A peer with no range has one seed. A larger grid, or an expert, "
        "may do better.",
        "## Seconds to choose and fit",
        table([[name, *map(cost, cells[name])] for name in names], ["Data", *methods]),
        "`auto` is the first seed, alone on all cores, with the peak memory of all its processes. The others have one "
        f"worker each, with every core busy. {hardware()}.",
    )
    report.write()


if __name__ == "__main__":
    main(sys.argv[1:])
