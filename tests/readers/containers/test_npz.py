import io
import pathlib
import zipfile

import numpy as np
import pytest
from growth import INFLOW, RATES, STOCK, TIMES, assert_growth, read, refused

from tsmeta import read_runs


def npz(**arrays):
    np.savez_compressed(out := io.BytesIO(), **arrays)
    return out.getvalue()


@pytest.mark.parametrize(
    "arrays",
    [
        {"stock": STOCK, "rate": RATES},
        {"stock": STOCK.T, "t": TIMES, "rate": RATES[:, None], "version": 3, "grid": np.ones((7, 7, 7))},
        {"stock": STOCK.astype(">f8"), "times": np.tile(TIMES, (4, 1)), "rate": RATES, "final": STOCK[:, -1]},
    ],
)
def test_shapes_give_the_roles(arrays, tmp_path):
    assert_growth(read(tmp_path, npz(**arrays)), "NumPy")


def test_a_parameter_with_the_name_of_a_time_does_not_turn_the_matrix(tmp_path):
    assert_growth(read(tmp_path, npz(stock=STOCK, period=[1, 2, 4, 8], time=TIMES)), static=("period",))
    assert_growth(read(tmp_path, npz(stock=STOCK, period=RATES)), static=("period",))


def test_a_matrix_of_parameters_and_shared_series(tmp_path):
    runs = read(
        tmp_path,
        npz(stock=STOCK, X=np.column_stack([RATES, [1, 1, 2, 2]]), u=TIMES**2),
        inputs="u",
        static=["X_1", "X_2"],
    )
    assert runs.frame["X_1"][::6].tolist() == RATES.tolist() and runs.frame["u"].tolist() == (TIMES**2).tolist() * 4


def test_with_as_many_runs_as_times_a_vector_must_be_named(tmp_path):
    raw = npz(stock=STOCK[:, :4], rate=RATES, time=TIMES[:4])
    assert "rate" not in (runs := read(tmp_path, raw)).frame and any("--static" in note for note in runs.notes)
    assert read(tmp_path, raw, static="rate").frame["rate"][::4].tolist() == RATES.tolist()


def test_vectors_are_one_run_or_points_and_a_folder_has_a_run_a_file(tmp_path):
    assert read(tmp_path, npz(stock=STOCK[:, 5], rate=RATES), static="rate").is_points
    for n in range(4):
        (tmp_path / f"run{n}.npz").write_bytes(npz(time=TIMES, stock=STOCK[n], inflow=INFLOW[n], rate=RATES[n]))
    assert_growth(read_runs(tmp_path, target="stock"))


def test_a_bare_matrix(tmp_path):
    np.save(out := io.BytesIO(), STOCK)
    assert_growth(read(tmp_path, out.getvalue()), static=())
    raw = npz(data=np.column_stack([TIMES, STOCK[0]]))
    refused(tmp_path, raw, "--columns")
    assert read(tmp_path, raw, columns=["time", "stock"]).y.tolist() == STOCK[0].tolist()
    refused(tmp_path, npz(stock=np.ones((3, 4, 5))), r"shape \(3, 4, 5\)")


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    raw = npz(stock=STOCK, rate=RATES, notes=np.array([Touches(tmp_path / "ran")]))
    assert_growth(read(tmp_path, raw))
    refused(tmp_path, raw, "Python objects", target="notes")
    assert not (tmp_path / "ran").exists()


def test_a_declared_size_is_checked_before_it_is_reserved(tmp_path):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive, archive.open("stock.npy", "w") as entry:
        np.lib.format.write_array_header_1_0(entry, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    refused(tmp_path, out.getvalue(), "TSMETA_MAX_FILE_MB")
