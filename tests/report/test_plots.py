import numpy as np
import pytest
from planted import bent, points, system

import tsmeta


def drawn(figure, ylabel):
    return next(axes for axes in figure.axes if axes.get_ylabel() == ylabel)


def test_an_anfis_shows_its_training_and_held_out_errors():
    train, validation = system(bent), system(bent, seed=1)
    model = tsmeta.ANFIS(output_lags=1, input_lags=0, structure="given", epochs=8).fit(train, validation)
    figure = tsmeta.plot(model)
    assert tuple(drawn(figure, "training RMSE").lines[0].get_ydata()) == model.curve_.rmse
    held_out = drawn(figure, "held-out RMSE").lines[0].get_ydata()
    assert min(held_out) == pytest.approx(np.sqrt(np.nanmean((validation.y - model.predict(validation)) ** 2)))


def test_a_fan_chart_shows_the_free_run_and_the_simulation():
    runs = system()
    model = tsmeta.ADL().fit(runs)
    lines = {line.get_label(): line.get_ydata() for line in tsmeta.plot(model, runs).axes[0].lines}
    first = runs.select([0])
    np.testing.assert_array_equal(lines["simulation"], first.y)
    np.testing.assert_allclose(lines["free run"], model.simulate(first))


def test_intervals_keep_each_point_beside_its_own_prediction():
    runs = points(lambda a: -3 * a, 30, {"a": (0, 1)}, noise=0.01)
    predicted, actual = (line.get_ydata() for line in tsmeta.plot(tsmeta.ADL().fit(runs), runs).axes[0].lines)
    assert np.all(np.diff(predicted) >= 0) and np.abs(predicted - actual).max() < 0.05


def test_what_cannot_be_drawn_is_refused_and_writes_nothing(tmp_path):
    with pytest.raises(tsmeta.TsmetaError, match="Give runs as well"):
        tsmeta.plot(tsmeta.ADL().fit(system()), path=tmp_path / "model.png")
    with pytest.raises(tsmeta.TsmetaError, match="file ending"):
        tsmeta.plot(system(), path=tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())
