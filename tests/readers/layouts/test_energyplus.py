import pandas as pd
import pytest
from growth import read, refused

from tsmeta import read_runs

HEADER = "Date/Time,stock [C](Hourly),power [W](TimeStep),energy [J](Monthly) \n"


def hours(*days, first=0):
    return "".join(
        f" {day}  {hour + 1:02}:00:00,{first + 24 * n + hour},1\n" for n, day in enumerate(days) for hour in range(24)
    )


def read_hourly(folder, text, **settings):
    return read(folder, HEADER + text, target="stock [C](Hourly)", **settings)


def test_design_days_are_left_out_unless_asked_for(tmp_path):
    text = hours("07/21", "07/21", "12/21", "01/01", "01/02")
    runs = read_hourly(tmp_path, text)
    assert runs.y.tolist() == list(range(72, 120)) and runs.step == 3600 and "3 design day(s)" in runs.notes[1]
    assert read_hourly(tmp_path, text, run="environment").lengths.tolist() == [24, 24, 24, 48]
    assert read_hourly(tmp_path, text, resample=3600).y.tolist() == runs.y.tolist()


def test_joined_files_lose_their_design_days_and_keep_their_labels(tmp_path):
    rows = [f"{run},{line}" for run in "ab" for line in hours("07/21", "01/01", "01/02").splitlines()]
    runs = read(tmp_path, "A title\nbuilding,DATE/TIME,stock,power\n" + "\n".join(rows))
    assert runs.roles.run == "building" and not runs.static and runs.y.tolist() == [*range(24, 72)] * 2


def test_design_days_alone_and_run_periods_are_runs(tmp_path):
    assert read_hourly(tmp_path, hours("12/21", "07/21")).lengths.tolist() == [24, 24]
    assert read_hourly(tmp_path, hours("01/14", "01/15", "07/07", "07/08", "07/09")).lengths.tolist() == [48, 72]


def test_a_lost_line_is_still_a_gap(tmp_path):
    refused(
        tmp_path,
        HEADER + hours("01/01", "01/02").replace(" 01/02  05:00:00,28,1\n", ""),
        "gap",
        target="stock [C](Hourly)",
    )


def test_a_target_is_read_at_its_own_frequency(tmp_path):
    text = "".join(f" 01/01  {hour:02}:30:00,,7\n 01/01  {hour + 1:02}:00:00,{hour},8\n" for hour in range(24))
    assert read_hourly(tmp_path, text).y.tolist() == list(range(24))
    assert read(tmp_path, HEADER + text, target="power [W](TimeStep)").step == 1800
    monthly = "Date/Time,stock(Monthly)\nNovember,1\nDecember,2\nJanuary,3\nFebruary,4\n"
    assert read(tmp_path, monthly, target="stock(Monthly)").lengths.tolist() == [4]


@pytest.mark.parametrize("years", [(2024, 2024), (2024, 2023)])
def test_each_run_counts_its_own_years(years, tmp_path):
    frames = [
        pd.DataFrame({"Date/Time": pd.date_range(f"{y}", f"{y}-12-31").strftime(" %m/%d  24:00:00"), "stock": 1.5})
        for y in years
    ]
    for n, frame in enumerate(frames):
        frame.to_csv(tmp_path / f"run{n}.csv", index=False)
    stacked = pd.concat(frames, keys=[1, 2], names=["run", None]).reset_index("run").to_csv(index=False)
    for runs in (read_runs(tmp_path, target="stock"), read(tmp_path, stacked)):
        assert runs.lengths.tolist() == list(map(len, frames)) and runs.step == 86_400
