import io

import numpy as np
import pytest
from growth import INFLOW, RATES, STOCK, TIMES, assert_growth, read, refused
from scipy.io import savemat


def mat(variables, **settings):
    savemat(out := io.BytesIO(), variables, **settings)
    return out.getvalue()


def cells(values):
    array = np.empty(len(values), dtype=object)
    array[:] = list(values)
    return array


@pytest.mark.parametrize("settings", [{"format": "4"}, {}, {"do_compression": True, "oned_as": "column"}])
@pytest.mark.parametrize("stock", [STOCK, STOCK.T], ids=["rows", "columns"])
def test_the_vector_of_times_shows_which_way_a_matrix_lies(stock, settings, tmp_path):
    assert_growth(read(tmp_path, mat({"tout": TIMES * 1.0, "stock": stock, "rate": RATES}, **settings)), "MATLAB")


def test_without_one_it_is_refused_unless_an_input_shows_it(tmp_path):
    raw = mat({"stock": STOCK.T, "rate": RATES, "tt": TIMES})
    refused(tmp_path, raw, "which way time runs.*--time")
    assert_growth(read(tmp_path, raw, time="tt"))
    assert_growth(read(tmp_path, raw, static="rate"))


def test_in_a_square_matrix_time_runs_as_its_vector_does(tmp_path):
    runs = read(tmp_path, mat({"t": TIMES[:4, None], "stock": STOCK[:, :4].T, "rate": RATES[None]}))
    assert runs.y.tolist() == STOCK[:, :4].ravel().tolist() and runs.static == ("rate",)


def test_arrays_of_structs_and_cells(tmp_path):
    kinds = [(name, object) for name in ("t", "stock", "rate", "rule")]
    structs = np.array([(TIMES, STOCK[n], RATES[n], "ab"[n % 2]) for n in range(4)], dtype=kinds)
    assert_growth(read(tmp_path, mat({"results": structs})), static=("rate", "rule"))
    runs = read(tmp_path, mat({"stock": cells([STOCK[n, : 3 + n] for n in range(4)]), "rate": cells(RATES)}))
    assert (
        runs.lengths.tolist() == [3, 4, 5, 6] and runs.static == ("rate",) and runs.y[-6:].tolist() == STOCK[3].tolist()
    )


def test_simulinks_structure_with_time(tmp_path):
    def logged(times, values, label=""):
        return {"time": times[:, None], "signals": {"values": values[:, None], "dimensions": 1, "label": label}}

    raw = mat({"other": logged(TIMES * 3.0, INFLOW[0], "flow"), "stock": logged(TIMES / 2, STOCK[0])})
    assert read(tmp_path, raw).y.tolist() == STOCK[0].tolist() and read(tmp_path, raw).step == 0.5
    assert read(tmp_path, raw, target="flow").step == 3


def test_arrays_of_one_name_go_by_their_paths(tmp_path):
    raw = mat({"a": {"t": TIMES, "stock": STOCK[0]}, "b": {"t": 2 * TIMES, "stock": STOCK[1]}})
    refused(tmp_path, raw, "'a.stock', 'b.stock'")
    runs = read(tmp_path, raw, target="b.stock")
    assert runs.y.tolist() == STOCK[1].tolist() and runs.step == 2


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("TSMETA_MAX_FILE_MB", "1")
    refused(tmp_path, mat({"s": {"stock": np.zeros(200_000)}}, do_compression=True), "TSMETA_MAX_FILE_MB")
