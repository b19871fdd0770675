"""Many scenarios are run in batches, which must change nothing but the memory in use."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, coupled, system

import tsmeta
from tsmeta import ADL, Design, TsmetaError

COUNT, LENGTH = 1_300, 100
RNG = np.random.default_rng(0)
S = RNG.uniform(1, 2, COUNT)
LONG = pd.DataFrame({"run": np.arange(COUNT).repeat(LENGTH), "t": np.tile(range(LENGTH), COUNT), "s": S.repeat(LENGTH)})
LONG = LONG.assign(u=RNG.normal(size=len(LONG)), a=RNG.normal(size=len(LONG)), b=0.0)
SHORT = pd.DataFrame({"s": S, "u": 0.3}, index=np.arange(COUNT)[::-1])


@pytest.fixture(scope="module")
def model():
    return ADL(output_lags=1, input_lags=1).fit(coupled(noise=0.1))


@pytest.mark.parametrize(
    "answer",
    [
        lambda model: model.simulate(LONG.sample(frac=1, random_state=0)),
        lambda model: model.simulate(LONG.set_index(["run", "t"])),
        lambda model: model.simulate(SHORT, steps=LENGTH),
        lambda model: model.simulate(Design(SHORT.rename(columns={"u": "u[t]"})), steps=LENGTH),
        lambda model: model.simulate(as_runs(LONG, target=["a", "b"]), warmup=3),
        lambda model: model.predict(as_runs(LONG, target=["a", "b"]), steps=2),
        lambda model: model.forecast(LONG[LONG["t"] < 5], LONG[LONG["t"] >= 5]),
    ],
)
def test_batches_give_what_one_would(model, answer, monkeypatch):
    batched = answer(model)
    monkeypatch.setattr("tsmeta.models.metamodel.in_batches", lambda whole, given, *_: whole(given))
    monkeypatch.setattr("tsmeta.dynamics.ensemble.ROWS_AT_ONCE", 10**9)
    pd.testing.assert_frame_equal(batched, answer(model), rtol=1e-12)


def test_a_late_batch_warns_once_and_its_faults_are_refused(model):
    with pytest.warns(tsmeta.ExtrapolationWarning) as said:
        model.simulate(SHORT.assign(s=np.linspace(1, 9, COUNT)), steps=LENGTH)
    assert sorted(str(each.message).split()[0] for each in said) == ["'a'", "'b'", "'s'"]  # the input, and the outputs
    with pytest.raises(TsmetaError, match="run 1299: 'u' is empty at t 99"):
        model.simulate(LONG.assign(u=LONG["u"].shift(-1)))


def test_further_scenarios_cost_little_more_than_their_result(model):
    peaks = []
    for copies in (1, 3):
        many = pd.concat([SHORT] * copies, ignore_index=True)
        tracemalloc.start()
        size = model.simulate(many, steps=LENGTH).to_numpy().nbytes
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * size


@pytest.mark.parametrize("objective", ["one_step", "free_run", "scenario"])
def test_saving_an_adl_does_not_fit_it_again(objective, tmp_path, monkeypatch):
    model = ADL(objective=objective, budget=0.3).fit(system())
    monkeypatch.setattr(ADL, "_train", lambda *_: pytest.fail("it was fitted again"))
    model.save(tmp_path / "model.json")
    assert tsmeta.load(tmp_path / "model.json").simulate(system()).equals(model.simulate(system()))
