import numpy as np
import pandas as pd
import pytest
from planted import as_runs, curves, curves_frame, points, r2, scenario_error, system
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import tsmeta
from tsmeta import TsmetaError
from tsmeta.dynamics.emulator import matern
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.models.aligned_kriging.alignment import at_knots, knot_times
from tsmeta.models.aligned_kriging.model import AlignedKriging
from tsmeta.models.aligned_kriging.process import Process

FRONT = {"when": (10, 50), "height": (1, 2)}


def front(t, when, height):
    return height * np.tanh((t - when) / 1.5)


@pytest.fixture(scope="module")
def aligned():
    return AlignedKriging().fit(curves(front, 25, FRONT, length=60))


def test_an_event_whose_time_moves_is_emulated_far_better_than_by_the_classical_emulator(aligned):
    classical = tsmeta.baseline("curve_kriging").fit(curves(front, 25, FRONT, length=60))
    fresh = curves_frame(front, 30, FRONT, length=60, seed=1)
    assert scenario_error(aligned, fresh) < scenario_error(classical, fresh) / 3
    assert "aligned in time" in aligned.summary()


def test_curves_whose_events_come_at_fixed_times_are_not_aligned():
    def pulses(t, a, b):
        return a * (t == 5) - b * (t == 20) + a * b * (t > 25)

    box = {"a": (-1, 1), "b": (-1, 1)}
    model = AlignedKriging().fit(curves(pulses, 25, box))
    assert "aligned" not in model.summary() and scenario_error(model, curves_frame(pulses, 20, box, seed=1)) < 0.02


def test_a_power_law_is_found_from_few_runs_among_inputs_without_effect():
    def power_law(t, a, b, **idle):
        return a**2 / b * (1 + t)

    box = dict.fromkeys("abcdefgh", (1, 6))
    runs, fresh = curves(power_law, 15, box), curves_frame(power_law, 30, dict.fromkeys(box, (2, 5)), seed=1)
    model, classical = AlignedKriging().fit(runs), tsmeta.baseline("curve_kriging").fit(runs)
    assert scenario_error(model, fresh) < scenario_error(classical, fresh) / 3
    assert "of the logarithms, on log(a)" in model.summary()


def test_its_stated_error_is_of_runs_that_had_no_say_in_the_fit():
    """Each scenario has its own random curve, repeated three times. No model can do better than their deviation."""
    frame = curves_frame(lambda t, a: 0 * t, 15, {"a": (0, 1)}, length=8)
    frame["y"] = np.random.default_rng(0).normal(size=len(frame))
    copies = pd.concat([frame.assign(run=frame["run"] + 15 * copy) for copy in range(3)])
    model = AlignedKriging().fit(as_runs(copies, inputs=None, static="a"))
    assert model.uncertainty_.error.runs == 45 and model.uncertainty_.error.rmse[0] > 0.95 * frame["y"].std()


def test_it_is_saved_and_has_bands(aligned, tmp_path):
    fresh = curves_frame(front, 30, FRONT, length=60, seed=1)
    aligned.save(tmp_path / "model.json")
    loaded = tsmeta.load(tmp_path / "model.json")
    assert loaded.summary() == aligned.summary()
    np.testing.assert_allclose(loaded.sample(fresh, 3), aligned.sample(fresh, 3), rtol=1e-9)
    bands = loaded.bands(fresh)
    assert fresh["y"].between(bands["lower"], bands["upper"]).mean() > 0.8


def test_points_and_an_output_that_no_input_moves():
    train, fresh = (points(lambda a, b: np.sin(4 * a) * b, 40, {"a": (0, 1), "b": (0, 1)}, seed=s) for s in (0, 1))
    assert r2(fresh, AlignedKriging().fit(train).predict(fresh)) > 0.995
    frame = curves_frame(front, 8, FRONT).assign(same=lambda frame: np.sqrt(frame["t"]))
    model = AlignedKriging().fit(as_runs(frame, target=["y", "same"], inputs=None, static=list(FRONT)))
    np.testing.assert_allclose(model.simulate(frame)["same"], frame["same"], atol=1e-9)


def test_runs_of_several_lengths_are_refused():
    with pytest.raises(TsmetaError, match="aligned_kriging needs runs of one length"):
        AlignedKriging().fit(system())


def test_knots_put_a_step_at_the_same_place_whenever_it_comes():
    steps = np.tanh((np.arange(100) - np.array([[20], [70]])) / 3)
    early, late = at_knots(steps, knot_times(steps[..., None]))
    assert abs(np.argmin(np.abs(early)) - np.argmin(np.abs(late))) < 15  # and not 50


RNG = np.random.default_rng(0)
DESIGN, RESPONSES, PARAMETERS = RNG.normal(size=(12, 3)), RNG.normal(size=(12, 2)), RNG.normal(size=5) - 1


def test_the_process_predicts_as_scikit_learns_does():
    process, new = Process.of(DESIGN, PARAMETERS), np.random.default_rng(1).normal(size=(5, 3))
    kernel = kernels.Matern(process.length_scales, nu=2.5) + 1 + process.trend * kernels.DotProduct(1e-12)
    peer = GaussianProcessRegressor(kernel, alpha=process.nugget, optimizer=None).fit(DESIGN, RESPONSES)
    weights, trend = process.coefficients(RESPONSES)
    ours = matern(new, DESIGN, process.length_scales) @ weights.T + new @ trend[:, :-1].T + trend[:, -1]
    np.testing.assert_allclose(ours, peer.predict(new), atol=1e-9)
    kept = np.arange(12) % 4 != 1
    expected = peer.fit(DESIGN[kept], RESPONSES[kept]).predict(DESIGN[~kept])
    np.testing.assert_allclose(process.left_out(RESPONSES, np.arange(12) % 4)[~kept], expected, atol=1e-9)


def test_the_gradient_of_the_deviance_is_that_of_finite_differences():
    def deviance(parameters):
        return Process.of(DESIGN, parameters).deviance(RESPONSES, np.array([1, 0.3]), (DESIGN[:, None] - DESIGN) ** 2)

    slopes = [(deviance(PARAMETERS + step)[0] - deviance(PARAMETERS - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(deviance(PARAMETERS)[1], slopes, rtol=1e-5)


def test_a_logarithm_is_exact_over_the_training_range_and_cannot_explode_beyond_it():
    logarithm, values = Logarithm.up_to(0.006), np.geomspace(1e-9, 10, 50)
    np.testing.assert_allclose(logarithm.undone(logarithm.of(values)), values)
    np.testing.assert_allclose(logarithm.of(values[values < 0.012]), np.log(values[values < 0.012]))
    assert logarithm.undone(np.log([41_500])) < 0.2
