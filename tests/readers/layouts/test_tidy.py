import numpy as np
import pandas as pd
import pytest
from growth import INFLOW, LONG, RATES, assert_growth, read, refused

TIDY = LONG.melt(["run", "rate", "time"])


@pytest.mark.parametrize(
    "frame",
    [
        TIDY,
        TIDY.sample(frac=1, random_state=0),
        TIDY.assign(unit=TIDY["variable"].map({"stock": "t", "inflow": "t/a"}), sd=np.arange(48) % 7 / 3),
        TIDY.rename(columns={"variable": "Größe", "value": "Wert"}).drop(columns="rate"),
        TIDY.drop(columns="run"),
    ],
    ids=["melted", "shuffled", "with units", "other names", "no run column"],
)
def test_each_variable_becomes_a_column(frame, tmp_path):
    static = ("rate",) * ("rate" in frame)
    runs = read(tmp_path, frame.to_csv(index=False), inputs="inflow", static=static)
    found = runs.frame.sort_values(["stock", "inflow"])
    np.testing.assert_array_equal(
        found[["stock", "inflow"]], LONG.sort_values(["stock", "inflow"])[["stock", "inflow"]]
    )
    assert len(runs) == 4 and runs.step == 1 and "a row per variable" in runs.notes[0]


@pytest.mark.parametrize("time", [0, np.nan])
def test_a_parameter_is_given_once_and_a_final_result_is_none(time, tmp_path):
    once = pd.DataFrame({"run": [1, 2, 3, 4], "time": time, "variable": "rate", "value": RATES})
    last = once.assign(time=5, variable="cost", value=[9, 3, 4, 1])
    assert_growth(read(tmp_path, pd.concat([once, TIDY.drop(columns="rate"), last]).to_csv(index=False)))


def test_the_column_of_all_values_is_no_target_whatever_the_options(tmp_path):
    for settings in ({}, {"resample": 1}):
        refused(tmp_path, TIDY.to_csv(index=False), "'stock', 'inflow'.*Name one", target="value", **settings)
    refused(tmp_path, TIDY.to_csv(index=False), "Did you mean 'stock'", target="stok")


def test_labels_that_are_runs_stay_runs(tmp_path):
    frame = LONG.assign(variable="rep" + LONG["run"].astype(str)).rename(columns={"stock": "value"})
    assert_growth(read(tmp_path, frame[["time", "variable", "value"]].to_csv(index=False), target="value"), static=())


def test_an_input_with_several_rows_a_time_is_refused(tmp_path):
    frame = pd.concat([TIDY, TIDY[TIDY["variable"] == "inflow"].assign(value=-INFLOW.ravel())])
    refused(tmp_path, frame.to_csv(index=False), "'inflow' has several rows", inputs="inflow")
    assert "inflow" not in read(tmp_path, frame.to_csv(index=False)).frame


@pytest.mark.parametrize("label", ["stock.", "Stock", "ｓｔｏｃｋ"])
def test_a_row_with_a_misspelt_label_is_not_lost(label, tmp_path):
    refused(tmp_path, TIDY.to_csv(index=False).replace("stock", label, 1), f"labelled {label!r}")
