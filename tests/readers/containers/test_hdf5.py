import io
import sys

import h5py
import numpy as np
from growth import RATES, STOCK, TIMES, assert_growth, read, refused


def hdf5(fill, **settings):
    with h5py.File(out := io.BytesIO(), "w", **settings) as file:
        fill(file)
    return out.getvalue()


def test_matrices_in_groups(tmp_path):
    def fill(file):
        file["out/stock"], file["time"], file["in/rate"] = STOCK, TIMES, RATES
        file["in/rule"] = ["é", "b", "é", "b"]

    runs = read(tmp_path, hdf5(fill))
    assert_growth(runs, "HDF5", ("rate", "rule"))
    assert sorted(runs.levels("rule")) == ["b", "é"]
    assert_growth(read(tmp_path, hdf5(fill), target="/out/stock", static="rate"))


def test_a_group_for_each_run_with_its_parameters_as_attributes(tmp_path):
    def fill(file):
        for number, rate, stock in zip((1, 2, 10, 11), RATES, STOCK, strict=True):
            file[f"run_{number}/table"] = np.rec.fromarrays([TIMES, stock], names=["time", "stock"])
            file[f"run_{number}"].attrs["rate"] = rate

    assert_growth(read(tmp_path, hdf5(fill)))


def test_matlab_7_3(tmp_path):
    def fill(file):
        file["t"], file["rate"] = TIMES[None], RATES[:, None]
        references = [file.create_dataset(f"#refs#/{'abcd'[n]}", data=STOCK[n][None]).ref for n in range(4)]
        file["stock"] = np.array(references, dtype=h5py.ref_dtype)[:, None]

    assert_growth(read(tmp_path, b"MATLAB 7.3" + hdf5(fill, userblock_size=512)[10:]), "-v7.3")


def test_no_other_file_is_opened(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5(lambda file: file.create_dataset("stock", data=STOCK)))
    STOCK.tofile(tmp_path / "other.bin")

    def fill(file):
        file["rate"], file["stock"] = RATES, h5py.ExternalLink(str(tmp_path / "other.h5"), "stock")
        file.create_dataset("outside", STOCK.shape, float, external=[(str(tmp_path / "other.bin"), 0, STOCK.nbytes)])

    for target in ("stock", "outside"):
        refused(tmp_path, hdf5(fill), "there is no array", target=target)


def test_a_huge_array_is_refused_if_it_is_needed_and_else_not_loaded(tmp_path):
    def fill(file):
        file["stock"], file["rate"] = STOCK, RATES
        file.create_dataset("field", (10**5, 10**5), float, chunks=True)

    assert_growth(read(tmp_path, hdf5(fill)))
    refused(tmp_path, hdf5(fill), "TSMETA_MAX_ROWS", target="field")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    raw = hdf5(lambda file: file.create_dataset("stock", data=STOCK))
    monkeypatch.setitem(sys.modules, "h5py", None)
    refused(tmp_path, raw, "HDF5.*pip install .*h5py")
