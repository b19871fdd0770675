import numpy as np
import pandas as pd
import pytest
from outsiders import Recursion, first_order_runs

import tsmeta


class Counting:
    """Its error is one over the number of its training runs."""

    seen = []

    def fit(self, runs):
        self.count = len(runs)
        self.seen.append(set(runs.frame["run"]))

    def simulate(self, scenarios):
        return scenarios["u"] + 1 / self.count


def copies_of_u(count, seed=0):
    runs = first_order_runs(count, length=5, seed=seed)
    return tsmeta.Runs.from_frame(runs.frame.assign(y=runs.frame["u"]), target="y", inputs="u", run="run")


def test_each_size_has_that_many_runs_holds_the_smaller_ones_and_no_test_run(tmp_path):
    Counting.seen.clear()
    runs = copies_of_u(40)
    result = tsmeta.compare(runs, {"c": Counting()}, modes=["scenario"], split="holdout", sizes=[20, 5], out=tmp_path)
    curve = result.learning.query("model == 'c'")
    assert curve["runs"].tolist() == [5, 20] and curve["rmse"].tolist() == pytest.approx([1 / 5, 1 / 20])
    small, large = sorted(Counting.seen[1:], key=len)
    assert small < large and not large & set(result.folds.query("part == 'test'")["run"])
    pd.testing.assert_frame_equal(tsmeta.Result.read(tmp_path).learning, result.learning, check_dtype=False)
    assert (tmp_path / "runs_learning.png").exists() and "number of training runs" in (
        tmp_path / "runs.tex"
    ).read_text()


def test_the_sizes_change_no_other_number_and_every_fold_and_mode_has_its_point():
    runs, models = first_order_runs(20, noise=0.1), {"mine": Recursion(), "adl": tsmeta.ADL(max_lag=1)}
    plain, longer = (tsmeta.compare(runs, models, sizes=sizes) for sizes in (None, [4, 16]))
    pd.testing.assert_frame_equal(plain.table, longer.table)
    assert plain.learning.empty
    curves = longer.learning.set_index(["model", "mode", "runs"]).sort_index()
    assert curves.loc[("adl", "one_step", 16), "rmse"] == pytest.approx(0.1, rel=0.15)
    assert (curves.loc["mine", "free_run"]["status"] == "not applicable").all()
    scored = curves[curves["status"] == "ok"]
    assert np.all((scored["lower"] < scored["rmse"]) & (scored["rmse"] < scored["upper"]))


@pytest.mark.parametrize(
    ("runs", "sizes", "cause"),
    [
        (copies_of_u(20), [17], "only 16 training runs"),
        (first_order_runs(1, 200), [1], "split in time"),
        (copies_of_u(9), [0], "sizes"),
    ],
)
def test_sizes_that_cannot_be_had_are_refused_before_any_fit(runs, sizes, cause):
    Counting.seen.clear()
    with pytest.raises(tsmeta.TsmetaError, match=cause):
        tsmeta.compare(runs, {"c": Counting()}, sizes=sizes)
    assert not Counting.seen


def test_sizes_on_the_command_line_and_in_a_study_file(cli, tmp_path):
    first_order_runs(20, noise=0.1).frame.to_csv("runs.csv", index=False)
    cli("compare", "runs.csv", "--target", "y", "--input", "u", "--model", "adl", "--size", 4, "--size", 8, "--jobs", 1)
    (tmp_path / "s.toml").write_text(
        'sizes = [4, 8]\nmodels = ["adl"]\n[data]\nfile="runs.csv"\ntarget="y"\ninputs="u"'
    )
    cli("compare", "s.toml", "--out", "again", "--jobs", 1)
    assert set(pd.read_csv("results/learning.csv")["runs"]) == {4, 8}
    assert (tmp_path / "results/learning.csv").read_text() == (tmp_path / "again/learning.csv").read_text()
