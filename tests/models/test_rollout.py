"""The compiled rollouts against literal ones, and their Jacobians against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from planted import as_runs, bent, system_frame

import tsmeta
from tsmeta.models import rollout
from tsmeta.models.anfis.partition import Layout, partition
from tsmeta.models.anfis.system import SHAPES
from tsmeta.models.kernel import Linear
from tsmeta.models.mlp.network import Network
from tsmeta.models.rows import TrainingData
from tsmeta.structure.request import Request

FRAME = system_frame(bent, lengths=(40, 25))
RUNS = as_runs(FRAME.assign(y=FRAME["y"] + 10))


def make(kind, transform, horizon=1):
    structure = Request.make(RUNS, output_lags=[1, 2, 5], input_lags=1, transform=transform, horizon=horizon).dense(0)
    rows, rng = TrainingData(RUNS, None, 0).rows(structure), np.random.default_rng(0)
    if kind == "linear":
        kernel = Linear.fit(rows.X, rows.y)
    elif kind.startswith("network"):
        kernel = Network.start(rows.X, rows.y, 3, rng, bypass=kind == "network")
    else:
        kernel = partition(rows.X, Layout((0, 3), (2, 3)), kind, "even", rng)
    return kernel.moved(kernel.theta + 0.05 * rng.normal(size=len(kernel.theta))), rows


def literal_row(kernel, x):
    """Each family's equation, written out."""
    if isinstance(kernel, Linear):
        return kernel.theta[:-1] @ x + kernel.theta[-1]
    if isinstance(kernel, Network):
        weights, biases, outputs, bypass = np.split(kernel.theta[:-1], np.cumsum([3 * len(x), 3, 3]))
        return outputs @ np.tanh(x @ weights.reshape(-1, 3) + biases) + bypass @ x[: len(bypass)] + kernel.theta[-1]
    from skfuzzy import membership

    functions = {
        "triangular": lambda v, p: membership.trimf(v, p),
        "trapezoidal": lambda v, p: membership.trapmf(v, p),
        "gaussian": lambda v, p: membership.gaussmf(v, *p),
        "bell": lambda v, p: membership.gbellmf(v, *p),
    }
    grades = np.array(
        [functions[kernel.shape](x[[c]], p)[0] for c, p in zip(kernel.term_columns, kernel.terms, strict=True)]
    )
    strengths, outputs = grades[kernel.table].prod(axis=1), kernel.consequents @ np.append(x, 1)
    return strengths @ outputs[:-1] / strengths.sum() if strengths.sum() else outputs[-1]


def literal_free_run(kernel, rows):
    structure, mean, scale, path = rows.structure, np.array(rows.scaler.mean), np.array(rows.scaler.scale), []
    for _, run in RUNS.frame.groupby("run"):
        y = list(np.log(run["y"]) if structure.transform == "log_difference" else run["y"])[: structure.warmup]
        for t in range(structure.warmup, len(run)):
            own = [y[t - lag] - (y[t - lag - 1] if structure.differenced else 0) for lag in structure.lags("y")]
            x = np.array([*own, run["u"].iloc[t], run["u"].iloc[t - 1], run["s"].iloc[0]])
            value = literal_row(kernel, (x - mean[:-1]) / scale[:-1]) * scale[-1] + mean[-1]
            y.append(value + (y[t - structure.horizon] if structure.differenced else 0))
        path += y[structure.warmup :]
    return path


KINDS = pytest.mark.parametrize("kind", ["linear", "network", "network without bypass", *SHAPES])
FORMS = pytest.mark.parametrize(("transform", "horizon"), [("level", 1), ("difference", 2), ("log_difference", 1)])


@KINDS
@FORMS
def test_compiled_and_plain_rollouts_follow_the_equations(kind, transform, horizon):
    kernel, rows = make(kind, transform, horizon)
    expected = literal_free_run(kernel, rows)

    class Opaque:
        predict = kernel.predict

    np.testing.assert_allclose(rollout.roll(kernel, rows), expected, rtol=1e-9)
    np.testing.assert_allclose(rollout.roll(Opaque(), rows), expected, rtol=1e-9)


@KINDS
@FORMS
@pytest.mark.parametrize("length", [1, 100])
def test_the_jacobian_is_exact_across_blocks(kind, transform, horizon, length, monkeypatch):
    monkeypatch.setattr(rollout, "BLOCK", 7)
    kernel, rows = make(kind, transform, horizon)
    rows, path = rows.cut(length), rollout.roll(kernel, rows.cut(length))

    def jacobian(rows):
        return np.vstack([block.copy() for _, block in rollout.jacobian_blocks(kernel, rows, path)])

    def moved(step):
        return rollout.roll(replace(kernel, theta=kernel.theta + step), rows) / rows.scaler.scale[-1]

    numerical = np.column_stack([(moved(h) - moved(-h)) / 2e-6 for h in 1e-6 * np.eye(len(kernel.theta))])
    np.testing.assert_allclose(jacobian(rows), numerical, atol=2e-5, rtol=1e-5)
    if rows.structure.differenced:
        changes = numerical - np.roll(numerical, 1, axis=0) * (rows.ages > 0)[:, None]
        np.testing.assert_allclose(jacobian(replace(rows, by_changes=True)), changes, atol=4e-5, rtol=1e-5)


def test_a_diverging_free_run_warns_and_is_not_clipped():
    short = as_runs(system_frame(lambda y, u, t, s: 1.3 * y[t - 1] + u[t], [12] * 8, 0))
    model = tsmeta.ADL(output_lags=1, input_lags=0).fit(short)
    with pytest.warns(tsmeta.DivergenceWarning):
        path = model.simulate(as_runs(system_frame(bent, [200])))
    assert path.iloc[-1] / path.iloc[-2] == pytest.approx(1.3)
    assert "UNSTABLE" in model.summary() and model.long_run_.isna().all()
