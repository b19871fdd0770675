"""Optimising input series, and a figure of merit of a joint model's outputs."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import tsmeta
from tsmeta import ADL, Attribute, Constraint, Factor, TsmetaError, ValueFunction


def store(order, rate=0.5, seed=0):
    stock = np.convolve(order, 0.7 ** np.arange(12))[:12]
    return {"stock": stock, "waste": 0.5 * stock - rate}


FACTORS = [Factor("order", 0, 1, lags=2), Factor("rate", 0, 1)]
RUNS = tsmeta.run_design(store, tsmeta.latin_hypercube(FACTORS, 30), steps=12, target=["stock", "waste"])
MODEL = ADL(objective="scenario").fit(RUNS)
VALUE = ValueFunction.from_swings(
    [
        Attribute("stock", 0, 2),
        Attribute("waste", 2, -1),
        Attribute("order", 1, 0),
        Attribute("rate", 1, 0, midpoint=0.8),
    ],
    {"stock": 100, "waste": 40, "order": 50, "rate": 10},
)


def true_merit(levels, rate):
    order = np.repeat(levels, 4)
    return VALUE({**store(order, rate), "order": order, "rate": np.full(12, rate)}).mean()


def test_the_merit_of_a_joint_model_is_maximised_over_pieces_and_confirmed():
    best = tsmeta.optimise(MODEL, FACTORS, value=VALUE, simulator=store, replications=3)
    grid = max(true_merit(levels, rate) for *levels, rate in product(np.linspace(0, 1, 8), repeat=4))
    real = true_merit(best.pieces["order"], best.inputs["rate"])
    assert real >= grid - 1e-3 and best.value == pytest.approx(real, abs=2e-3) and best.output == "mean merit"
    assert best.confirmation.mean == pytest.approx(real) and ", then " in str(best)
    np.testing.assert_allclose(MODEL.simulate(best.inputs), best.curves[["stock", "waste"]])
    assert tsmeta.plot(best).axes[0].lines[0].get_ydata().tolist() == np.repeat(best.pieces["order"], 4).tolist()
    assert tsmeta.optimise(MODEL, {"rate": (0, 1)}, value=VALUE, maximise=False).value < best.value - 0.05


def test_pieces_are_in_the_order_of_time_and_keep_to_constraints():
    """Late orders count most for the last stock, and the peak of the waste limits them."""
    limit, fixed = Constraint(MODEL, high=0.5, summary="peak", output="waste"), {"rate": 0.5}
    settings = {"output": "stock", "summary": "last", "maximise": True, "fixed": fixed}
    cheap = Constraint(MODEL, high=0.75, output="stock")
    best = tsmeta.optimise(MODEL, FACTORS[:1], constraints=[cheap], **settings)
    means = [store(np.repeat(levels, 4))["stock"].mean() for levels in np.eye(3)]
    assert best.pieces["order"] == pytest.approx([0, (0.75 - means[2]) / means[1], 1], abs=0.01)
    assert tsmeta.optimise(MODEL, FACTORS[:1], constraints=[limit], **settings).value == pytest.approx(2, abs=0.02)


def test_a_pair_gives_one_level_and_steps_the_length():
    best = tsmeta.optimise(MODEL, {"order": (0.2, 0.8)}, output="stock", steps=6)
    assert best.inputs == {"order": pytest.approx([0.2] * 6, abs=1e-3)} and list(best.held) == ["rate"]
    whole = tsmeta.optimise(MODEL, [Factor("order", 0, 1, integer=True, lags=1)], output="stock", maximise=True)
    assert whole.pieces == {"order": [1, 1]}


def test_a_model_with_series_alone_is_confirmed():
    runs = tsmeta.run_design(store, tsmeta.latin_hypercube(FACTORS[:1], 12), steps=12)
    best = tsmeta.optimise(ADL().fit(runs), FACTORS[:1], maximise=True, simulator=store, replications=2)
    assert best.confirmation.mean == pytest.approx(store(np.array(best.inputs["order"]))["stock"].mean())


def test_the_merit_of_points():
    design = tsmeta.latin_hypercube({"x": (0, 1)}, 12)
    runs = tsmeta.run_design(lambda x: pd.Series({"gain": x, "cost": x * x}), design, target=["gain", "cost"])
    value = ValueFunction.from_swings([Attribute("gain", 0, 1), Attribute("cost", 1, 0)], {"gain": 60, "cost": 100})
    assert tsmeta.optimise(ADL().fit(runs), value=value).inputs["x"] == pytest.approx(0.3, abs=0.01)


def test_what_the_model_cannot_give_is_named():
    spread = ValueFunction.from_swings([Attribute("stock", 1, 0, statistic="std")], {"std(stock)": 1})
    with pytest.raises(TsmetaError, match=r"needs 'std\(stock\)'"):
        tsmeta.optimise(MODEL, value=spread)
    with pytest.raises(TsmetaError, match="13 pieces, for 12 steps"):
        tsmeta.optimise(MODEL, [Factor("order", 0, 1, lags=12)], output="stock")
