"""Stamps, events and the advice that an error gives."""

import re

import numpy as np
import pandas as pd
import pytest
from growth import LONG, read, refused

from tsmeta import Runs, TsmetaError

MONTHS = pd.date_range("2020-01-01", periods=36, freq="MS")


def stamped(stamps):
    return pd.DataFrame({"date": stamps, "stock": np.arange(len(stamps))})


@pytest.mark.parametrize("form", ["%b-%y", "%b %y", "%b%y", "%B %Y", "%y-%b", "%Y %b", "%b '%y"])
@pytest.mark.parametrize(
    "dates", [MONTHS, MONTHS[::3], MONTHS[:6], MONTHS - pd.DateOffset(years=53), MONTHS - pd.DateOffset(years=21)]
)
def test_months_with_their_years(form, dates, tmp_path):
    runs = read(tmp_path, stamped(dates.strftime(form)).sample(frac=1, random_state=0).to_csv(index=False))
    assert runs.frame["date"].tolist() == list(dates) and runs.y.tolist() == list(range(len(dates)))


@pytest.mark.parametrize(
    ("first", "days"), [("2021-01-20", 1), ("2020-02-20", 1), ("2021-12-25", 1), ("2021-11-06", 7)]
)
def test_days_without_their_years(first, days, tmp_path):
    runs = read(
        tmp_path, stamped(pd.date_range(first, periods=20, freq=f"{days}D").strftime("%b-%d")).to_csv(index=False)
    )
    assert runs.step == days * 86_400 and runs.y.tolist() == list(range(20))


def test_a_jump_stays_at_its_event():
    frame = pd.DataFrame({"t": [0, 2.5, 2.5, 5, 5, 5, 7], "y": [0, 5, 20, 25, 9, 1, 3]})
    assert Runs.from_frame(frame, target="y", time="t", resample=1).y.tolist() == [0, 2, 4, 21, 23, 1, 2, 3]


def test_doubled_rows(tmp_path):
    one = LONG.query("run == 1")[["time", "stock"]]
    twice = one.iloc[[0, *np.repeat(range(1, 6), 2)]]
    for frame in (twice, one.iloc[[*range(6), 5]]):
        assert read(tmp_path, frame.to_csv(index=False)).y.tolist() == one["stock"].tolist()
    refused(tmp_path, one.iloc[[0, 1, 2, 2, 3, 4, 5]].to_csv(index=False), "time is repeated")
    # An input that is set between the two rows makes them differ.
    text = twice.assign(u=np.arange(11) // 2).to_csv(index=False)
    refused(tmp_path, text, r"--resample 1\)", inputs="u")
    assert read(tmp_path, text, inputs="u", resample=1).frame["u"].tolist() == list(range(6))


def flawed(rng):
    """Two curves, y = t and y = 1000 + t, with one or two of the flaws that files have."""
    t = np.arange(40.0)
    frames = []
    flaws = rng.choice(
        ["gap", "far", "empty", "sparse", "event", "solver", "unlabelled", "stacked", "blank"], rng.integers(1, 3)
    )
    for run in (0, 1):
        times = np.delete(t, [7, 8]) if "gap" in flaws else t
        times = np.sort([*times, *(20 + rng.random(150) / 100)]) if "solver" in flaws else times
        times = np.sort([*times, 12, 12.5, 12.5]) if "event" in flaws else times
        times = times + 5_000 * (times > 30) * ("far" in flaws) + 0.3 * run * ("stacked" in flaws)
        y = 1e6 * run + times
        y[5] = np.nan if "empty" in flaws else y[5]
        y[1::2] = np.nan if "sparse" in flaws else y[1::2]
        frames.append(pd.DataFrame({"run": run, "t": times, "y": y * (np.nan if "blank" in flaws else 1)}))
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.sort_values("t", kind="stable") if "unlabelled" in flaws and "stacked" not in flaws else frame
    return frame, {"target": "y", "time": "t", "run": None if {"unlabelled", "stacked"} & set(flaws) else "run"}


def test_advice_is_never_refused_and_never_mixes_or_invents_rows():
    rng, followed = np.random.default_rng(0), 0
    for _ in range(150):
        frame, roles = flawed(rng)
        with pytest.raises(TsmetaError) as error:
            Runs.from_frame(frame, **roles)
        for option in re.split(", or (?=cut|interpolate|leave)", str(error.value)):
            advice = {"missing": "split"} if "--missing split" in option else {}
            if step := re.search(r"--resample ([^)]+)\)", option):
                advice["resample"] = float(step[1])
            if advice:
                runs, followed = Runs.from_frame(frame, **roles, **advice), followed + 1
                level = (runs.y - runs.frame["t"].to_numpy()).round(3)
                assert (
                    set(level) == {0, 1e6}
                    and not np.diff(level)[np.diff(runs.run_of(np.arange(len(level)))) == 0].any()
                )
                nearest = np.abs(runs.frame["t"].to_numpy()[:, None] - frame.dropna()["t"].to_numpy()).min(axis=1)
                assert np.mean(nearest < runs.step) >= 0.5 and runs.lengths.mean() >= 2
    assert followed > 50


def test_resampling_never_merges_variables():
    tidy = LONG.melt(["run", "time"], ["stock", "inflow"], "kind", "y").sort_values(["run", "time"])
    with pytest.raises(TsmetaError, match="if 'kind' names runs.*names variables"):
        Runs.from_frame(tidy, target="y", run="run", time="time", resample=1)
    assert len(Runs.from_frame(tidy, target="y", run=["run", "kind"], time="time")) == 8
