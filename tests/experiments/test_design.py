from itertools import combinations

import numpy as np
import pytest

from tsmeta import Design, Factor, TsmetaError, latin_hypercube
from tsmeta.experiments.design import CRITERIA, s_d

FACTORS = [Factor("a", -2, 5), Factor("n", 10, 46, integer=True), Factor("x", 0, 1, lags=2)]


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("runs", [2, 7, 37])
def test_every_column_hits_each_stratum_once(criterion, runs):
    frame = latin_hypercube(FACTORS, runs, criterion=criterion, candidates=5, random_state=runs).frame
    unit = frame.assign(a=(frame["a"] + 2) / 7, n=(frame["n"] - 10 + 1e-9) / 37)
    assert list(frame) == ["a", "n", "x[t]", "x[t-1]", "x[t-2]"] and frame["n"].dtype.kind == "i"
    for name in unit:
        assert sorted((unit[name] * runs).astype(int)) == list(range(runs))


def test_an_integer_with_few_levels_is_balanced():
    assert latin_hypercube([Factor("n", 1, 3, integer=True)], 12).frame["n"].value_counts().to_dict() == {
        1: 4,
        2: 4,
        3: 4,
    }


def test_s_d_follows_the_papers_formula_and_is_blind_to_pairing():
    unit = np.random.default_rng(0).random((6, 3))
    distances = np.array([[abs(a - b) for a, b in combinations(column, 2)] for column in unit.T])
    literal = np.sqrt(np.sum((distances - distances.mean(axis=1, keepdims=True)) ** 2) / (3 * 6 * 5 / 2))
    assert s_d(unit, [0, 1, 2]) == pytest.approx(literal) == s_d(np.sort(unit, axis=0), [0, 1, 2])


def test_each_criterion_wins_by_its_own_measure():
    scores = {name: latin_hypercube(FACTORS, 10, criterion=name, candidates=100).scores for name in CRITERIA}
    for name in CRITERIA:
        assert (max if name == "maximin" else min)(scores, key=lambda chosen, name=name: scores[chosen][name]) == name


def test_series_run_from_the_oldest_lag_to_the_newest():
    design = latin_hypercube(FACTORS, 3)
    row, table = design.frame.iloc[1], design.long(6)
    assert table.query("scenario == 2")["x"].tolist() == row[["x[t-2]", "x[t-1]", "x[t]"]].repeat(2).tolist()
    assert set(table.query("scenario == 2")["a"]) == {row["a"]}


def test_bad_designs_are_refused():
    for call in (
        lambda: Factor("a", 1, 1),
        lambda: Factor("a", 0.5, 3, True),
        lambda: latin_hypercube({"seed": (0, 1)}, 3),
        lambda: Design([1]),
    ):
        with pytest.raises(TsmetaError):
            call()
