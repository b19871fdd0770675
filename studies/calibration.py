"""Planted answers over many seeds: does tsmeta find what is there, and do its bands hold what they claim?"""

import warnings

import numpy as np
import pandas as pd
from calibration_tables import bands, tests_and_intervals
from common import Report, rmse, table
from joblib import Parallel, delayed
from scipy.signal import lfilter
from sklearn.base import clone

import tsmeta

MODELS = {
    "ADL": tsmeta.ADL(),
    "ANFIS": tsmeta.ANFIS(),
    "MLP": tsmeta.LaggedMLP(),
    "free-run MLP": tsmeta.LaggedMLP(objective="free_run"),
}


def identification(seed):
    """Whether every true term is kept, the number of false ones, and whether white noise gets no term."""
    rng = np.random.default_rng(seed)
    own = [[0.6], [1.1, -0.4], [0.4, 0.3], []][seed % 4]
    delays = {f"u{i}": int(rng.integers(7)) for i in range(rng.integers(1, 4))}
    names = [*delays, "idle"]
    inputs = lfilter([1], [1, -rng.choice([0, 0.7])], rng.normal(size=(len(names), 5, 450)))
    drive = sum(
        rng.uniform(0.3, 1) * np.roll(u, delay, axis=1) for u, delay in zip(inputs, delays.values(), strict=False)
    )
    y = lfilter([1], [1, *(-a for a in own)], drive + 0.5 * rng.normal(size=(5, 450)))
    frame = pd.DataFrame(
        {name: series[:, 50:].ravel() for name, series in zip([*names, "y"], [*inputs, y], strict=True)}
    )
    frame = frame.assign(run=np.repeat(range(5), 400), noise=rng.normal(size=2_000))
    kept, idle = (
        set(tsmeta.identify(tsmeta.Runs.from_frame(frame, target=t, inputs=names, run="run")).structure.labels)
        for t in ("y", "noise")
    )
    true = {f"y[t-{lag + 1}]" for lag in range(len(own))} | {
        f"{n}[t-{d}]" if d else f"{n}[t]" for n, d in delays.items()
    }
    return true <= kept, len(kept - true), not idle


def points(function, box, n, noise, seed):
    frame = tsmeta.latin_hypercube(box, n, candidates=1, random_state=seed).frame
    frame["y"] = function(**frame) + noise * np.random.default_rng(seed).normal(size=n)
    return tsmeta.Runs.from_points(frame, target="y", static=box)


def quadratic(seed):
    def surface(u1, u2):  # the paper's magnitudes; our copy lost the signs
        return 9277.03 - 21.05 * u1 - 4.83 * u2 + 0.62 * u1**2 + 0.41 * u1 * u2

    train, test = (points(surface, {"u1": (10, 60), "u2": (10, 60)}, *size, seed) for size in ((17, 10), (300, 0)))
    settings = [{}, {"n_terms": 4, "membership": "triangular", "epochs": 100}]
    return [
        rmse(test.y, tsmeta.ANFIS(structure=kind, **each).fit(train).predict(test))
        for each in settings
        for kind in ("identified", "given")
    ]


def gain_system(gains, noise, seed):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(len(gains), 200))
    y = lfilter([0, 1], [1, -0.7], np.c_[gains] * u + noise * rng.normal(size=u.shape))
    frame = pd.DataFrame(
        {"run": np.repeat(range(len(gains)), 200), "gain": np.repeat(gains, 200), "u": u.ravel(), "y": y.ravel()}
    )
    return tsmeta.Runs.from_frame(frame, target="y", inputs="u", static="gain", run="run")


def coverage(model, runs):
    band = model.bands(runs, 0.9, n=200, warmup=20).dropna()
    return runs.frame.loc[band.index, runs.target].between(band["lower"], band["upper"]).mean()


def family(name, seed):
    model, gains = clone(MODELS[name]).set_params(random_state=seed), np.linspace(0.5, 2.5, 8)
    unseen = gain_system([1.5], 0.02, 100 + seed)
    r2 = 1 - rmse(unseen.y, model.fit(gain_system(gains, 0.02, seed)).simulate(unseen)) ** 2 / unseen.y.var()
    planted = coverage(model.fit(gain_system(gains, 0.5, seed)), gain_system(np.repeat(gains, 3), 0.5, 100 + seed))
    return (
        r2,
        planted,
        coverage(model.fit(tsmeta.simulate_trading(seed=seed)), tsmeta.simulate_trading(60, seed=100 + seed)),
    )


def ishigami(seed):
    cube = dict.fromkeys("abc", (-np.pi, np.pi))
    runs = points(lambda a, b, c: np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a), cube, 500, 0, seed)
    found = [
        tsmeta.sobol_indices(model.fit(runs), cube).table
        for model in (tsmeta.LaggedMLP(), tsmeta.ANFIS(), tsmeta.baseline("kriging"))
    ]
    return [
        np.abs(each[["first_order", "total"]].to_numpy().T - [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]]).max()
        for each in found
    ]


def interval(test_runs, seed):
    """Whether a comparison's 95% interval holds the free-run RMSE that the model has on very many runs."""
    warnings.simplefilter("ignore")

    def runs(count, seed):  # the runs differ in how noisy they are
        noise = 0.5 * np.random.default_rng(seed).lognormal(0, 0.3, (count, 1))
        return gain_system(np.ones(count), noise, seed + 1)

    train, many = runs(5, 10 * seed), runs(2_000, 10 * seed + 2)
    model = tsmeta.ADL(output_lags=1, input_lags=[1], static_terms="linear")
    found = tsmeta.compare(train, {"adl": model}, test=runs(test_runs, 10 * seed + 4), warmup=1).summary
    cell = found.query("model == 'adl' and split == 'test' and mode == 'free_run' and metric == 'rmse'").iloc[0]
    return cell["lower"] <= rmse(many.y, model.fit(train).simulate(many)) <= cell["upper"]


def quietly(function, *arguments):
    warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
    return function(*arguments)


def over_seeds(function, seeds, *arguments):
    return np.array(Parallel(-1)(delayed(quietly)(function, *arguments, seed) for seed in range(seeds)))


def main():
    report = Report("calibration", "Planted answers")
    kept, false, clean = over_seeds(identification, 200).mean(axis=0)
    errors, gaps = np.median(over_seeds(quadratic, 30), axis=0), over_seeds(ishigami, 3).max(axis=0)
    rows = [
        [
            "Linear systems (200; 2,000 rows, up to 3 inputs and an idle one, delays up to 6): all true terms kept",
            f"{kept:.1%}",
        ],
        ["The same: false terms per model", f"{false:.2f}"],
        ["White noise with the same inputs: no term kept", f"{clean:.1%}"],
        [
            "Noisy quadratic, 17 points, 30 designs: median held-out RMSE with / without NFT, no settings",
            f"{errors[0]:.1f} / {errors[1]:.1f}",
        ],
        ["The same with 4 triangular terms and 100 epochs", f"{errors[2]:.1f} / {errors[3]:.1f}"],
        [
            "Ishigami function, 500 points, 3 designs: largest error of a Sobol index by MLP / ANFIS / kriging",
            " / ".join(f"{gap:.3f}" for gap in gaps),
        ],
    ]
    rows.append(
        [
            "95% intervals of a comparison that hold the true RMSE, of 200, with 4 / 10 / 30 unequally noisy test runs",
            " / ".join(f"{over_seeds(interval, 200, count).mean():.0%}" for count in (4, 10, 30)),
        ]
    )
    report.add(table(rows, ["Check", "Measured"]))
    found = {name: over_seeds(family, 3, name) for name in MODELS}
    rows = [
        [name, f"{each[:, 0].min():.4f}", *(f"{c.min():.0%} to {c.max():.0%}" for c in each.T[1:])]
        for name, each in found.items()
    ]
    report.add(
        table(
            rows,
            [
                "Over 3 seeds",
                "Least free-run R² at an unseen gain",
                "90% prediction intervals, planted system",
                "90% prediction intervals, 60 fresh trading runs",
            ],
        ),
        "The planted system is y[t] = 0.7 y[t-1] + gain * u[t-1] + noise, fitted on 8 gains.",
    )
    report.add("## Tests and confidence intervals", *tests_and_intervals())
    report.add(
        "## Prediction intervals where the noise varies",
        *bands({name: MODELS[name] for name in ("ADL", "ANFIS", "MLP")}, over_seeds),
    )
    report.write()


if __name__ == "__main__":
    main()
