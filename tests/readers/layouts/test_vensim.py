import numpy as np
import pytest
from growth import INFLOW, RATES, STOCK, TIMES, assert_growth, lines, read, refused

from tsmeta import read_runs


def dat(n):
    stock, inflow = (lines(zip(TIMES, matrix[n], strict=True), "\t") for matrix in (STOCK, INFLOW))
    return f"FINAL TIME\n0\t5\ninflow[a,b] / a remark\n{inflow}rate\n0\t{RATES[n]}  as set\nstock <Time>\n{stock}"


def across(n):
    return lines([["Time", *TIMES], ["inflow[a,b]", *INFLOW[n]], ["rate", RATES[n]], ["stock", *STOCK[n]]], "\t")


def down(n):
    rows = zip(TIMES, INFLOW[n], [RATES[n], *[""] * 5], STOCK[n], strict=True)
    return lines([["Time (Month)", "inflow[a,b]", "rate", "stock"], *rows], "\t")


@pytest.mark.parametrize("export", [dat, across, down])
def test_a_folder_and_appended_runs_get_their_constants(export, tmp_path):
    (tmp_path / "runs").mkdir()
    for n in range(4):
        (tmp_path / "runs" / f"run{n}.dat").write_text(export(n))
    assert_growth(read_runs(tmp_path / "runs", target="stock"), "Vensim")
    order = np.argsort(RATES)
    appended = read(tmp_path, "".join(map(export, order)))
    assert appended.static == ("rate",) and appended.frame["rate"][::6].tolist() == RATES[order].tolist()
    np.testing.assert_array_equal(
        appended.frame[["stock", "inflow[a,b]"]].T, [STOCK[order].ravel(), INFLOW[order].ravel()]
    )


def test_data_with_times_of_their_own_do_not_slip(tmp_path):
    text = across(0) + "Time\t1\t3\t5\nmeasured\t7\t8\t9\n"
    assert read(tmp_path, text).y.tolist() == STOCK[0].tolist()
    assert read(tmp_path, text, target="measured").frame[["Time", "stock"]].values.tolist() == [
        [t, STOCK[0, t]] for t in (1, 3, 5)
    ]
    refused(tmp_path, across(0) + "late\t1\t2\t3\t4\t5\t6\t7\n", "line 5 has more values")


def test_several_data_sets_in_one_table(tmp_path):
    rows = [
        [f"{name} : run{n}", *cells] for n in range(4) for name, cells in (("stock", STOCK[n]), ("rate", [RATES[n]]))
    ]
    assert_growth(read(tmp_path, lines([["Time (Year)", *TIMES], *rows], "\t")))


def test_a_target_with_one_value_is_not_filled(tmp_path):
    refused(tmp_path, across(0), "'rate' is empty", target="rate")
