"""Encodings, tables with no header, and files that are none of ours."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import zipfile

import numpy as np
import pytest
from growth import STOCK, TIMES, lines, read, refused
from planted import public

from tsmeta import read_runs

ROWS = list(zip(TIMES, TIMES % 2, STOCK[0], strict=True))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["时间", "流量", "库存"]),
        ("gbk", ["time", "u", "水位"]),
        ("cp932", ["時間", "流入量", "在庫"]),
        ("cp932", ["time", "ポンプ", "表示温度"]),
        ("cp949", ["time", "유입유량", "저수지수위"]),
        ("cp1251", ["время", "приток", "запас воды"]),
        ("cp1252", ["time", "Temp °C", "größe"]),
    ],
)
def test_code_pages_are_told_with_and_without_a_name_to_go_by(encoding, names, tmp_path, cli):
    runs = read(tmp_path, lines([names, *ROWS]).encode(encoding), target=names[2])
    assert runs.y.tolist() == STOCK[0].tolist() and list(runs.frame)[:3] == names
    shown = cli("inspect", "runs.txt")
    assert all(name in shown for name in [*names, "not UTF-8; read as", "a plain table"])


def test_the_guess_is_part_of_the_error_and_a_name_overrules_it(tmp_path):
    raw = lines([["time", "u", "溫度"], *ROWS]).encode("big5")
    assert read(tmp_path, raw, target="溫度").y.tolist() == STOCK[0].tolist()
    refused(tmp_path, raw, "no column 'stock'.*read as .*--encoding")


@pytest.mark.parametrize("top", ["", "# a remark\n", "Results of run 5\n\n"])
@pytest.mark.parametrize("separator", [",", ";", "    "])
def test_columns_are_named_by_an_option(top, separator, tmp_path):
    text = top + lines(ROWS, separator)
    for columns in ("time, u,stock", ["time", "u", "stock"]):
        assert read(tmp_path, text, columns=columns).y.tolist() == STOCK[0].tolist()
    refused(tmp_path, text, "gives 2 name.*have 3 cell", columns="time,stock")
    refused(tmp_path, text, "--columns")


def test_the_option_on_the_command_line_and_in_a_study_file(cli, tmp_path):
    (tmp_path / "runs.dat").write_text(lines(zip(range(60), np.sin(np.arange(60)), strict=True), " "))
    assert "1 run(s) of 60 rows" in cli("inspect", "runs.dat", "--target", "y", "--columns", "time,y")
    study = '[data]\nfile = "runs.dat"\ntarget = "y"\ncolumns = ["time", "y"]\n[models.adl]\nmax_lag = 2\n'
    (tmp_path / "study.toml").write_text(study)
    assert "adl" in cli("compare", "study.toml", "--jobs", 1).lower()


def zipped():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("runs.csv", "y\n1\n")
    return out.getvalue()


def database():
    (connection := sqlite3.connect(":memory:")).execute("create table runs (y real)")
    raw = connection.serialize()
    connection.close()
    return raw


@pytest.mark.parametrize(
    ("raw", "kind"),
    [
        (zipped(), "zip archive"),
        (bz2.compress(b"y\n1\n"), "bzip2"),
        (lzma.compress(b"y\n1\n"), "xz"),
        (database(), "SQLite"),
        (pickle.dumps(STOCK), "pickle"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3\0\4"), "R data"),
        ("Title: rc\nDate: now\nPlotname: Transient\nBinary:\n".encode("utf-16-le") + STOCK.tobytes(), "SPICE"),
        (STOCK.tobytes(), "binary file"),
        (TIMES.astype("<i2").tobytes(), "binary file"),
    ],
    ids=range(9),
)
def test_a_binary_file_is_named_for_what_it_is(raw, kind, tmp_path):
    refused(tmp_path, raw, kind)


@pytest.mark.parametrize(
    ("name", "lengths", "mean"),
    [
        *((f"vensim_{name}", [6] * 3, 168.8976) for name in ("sensitivity.tab", "sensitivity_prefix.tab", "folder")),
        *(
            (f"{name}.csv", [6] * 3, 168.8976)
            for name in ("column_per_run", "behaviorspace_spreadsheet", "mesa_agents")
        ),
        *((name, [6] * 3, 168.8976) for name in ("ema_results.tar.gz", "long_by_variable.csv", "stepped_blocks.txt")),
        *((name, [6], 128.5935) for name in ("workspace.mat", "footer.csv", "doubled_rows.csv", "probes.txt")),
        ("arrays.npz", [6] * 3, 168.8976),
        ("points_with_counter.csv", [1] * 12, 246.1339),
        ("month_stamps.csv", [36], 117.5),
        ("energyplus_ragged.csv", [48], 23.5),
        ("energyplus_design_days.csv", [72], 83.5),
    ],
)
def test_the_reference_cases(name, lengths, mean):
    runs = read_runs(public(f"cases/{name}"), target="0" if name == "probes.txt" else "stock")
    assert runs.lengths.tolist() == lengths and runs.y.mean() == pytest.approx(mean, abs=1e-4)
