import numpy as np
import pytest
from growth import INFLOW, LONG, RATES, STOCK, TIMES, assert_growth, lines, read, refused

import tsmeta


def sensitivity(label, stock="stock"):
    header = ["Simulation", "rate", *(label(name, t + 1) for name in (stock, "market inflow") for t in TIMES)]
    return [header, *([n + 1, RATES[n], *STOCK[n], *INFLOW[n]] for n in range(4))]


@pytest.mark.parametrize("label", [lambda name, t: f"{name}[T{t}]", lambda name, t: f"T{t} {name}"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_vensim_sensitivity_results(label, is_turned, tmp_path):
    rows = sensitivity(label)
    runs = read(tmp_path, lines(zip(*rows, strict=True) if is_turned else rows, "\t"))
    assert_growth(runs, "Vensim sensitivity")
    np.testing.assert_array_equal(runs.frame["market inflow"], INFLOW.ravel())


@pytest.mark.parametrize(
    "label", [lambda n, t: f"{n[:-1]},t{t}]" if "[" in n else f"{n}[t{t}]", lambda n, t: f"T{t} {n}"]
)
def test_a_subscript_stays_part_of_the_name(label, tmp_path):
    assert_growth(read(tmp_path, lines(sensitivity(label, "stock[south]"), "\t"), target="stock[south]"))


def test_a_saved_time_and_a_constant_written_once(tmp_path):
    header = ["Simulation", *(f"T{t + 1} {name}" for name in ("Time", "stock", "rate") for t in TIMES)]
    rows = [[n + 1, *(2020 + TIMES / 4), *STOCK[n], RATES[n], *[""] * 5] for n in range(4)]
    runs = read(tmp_path, lines([header, *rows], "\t"))
    assert_growth(runs, step=0.25)
    assert runs.first_times().tolist() == [2020] * 4


def test_times_are_ordered_as_numbers_and_a_short_run_ends_early(tmp_path):
    times = sorted(range(1, 13), key=str)
    rows = [["run", *(f"stock_t{t}" for t in times)], [1, *times], [2, *(t if t < 9 else "" for t in times)]]
    runs = read(tmp_path, lines(rows))
    assert runs.y.tolist() == [*range(1, 13), *range(1, 9)] and any("1 of 2 runs end early" in n for n in runs.notes)


def test_a_pivoted_table_has_bare_times_as_names(tmp_path):
    text = LONG.pivot(index=["run", "rate"], columns="time", values="stock").to_csv()
    assert_growth(read(tmp_path, text), "a column per time")
    refused(tmp_path, text, "Did you mean 'rate'", target="rat")


def test_the_iamc_format_has_variables_down_and_years_across(tmp_path):
    rows = [["Model", "Scenario", "Region", "Variable", "Unit", *(2020 + 5 * TIMES)]]
    for n in range(4):
        rows += [["m", f"s{n}", "World", "stock", "t", *STOCK[n]], ["m", f"s{n}", "World", "inflow", "t/a", *INFLOW[n]]]
    runs = read(tmp_path, lines(rows), inputs="inflow")
    assert_growth(runs, static=(), step=5)
    np.testing.assert_array_equal(runs.frame["inflow"], INFLOW.ravel())


def test_numbered_parameters_are_no_series(tmp_path):
    header = ["run", "x_1", "x_2", *(f"stock_{t}" for t in TIMES)]
    runs = read(tmp_path, lines([header, *([n, RATES[n], n * n, *STOCK[n]] for n in range(4))]))
    assert_growth(runs, static=("x_1", "x_2"))


def test_the_width_of_the_file_and_the_size_of_the_table_are_limited(tmp_path, monkeypatch):
    text = lines(sensitivity(lambda name, t: f"T{t} {name}"), "\t")
    monkeypatch.setenv("TSMETA_MAX_COLUMNS", "5")
    assert_growth(read(tmp_path, text))
    for name, most in (("COLUMNS", 4), ("WIDE", 13), ("ROWS", 23), ("VALUES", 100)):
        with monkeypatch.context() as patch:
            patch.setenv(f"TSMETA_MAX_{name}", str(most))
            refused(tmp_path, text, f"TSMETA_MAX_{name}")


def test_inspect_fit_and_predict_take_the_file(cli, tmp_path):
    (tmp_path / "runs.tab").write_text(lines(sensitivity(lambda name, t: f"T{t} {name}"), "\t"))
    shown = cli("inspect", "runs.tab")
    assert "Recognised as: Vensim sensitivity results" in shown and "4 run(s) of 6 rows" in shown
    cli("fit", "runs.tab", "--target", "stock", "--max-lag", 1, "--out", "model.json")
    cli("predict", "model.json", "runs.tab", "--out", "predicted.csv")
    assert_growth(tsmeta.read_runs("predicted.csv", target="stock", static="rate"))


def test_a_parameter_with_a_bad_cell_is_not_dropped_in_silence(tmp_path):
    text = lines(sensitivity(lambda name, t: f"T{t} {name}"), "\t")
    refused(tmp_path, text.replace("\t0.25\t", "\t#DIV/0!\t"), "run 2: 'rate' holds '#DIV/0!'")
    assert any("empty cells" in note for note in read(tmp_path, text.replace("\t0.25\t", "\t\t")).notes)
