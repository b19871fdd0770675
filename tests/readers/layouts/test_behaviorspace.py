import csv
import io

import numpy as np
import pytest
from growth import INFLOW, RATES, STOCK, TIMES, assert_growth, lines, read, refused

TITLE = [["BehaviorSpace results (NetLogo 6.4.0)"], ["m.nlogo"], ["e"], ["01/02/2024"], ["min-pxcor", "max"], [-1, 1]]


def quoted(rows, separator=","):
    csv.writer(out := io.StringIO(), quoting=csv.QUOTE_ALL, delimiter=separator).writerows(rows)
    return out.getvalue().replace('""' + separator, separator).replace(separator + '""\r', separator + "\r")


def spreadsheet(reporters, lengths=(6,) * 4, heading="[all run data]"):
    def across(cell):
        return [cell(n, place, name) for n in range(4) for place, name in enumerate(reporters)]

    rows = [
        ["[run number]", *across(lambda n, *_: n + 1)],
        ["rate", *across(lambda n, place, _: "" if place else RATES[n])],
        ["final-price", *across(lambda n, place, _: "" if place else ["true", "false"][n % 2])],
        ["size", *across(lambda n, place, _: "" if place else 7)],
        ["[total steps]", *across(lambda n, *_: lengths[n] - 1)],
        [],
        [heading, *across(lambda n, _, name: name)],
    ]
    for t in TIMES if heading == "[all run data]" else [5]:
        rows.append(["", *across(lambda n, _, name, t=t: reporters[name][n, t] if t < lengths[n] else "")])
    return TITLE + rows


REPORTERS = {"stock": STOCK, "count sheep": INFLOW}


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("steps", [{}, {"[step]": 10 * TIMES + 0 * STOCK.astype(int)}], ids=["before 6.4", "since"])
def test_the_spreadsheet(steps, separator, tmp_path):
    runs = read(tmp_path, quoted(spreadsheet(steps | REPORTERS), separator))
    assert_growth(runs, "BehaviorSpace spreadsheet", ("rate", "final-price"), 10 if steps else 1)
    np.testing.assert_array_equal(runs.frame["count sheep"], INFLOW.ravel())


def test_runs_that_stop_early_and_a_file_that_is_cut(tmp_path):
    text = quoted(spreadsheet(REPORTERS, (6, 3, 6, 4)))
    assert read(tmp_path, text).y.tolist() == [*STOCK[0], *STOCK[1, :3], *STOCK[2], *STOCK[3, :4]]
    refused(tmp_path, text[:-20], "cut short")


@pytest.mark.parametrize("heading", ["[final value]", "[initial & final values]"])
def test_final_values_are_points_and_other_reporters_no_inputs(heading, tmp_path):
    runs = read(tmp_path, quoted(spreadsheet(REPORTERS, heading=heading)))
    assert runs.is_points and runs.static == ("rate", "final-price") and runs.y.tolist() == STOCK[:, 5].tolist()


@pytest.mark.parametrize("steps", [[5] * 8, [5, 9, 3, 12, 4, 7, 30, 8]], ids=["constant", "as they stopped"])
def test_the_ends_of_runs_from_nlrx_are_points(steps, tmp_path):
    rows = [[1, RATES[n % 4] + n, 77, steps[n], n * n, 3 * n, n + 1] for n in range(8)]
    runs = read(
        tmp_path, lines([["[run number]", "rate", "random-seed", "[step]", "stock", "other", "siminputrow"], *rows])
    )
    assert runs.is_points and runs.static == ("rate",) and runs.y.tolist() == [n * n for n in range(8)]


def test_series_from_nlrx_are_told_apart_by_row_and_seed(tmp_path):
    rows = [[1, RATES[n], n % 2, t, STOCK[n, t], n // 2] for n in range(4) for t in TIMES]
    assert_growth(
        read(tmp_path, lines([["[run number]", "rate", "random-seed", "[step]", "stock", "siminputrow"], *rows]))
    )
