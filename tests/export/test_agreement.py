"""onnxruntime, FMPy and Chromium give the numbers of `simulate`, for every family and every part of a model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, bent, coupled, coupled_frame, curves, curves_frame, points, system, system_frame
from runtimes import Fmu, Page, by_onnx

import tsmeta
from tsmeta import ADL, ANFIS, LaggedMLP, StateSpace
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.ensemble import Ensemble, Member
from tsmeta.models.aligned_kriging.model import AlignedKriging

pytestmark = pytest.mark.filterwarnings("ignore::tsmeta.AssumptionWarning", "ignore::tsmeta.DivergenceWarning")
SHORT = {"lengths": [40] * 8}


def growing(**roles):
    """Two positive outputs that grow, on a clock of quarters from 2020."""
    frame = coupled_frame(runs=8, noise=0.05)
    sums = frame.groupby("run")[["a", "b"]].cumsum()
    return as_runs(frame.assign(**np.exp(0.02 * sums), t=2020 + frame["t"] / 4), **{"target": ["a", "b"], **roles})


def with_factors():
    frame, rng = system_frame(bent, **SHORT), np.random.default_rng(0)
    frame = frame.assign(
        shift=rng.choice(["day", "night", "late"], len(frame)), rule=np.array(["a", "b"])[frame["run"] % 2]
    )
    frame = frame.assign(size=pd.Categorical(np.array([2, 2, 10, 10])[frame["run"] % 4]), on=frame["run"] < 3)
    effect = (
        frame["shift"].shift(2).eq("night")
        + frame["rule"].eq("b") * frame["u"]
        + frame["size"].astype(int)
        + frame["on"]
    )
    return as_runs(frame.assign(y=frame["y"] + effect), inputs=["u", "shift"], static=["s", "rule", "size", "on"])


def queue():
    return system(lambda y, u, t, s: max(0.0, 0.8 * y[t - 1] + u[t] - 0.3 * s), noise=0, **SHORT)


def decays():
    return curves(lambda t, a, k: a * np.exp(-k * t), 12, {"a": (1, 2), "k": (0.05, 0.3)})


def over_decades():
    frame = curves_frame(lambda t, a, k: a * np.exp(-(10**k) * t), 12, {"a": (1, 2), "k": (-3, 0)})
    return as_runs(frame.assign(k=10 ** frame["k"]), inputs=None, static=["a", tsmeta.Factor("k", 1e-3, 1, log=True)])


def surface():
    return points(lambda a, b: np.sin(2 * a) + a * b, 60, {"a": (0, 2), "b": (1, 3)}, 0.05)


def small(**settings):
    return StateSpace(**{"states": 2, "hidden": 3, "decay": 1.0, "budget": 0.3, "restarts": 1} | settings)


def blended(runs):
    """With the emulator in it for sure, which a race would not guarantee."""
    stepping, emulator = ADL(max_lag=1).fit(runs), tsmeta.baseline("curve_kriging").fit(runs)
    members = Member(stepping.ensemble_, 0.3, fallback=1.0), Member(emulator.ensemble_, 0.7, fallback=0.0)
    stepping.ensemble_ = Ensemble(members)
    return stepping


def judged(fit):
    """With a tolerance so small that members are restrained."""

    def fitted(runs):
        model = fit(runs)
        consensus = Consensus.of(runs.outputs(), 0.015 * runs.outputs())
        model.ensemble_ = replace(model.ensemble_, consensus=consensus)
        return model

    return fitted


def with_every_part(runs):
    """Rates, ramps, a schedule, and a logarithm that passes its knee."""
    model = small(scale="log").fit(runs)
    own = model.ensemble_.lead
    outcomes = tuple(replace(each, knee=each.mean) for each in own.coding.outcomes)
    coding = replace(own.coding, schedule=((0.0,), (1.0,), (-1.0,), (0.5,)), outcomes=outcomes)
    at = own.inner.shape[1] - 1
    inner, outer = (np.insert(each, at, 0.01, axis=1) for each in (own.inner, own.outer))
    observers = tuple(replace(each, start=np.insert(each.start, -1, 0.1, axis=1)) for each in own.observers)
    assert own.rates.any()
    model.ensemble_ = Ensemble.of(replace(own, coding=coding, inner=inner, outer=outer, observers=observers, ramps=1))
    return model


def fronts():
    return curves(lambda t, a, k: a / (1 + np.exp(k - t)), 12, {"a": (1, 20), "k": (5, 25)})


def voting(runs):
    """Seven that differ, of which one diverges, and one more that is added."""
    model = ADL(output_lags=1, input_lags=1).fit(runs)
    own, rng = model.members_[0].system, np.random.default_rng(0)
    systems = [own.moved(own.theta * rng.uniform(0.7, 1.1, len(own.theta))) for _ in range(6)]
    voters = Ensemble.of(own.moved(own.theta * -1e150), *systems).members
    model.ensemble_ = Ensemble((Member(own, 0.25), *(replace(each, weight=0.75 / 7) for each in voters)))
    return model


MODELS = {
    "adl, dead time": (
        lambda: system(lambda y, u, t, s: 0.5 * y[t - 1] + u[t - 9], **SHORT),
        ADL(output_lags=2, input_lags=[0, 9]).fit,
    ),
    "adl, products and time": (system, ADL(structure=["y[t-1]", "u[t-2]", "s^2", "s*u[t]", "u[t]*y[t-2]", "t"]).fit),
    "adl, no feedback": (system, ADL(output_lags=0, input_lags=0).fit),
    "adl, direct": (system, ADL(max_lag=4, horizon=3, transform="difference").fit),
    "adl, logs": (growing, ADL(max_lag=2, transform="log_difference").fit),
    "adl, levels beside changes": (
        coupled,
        ADL(structure=["d(a)[t-1]", "b[t-1]", "u[t]", "s*d(b)[t-2]"], transform="difference").fit,
    ),
    "adl, factors": (with_factors, ADL(output_lags=1, input_lags=2).fit),
    "adl, bounds": (queue, ADL(max_lag=2, objective="free_run").fit),
    "adl, no series": (decays, ADL(objective="scenario", budget=0.3).fit),
    "adl, points": (surface, ADL().fit),
    **{
        f"anfis, {shape}": (
            lambda: system(bent, **SHORT),
            ANFIS(structure=["y[t-1]", "u[t]", "s"], n_terms=2, membership=shape, epochs=2).fit,
        )
        for shape in ("triangular", "trapezoidal", "gaussian", "bell")
    },
    "anfis, joint": (growing, ANFIS(max_lag=1, n_rules=3, partition="cluster", epochs=2).fit),
    "mlp, joint": (coupled, LaggedMLP(max_lag=1, hidden=3, objective="scenario", budget=0.3).fit),
    "mlp, no bypass": (with_factors, LaggedMLP(output_lags=1, input_lags=1, hidden=3, bypass=False, epochs=5).fit),
    "mlp, points": (surface, LaggedMLP(hidden=3, epochs=10).fit),
    "state space, factors": (with_factors, small().fit),
    "state space, bounds": (queue, small().fit),
    "state space, linear": (system, small(hidden=0).fit),
    "state space, points": (surface, small().fit),
    **{f"state space, {scale}": (growing, small(scale=scale).fit) for scale in ("log", "difference", "log_difference")},
    "adl, decades": (over_decades, ADL(structure=["y[t-1]", "log(k)", "k", "log(k)*y[t-1]"]).fit),
    "state space, decades": (over_decades, small().fit),
    "emulator, decades": (over_decades, tsmeta.baseline("curve_kriging").fit),
    "state space, every part": (growing, with_every_part),
    "votes": (system, voting),
    "votes with a consensus": (system, judged(voting)),
    "blend with a consensus": (decays, judged(blended)),
    "aligned emulator": (fronts, AlignedKriging().fit),
    "aligned emulator, joint and of series": (growing, AlignedKriging().fit),
    "emulator": (decays, tsmeta.baseline("curve_kriging").fit),
    "blend with an emulator": (decays, blended),
    "blend with an emulator of series": (lambda: system(**SHORT), blended),
}


def scenarios_for(model, frame):
    """Inputs of one run with those of another, beyond their ranges too; and at other lengths."""
    roles = model.domain_.roles
    if roles.points:
        return [frame.iloc[[row]] * 1.1 for row in (0, 7)]
    first = frame[frame[roles.run] == frame[roles.run].iloc[0]].head(model.domain_.length)
    first = first[[*roles.inputs, *roles.static]].reset_index(drop=True)
    other = first.assign(**{name: frame[name].iloc[-1] for name in roles.static})
    other = other.assign(**{name: 2.5 * other[name] for name in roles.inputs if name in model.domain_.ranges})
    if not model.ensemble_.has_step:
        return [first, other]
    return [first, other, other[:3], pd.concat([first, first], ignore_index=True)]


def assert_agreement(model, frame, folder, browser):
    is_causal = not (model.domain_.roles.inputs and "Emulator" in repr(model.members_))
    for ending in ("onnx", "html"):
        model.export(folder / f"model.{ending}")
    runtimes = [lambda scenario: by_onnx(folder / "model.onnx", scenario), Page(browser, folder / "model.html").run]
    if is_causal:
        for timing in ("instant", "delayed"):
            model.export(folder / f"{timing}.fmu", timing=timing)
        runtimes += [Fmu(folder / "instant.fmu").run, Fmu(folder / "delayed.fmu").run_by_the_standard]
    for scenario in scenarios_for(model, frame):
        ours = pd.DataFrame(model.simulate(scenario))
        assert np.isfinite(ours).all(axis=None)
        for run in runtimes:
            np.testing.assert_allclose(run(scenario)[ours.columns], ours, rtol=1e-9, atol=1e-9)
    if not is_causal:
        with pytest.raises(tsmeta.TsmetaError, match=r"step by step.*\.html or \.onnx.*families="):
            model.export(folder / "model.fmu")


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_fitted_models(name, tmp_path, browser):
    runs = MODELS[name][0]()
    model = MODELS[name][1](runs)
    model.uncertainty_.error = None  # which would take a second fit
    assert_agreement(model, runs.frame, tmp_path, browser)


STORED = sorted(
    path for path in FIXTURES.glob("model_format_*/*.json") if path.stem != "generative"
)  # it has no export


@pytest.mark.parametrize("path", STORED, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_stored_models_of_every_format(path, tmp_path, browser):
    assert_agreement(tsmeta.load(path), pd.read_csv(path.with_name("expected.csv")), tmp_path, browser)
