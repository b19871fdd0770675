import numpy as np
import pytest
from growth import INFLOW, RATES, STOCK, TIMES, assert_growth, lines, read, refused


def table(form, **series):
    header = ["time", *(form.format(name, n + 1) for name in series for n in range(4))]
    return lines([header, *zip(TIMES, *(row for matrix in series.values() for row in matrix), strict=True)], "\t")


@pytest.mark.parametrize(
    "form", ["{}_{}", "{} {}", "{}.{}", "{}{}", "{}_rep{}", "{} (run {})", "S{1} {0}", "{}[S{}]", "{} : base{}"]
)
def test_labels_of_many_forms(form, tmp_path):
    runs = read(tmp_path, table(form, stock=STOCK, inflow=INFLOW, rate=RATES[:, None] + 0 * STOCK))
    assert_growth(runs, "a column per run")
    np.testing.assert_array_equal(runs.frame["inflow"], INFLOW.ravel())


@pytest.mark.parametrize("form", ["run{1}", "Replication {1}", "{1}"])
def test_columns_that_only_count_the_runs_hold_the_target(form, tmp_path):
    assert_growth(read(tmp_path, table(form, stock=STOCK)), static=())


def test_a_column_without_a_label_is_shared_and_lines_keep_their_numbers(tmp_path):
    text = "time,u,stock_1,stock_2\n0,5,1,4\n1,6,2,5\n2,7,3,\n"
    runs = read(tmp_path, text, inputs="u")
    assert runs.frame["u"].tolist() == [5, 6, 7, 5, 6] and runs.y.tolist() == [1, 2, 3, 4, 5]
    refused(tmp_path, text.replace("1,6,2,5", "1,6,2,oops"), r"run 2: .*'oops'.*line 3")


def test_each_run_may_have_its_own_times(tmp_path):
    runs = read(tmp_path, "time_1,stock_1,time_2,stock_2\n0,1,10,4\n2,2,12,5\n4,3,,\n")
    assert runs.first_times().tolist() == [0, 10] and runs.lengths.tolist() == [3, 2]


def test_numbered_variables_stay_variables(tmp_path):
    assert read(tmp_path, table("{}_{}", stock=STOCK), target="stock_2").y.tolist() == STOCK[1].tolist()
    refused(tmp_path, table("{}[{}]", stock=STOCK), r"Did you mean 'stock\[")
    refused(tmp_path, "run,time,stock_1,stock_2\n1,0,1,2\n1,1,2,3\n2,0,3,4\n2,1,4,5\n", "Did you mean 'stock_")


def test_labels_that_may_count_either_are_refused_and_the_advice_settles_it(tmp_path):
    text = "k,stock_1,stock_2,stock_3\n1,1,2,3\n2,4,5,6\n"
    refused(tmp_path, text, "runs or times.*--time.*--run")
    assert read(tmp_path, text, time="k").y.tolist() == [1, 4, 2, 5, 3, 6]
    assert read(tmp_path, text, run="k").y.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("names", [["s1", "s2", "s3"], ["T1", "T2", "T3"], ["x_1", "x_2", "x_3"]])
def test_the_numbered_inputs_of_a_scenario_stay_inputs(names, tmp_path):
    runs = read(
        tmp_path, lines([["time", *names], *zip(TIMES, *STOCK[:3], strict=True)]), inputs=names[:2], partial_target=True
    )
    assert len(runs) == 1 and runs.frame[names[1]].tolist() == STOCK[1].tolist()
