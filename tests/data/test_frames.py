"""DataFrames as people have them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from planted import as_runs, linear, system_frame

import tsmeta
from tsmeta import ADL, AssumptionWarning, Runs, TsmetaError
from tsmeta.cli import main

FRAME = system_frame(linear, [40] * 4, noise=0)
MODEL = ADL(output_lags=1, input_lags=2, static_terms="linear").fit(as_runs(FRAME))
ROLES = {"target": "y", "inputs": "u", "static": "s"}


def assert_lands_on_its_rows(frame, runs):
    frame = frame.copy()
    frame["p"] = MODEL.predict(runs)
    assert frame["p"].notna().sum() == 4 * 38
    np.testing.assert_allclose(frame["p"].dropna(), frame["y"][frame["p"].notna()], atol=1e-9)


@pytest.mark.parametrize("labels", [range(160), np.arange(160)[::-1] * 7, [f"row {n}" for n in range(160)]])
def test_predictions_land_on_the_rows_of_an_unsorted_frame(labels):
    frame = FRAME.sample(frac=1, random_state=0).set_axis(labels)
    assert_lands_on_its_rows(frame, as_runs(frame))
    assert_lands_on_its_rows(frame, as_runs(frame).with_target("y"))


def test_labels_outlast_gaps_and_errors_quote_them():
    frame = FRAME.set_axis([f"r{n}" for n in range(160)])
    frame.loc["r7", "y"] = np.nan
    assert as_runs(frame, missing="split").frame.index.equals(frame.index.drop("r7"))
    with pytest.raises(TsmetaError, match=r"\(row r7\)"):
        as_runs(frame)


def test_repeated_labels_are_said_to_be_replaced():
    runs = as_runs(FRAME.set_axis(FRAME["t"].to_numpy()))
    assert runs.frame.index.is_unique and "the index repeats labels" in runs.notes[0]


@pytest.mark.parametrize(
    ("indexed", "named"),
    [
        (FRAME.set_index(["run", "t"]), {}),
        (FRAME.set_index(["run", "t"]), {"run": "run", "time": "t"}),
        (FRAME.set_index(["run", "t"]), {"time": "t"}),
        (FRAME.set_index(["t", "run"]), {}),
        (FRAME.set_index(["run", "t"]).rename_axis([None, None]), {}),
        (FRAME.set_index(["run", "t"]).rename_axis(["plant", "k"]), {}),
        (FRAME.set_index(["run", "t"], drop=False), {"run": "run", "time": "t"}),
        (FRAME.assign(a=FRAME["run"] // 2, b=FRAME["run"] % 2).drop(columns="run").set_index(["a", "b", "t"]), {}),
        (pd.concat({run: part.drop(columns="run") for run, part in FRAME.groupby("run")}), {"time": "t"}),
    ],
)
def test_a_multiindex_gives_the_runs_and_the_time(indexed, named):
    frame = indexed.sample(frac=1, random_state=0)
    runs = Runs.from_frame(frame, **ROLES, **named)
    assert list(runs.lengths) == [40] * 4
    assert_lands_on_its_rows(frame, runs)
    own = ADL(output_lags=1, input_lags=2).fit(runs)
    assert (own.simulate(frame.drop(columns="y")) - frame["y"]).abs().median() < 1e-3


def test_a_comparison_is_the_same_under_any_index():
    frames = FRAME, FRAME.set_index(["run", "t"]).iloc[::-1]
    plain, indexed = (tsmeta.compare(as_runs(frame), {"adl": MODEL}).table["value"] for frame in frames)
    np.testing.assert_array_equal(plain, indexed)


ONE = FRAME[FRAME["run"] == 0][["u", "y"]]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=40),
        pd.period_range("2020-01", periods=40, freq="M", name="month"),
        pd.bdate_range("2024-01-03", periods=40, name="date"),
        pd.date_range("2024-03-10", periods=40, tz="Europe/Berlin"),
        pd.timedelta_range(0, periods=40, freq="s"),
        pd.RangeIndex(40, name="step"),
    ],
    ids=["days", "months", "business days", "clock change", "durations", "named steps"],
)
def test_newest_first_is_put_in_order(index):
    frame = ONE.set_axis(index).iloc[::-1]
    model = ADL(output_lags=1, input_lags=2).fit(Runs.from_frame(frame, target="y", inputs="u"))
    assert model.params_["y[t-1]"] == pytest.approx(0.6)
    assert (model.simulate(frame[["u"]]) - frame["y"]).abs().median() < 1e-3


def test_an_uneven_index_still_orders_the_rows_with_a_warning():
    frame = ONE.set_axis(pd.bdate_range("2024-01-01", periods=41).delete(17)).iloc[::-1]
    with pytest.warns(AssumptionWarning, match="steps are uneven"):
        np.testing.assert_array_equal(Runs.from_frame(frame, target="y").y, ONE["y"])
    assert len(Runs.from_frame(frame, target="y", missing="split")) == 2
    np.testing.assert_array_equal(Runs.from_frame(frame, target="y", time="").y, frame["y"])


@pytest.mark.parametrize(
    "labels", [[f"1.{n}" for n in range(40)], pd.Index([f"m{n}" for n in range(40)], name="month")]
)
def test_labels_that_are_no_times_leave_the_order_alone(labels):
    np.testing.assert_array_equal(Runs.from_frame(ONE.set_axis(labels[::-1]), target="y").y, ONE["y"])


def test_a_dated_scenario_suits_a_model_of_numbered_steps():
    dated = ONE.set_axis(pd.date_range("2024-01-01", periods=40))[["u"]].assign(s=1.0)
    np.testing.assert_array_equal(
        MODEL.simulate(dated.iloc[::-1]).iloc[::-1], MODEL.simulate(dated.reset_index(drop=True))
    )


BERLIN = pd.Series(pd.date_range("2024-03-10", periods=40, tz="Europe/Berlin"))
WORKDAYS = pd.Series(pd.bdate_range("2024-03-11", periods=40, tz="Europe/Berlin"))


@pytest.mark.parametrize(
    "dates",
    [
        BERLIN,
        BERLIN.dt.tz_convert("UTC"),
        BERLIN.astype(str),
        WORKDAYS,
        WORKDAYS.astype(str),
        WORKDAYS.dt.date,
        BERLIN.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))),
        WORKDAYS.dt.date.astype(pd.ArrowDtype(pa.date32())),
    ],
)
def test_days_are_even_steps(dates):
    assert Runs.from_frame(ONE.assign(date=dates), target="y", time="date").step == 86_400
    with pytest.raises(TsmetaError, match="there is a gap"):
        Runs.from_frame(ONE.assign(date=dates).drop(index=17), target="y", time="date")


@pytest.mark.parametrize(("freq", "step"), [("h", 3600), ("7D", 7 * 86_400)])
def test_hours_and_weeks_keep_their_step_across_a_clock_change(freq, step):
    dates = pd.date_range("2024-03-30", periods=40, freq=freq, tz="Europe/Berlin")
    assert Runs.from_frame(ONE.assign(date=dates), target="y", time="date").step == step


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        pa.Table.from_pandas,
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        pd.DataFrame.convert_dtypes,
    ],
    ids=["polars", "lazy polars", "pyarrow", "arrow-backed", "nullable"],
)
def test_other_libraries_tables(convert):
    frame = FRAME.assign(
        t=np.tile(BERLIN, 4), kind=pd.Categorical(FRAME["run"].map("abab".__getitem__)), on=FRAME["run"] > 1
    )
    frame = frame.sample(frac=1, random_state=0, ignore_index=True)
    ours, theirs = (as_runs(each, static=["s", "kind", "on"]) for each in (frame, convert(frame)))
    assert theirs.step == 86_400 and theirs.frame.index.equals(ours.frame.index)
    model = ADL().fit(theirs)
    np.testing.assert_allclose(model.simulate(convert(frame)), ADL().fit(ours).simulate(frame), atol=1e-12)


@pytest.mark.parametrize("on", [[False, True, True], ["no", "yes", "yes"], ["False", "TRUE", "true"]])
def test_resampling_holds_truth_and_text(on, tmp_path):
    frame = pd.DataFrame({"time": [0, 4, 6], "on": on, "y": [0.0, 4, 6]})
    frame.to_csv(tmp_path / "runs.csv", index=False)
    roles = {"target": "y", "inputs": "on", "time": "time", "resample": 1}
    for runs in (Runs.from_frame(frame, **roles), tsmeta.read_runs(tmp_path / "runs.csv", **roles)):
        assert pd.factorize(runs.frame["on"])[0].tolist() == [0, 0, 0, 0, 1, 1, 1]
        assert runs.y.tolist() == list(range(7))


def test_several_columns_name_a_run(tmp_path):
    frame = (
        FRAME.assign(site=FRAME["run"] // 2, rep=FRAME["run"] % 2).drop(columns="run").sample(frac=1, random_state=0)
    )
    frame.to_csv(tmp_path / "runs.csv", index=False)
    named = {"run": ["site", "rep"], "time": "t", "target": "y", "inputs": "u", "static": ["s", "site"]}
    for runs in (Runs.from_frame(frame, **named), tsmeta.read_runs(tmp_path / "runs.csv", **named)):
        np.testing.assert_allclose(runs.y, FRAME["y"])
        assert (ADL().fit(runs).simulate(frame) - frame["y"]).abs().median() < 0.02
    with pytest.raises(TsmetaError, match="no column 'sit'"):
        Runs.from_frame(frame, **named | {"run": ["sit", "rep"]})


def test_columns_that_are_labelled_with_numbers():
    runs = Runs.from_frame(
        pd.DataFrame(FRAME[["y", "u", "s", "run", "t"]].to_numpy()), target=0, inputs=1, static=[2], run=3, time=4
    )
    assert ADL(output_lags=1, input_lags=2).fit(runs).params_["0[t-1]"] == pytest.approx(0.6)
    for role in ("inputs", "static", "run", "time"):
        with pytest.raises(TsmetaError, match="no column '4'"):
            Runs.from_frame(FRAME, target="y", **{role: 4})


@pytest.mark.parametrize("cell", [np.ones(2), [1, 2], (1, 2), {"a": 1}])
@pytest.mark.parametrize("name", ["y", "u", "s", "run", "t"])
def test_cells_that_hold_several_values(cell, name):
    nested = pd.Series([cell] * len(FRAME), dtype=object)
    with pytest.raises(TsmetaError, match=f"'{name}' holds several values.*explode"):
        as_runs(FRAME.assign(**{name: nested}))
    if name != "y":
        with pytest.raises(TsmetaError, match="several values"):
            MODEL.simulate(FRAME.assign(**{name: nested}))
    assert len(as_runs(FRAME.assign(spare=nested))) == 4


def test_a_list_column_in_parquet(tmp_path):
    FRAME.assign(tags=[[1, 2]] * len(FRAME)).to_parquet(tmp_path / "runs.parquet")
    runs = tsmeta.read_runs(tmp_path / "runs.parquet", target="y")
    assert len(runs) == 4 and "several values: 'tags'" in runs.notes[0]
    with pytest.raises(TsmetaError, match="cells of 'tags' hold several values"):
        tsmeta.read_runs(tmp_path / "runs.parquet", target="tags")


@pytest.mark.parametrize("static", [None, "s"])
def test_unused_settings_are_named_wherever_the_user_looks(static, tmp_path):
    frame = FRAME.assign(
        staff=FRAME["run"] % 2 + 3, seed=FRAME["run"], mean_y=FRAME.groupby("run")["y"].transform("mean")
    )
    frame.to_csv(tmp_path / "runs.csv", index=False)
    names = "'staff'." if static else "'s', 'staff'."
    for runs in (
        as_runs(frame, static=static),
        tsmeta.read_runs(tmp_path / "runs.csv", target="y", inputs="u", static=static),
    ):
        assert f"differ between runs: {names}" in runs.notes[-1]
    assert "'staff'" in ADL().fit(runs).summary() and "'staff'" in tsmeta.compare(runs, ["adl"]).to_markdown()


def test_the_commands_take_several_run_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.assign(site=FRAME["run"] // 2, copy=FRAME["run"] % 2).drop(columns="run").to_csv("runs.csv", index=False)
    fit = "fit runs.csv --target y --input u --static s --run site --run copy --model adl --set output_lags=1"
    for line in (fit, "predict model.json runs.csv"):
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
    written = pd.read_csv("predicted.csv").dropna()
    assert len(written.groupby(["site", "copy"])) == 4
    np.testing.assert_allclose(written["predicted"], written["y"], atol=1e-9)
