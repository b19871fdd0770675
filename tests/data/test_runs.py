import numpy as np
import pandas as pd
import pytest
from planted import as_runs, linear, points, system, system_frame

from tsmeta import Runs, TsmetaError

FRAME = system_frame(linear, (10, 8, 12))


def test_thirty_runs_split_21_5_4_with_none_shared():
    runs = system(lengths=[5] * 30)
    parts = [set(part.frame["run"]) for part in runs.split(random_state=3)]
    assert list(map(len, parts)) == [21, 5, 4] and len(set.union(*parts)) == 30
    assert parts != [set(part.frame["run"]) for part in runs.split(random_state=4)]


def test_one_run_is_split_in_time_order():
    times = [part.frame["t"] for part in system(lengths=[100]).split()]
    assert [(t.min(), t.max()) for t in times] == [(0, 69), (70, 84), (85, 99)]


def test_replicated_points_stay_on_one_side():
    frame = pd.concat([points(lambda a: a, 20, {"a": (0, 1)}).frame] * 3)
    train, validation, test = (set(part.frame["a"]) for part in Runs.from_points(frame, target="y", static="a").split())
    assert not train & test and not validation & test


def test_the_users_frame_is_not_changed():
    frame = FRAME.astype({"u": str}).iloc[::-1]
    before = frame.copy()
    assert as_runs(frame).frame.equals(as_runs(FRAME).frame) and frame.equals(before)


def changed(row, **cells):
    frame = FRAME.astype(object)
    for name, value in cells.items():
        frame.loc[row, name] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.rename(columns={"u": "uu"}), "no column 'u'. Did you mean 'uu'"),
        (changed(13, u="n.a."), r"run 1: 'u' holds 'n.a.'.* t 3 \(row 13\)"),
        (changed(13, y=np.nan), "run 1: 'y' is empty at t 3.*missing=\"split\""),
        (changed(13, y=np.inf), "not a finite number"),
        (changed(13, s=9.0), "static input 's' changes"),
        (FRAME.drop(13), "run 1: there is a gap.*t 4.*--missing split.*--resample 1"),
        (changed(13, t=2), "time is repeated"),
        (changed(13, t=3.3), "uneven"),
        (FRAME.iloc[:0], "no rows"),
    ],
)
def test_bad_tables_name_the_place_and_the_remedy(frame, message):
    with pytest.raises(TsmetaError, match=message):
        as_runs(frame)


def test_stacked_runs_are_never_taken_for_one():
    for settings in ({}, {"resample": 1}):
        with pytest.raises(TsmetaError, match="several runs"):
            as_runs(FRAME, run=None, static=None, **settings)


@pytest.mark.parametrize("frame", [FRAME.drop(13), changed(13, u=np.nan)])
def test_a_run_can_be_cut_at_a_gap(frame):
    assert as_runs(frame, missing="split").lengths.tolist() == [10, 3, 4, 12]


def test_resampling_interpolates_and_takes_the_state_after_an_event():
    frame = pd.DataFrame({"t": [0, 0.5, 2, 2, 4], "y": [0, 1, 4, 10, 20]})
    assert Runs.from_frame(frame.assign(y=[0, 1, 4, 4, 20]), target="y", time="t", resample=1).y.tolist() == [
        0,
        2,
        4,
        12,
        20,
    ]
    assert Runs.from_frame(frame, target="y", time="t", resample=2).y.tolist() == [0, 10, 20]


@pytest.mark.parametrize(
    "time",
    [
        np.round(np.arange(300) / 3, 2),
        pd.date_range("2020-01-31", periods=300, freq="ME"),
        pd.period_range("1950Q1", periods=300, freq="Q"),
    ],
)
def test_rounded_steps_and_calendar_months_are_even(time):
    assert len(Runs.from_frame(pd.DataFrame({"t": time, "y": np.arange(300.0)}), target="y", time="t")) == 1
