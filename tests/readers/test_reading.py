"""An ordinary file gives the same runs as its clean twin; an ambiguous one names the option that settles it."""

import gzip

import numpy as np
import pandas as pd
import pytest
from planted import public

from tsmeta import TsmetaError, read_runs


@pytest.fixture(autouse=True, params=["in memory", "where it lies"])
def both_ways_of_parsing(request, monkeypatch):
    if request.param == "where it lies":
        monkeypatch.setattr("tsmeta.readers.tables.PLAIN_FROM", 1)


CLEAN = pd.DataFrame(
    {
        "rep": np.repeat([1, 2, 3], 6),
        "step": np.tile(np.arange(6), 3),
        "größe": np.repeat([1000.0, 2500.5, 0.25], 6),
        "news": np.random.default_rng(0).normal(size=18).round(5),
        "price": np.random.default_rng(1).normal(2000, 900, 18).round(2),
    }
)
ROLES = {"target": "price", "inputs": "news", "static": "größe"}


def read(tmp_path, text, name="runs.csv", **settings):
    (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return read_runs(tmp_path / name, **{"target": "y", **settings})


def assert_clean(runs):
    assert len(runs) == 3 and runs.step == 1
    np.testing.assert_array_equal(runs.frame[["größe", "news", "price"]], CLEAN[["größe", "news", "price"]])


def random_form(rng):
    def maybe():
        return rng.random() < 0.3

    separator = rng.choice([",", ";", "\t", "   ", "|"])
    comma = separator != "," and rng.random() < 0.5
    grouping = rng.choice(["." if comma else ",", "'", "\u00a0"][: 1 + 2 * (separator != "   ")]) if maybe() else ""

    def cell(value):
        text = f"{value:,}".replace(",", "_").replace(".", "," if comma else ".").replace("_", grouping)
        return f'"{text}"' if separator in text else text

    frame = CLEAN.sample(frac=1, random_state=rng.integers(99)) if maybe() else CLEAN
    frame = frame[rng.permutation(frame.columns)]
    rows = [[name.upper().replace("SS", "ß") if maybe() else name for name in frame]]
    rows += [[{"price": "[EUR]", "step": "s"}.get(name, "-") for name in frame]] * maybe()
    heading = len(rows)
    rows += [list(map(cell, row)) for row in frame.itertuples(index=False)]
    if maybe() and separator != "   ":
        rows = [["" if number < heading else str(number - heading), *row] for number, row in enumerate(rows)]
    joint, end = separator + " " * maybe(), separator * maybe()
    lines = [joint.join(row) + end for row in rows]
    if maybe():
        lines.insert(rng.integers(len(lines)), "")
    lines = ["Model output, version 2", "seed: 42", ""] * maybe() + lines + [""] * maybe()
    if rng.random() < 0.15:
        lines = ['"' + line.replace('"', '""') + '"' if line else "" for line in lines]
    raw = (
        rng.choice(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )
    return gzip.compress(raw) if maybe() else raw


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_combinations_of_forms_read_back_the_same_numbers(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        assert_clean(read(tmp_path, random_form(rng), **ROLES))


def test_floats_are_read_to_the_last_bit(tmp_path):
    values = np.random.default_rng(0).normal(size=500) * 10.0 ** np.arange(-10, 10).repeat(25)
    assert read(tmp_path, "y\n" + "\n".join(map(repr, values.tolist()))).y.tolist() == values.tolist()


def test_one_bad_cell_deep_in_a_large_file_is_found(tmp_path):
    lines = ["u,y", *["0.25,1.5"] * 700_000]
    lines[650_000] = "0.25,1.5.1"
    with pytest.raises(TsmetaError, match="'1.5.1'.*line 650,001"):
        read(tmp_path, "\n".join(lines))


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "runs.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Read me")
        CLEAN.to_excel(book, sheet_name="First", startrow=2)
        CLEAN.assign(price=0.5).to_excel(book, sheet_name="Second", index=False)
    with pytest.raises(TsmetaError, match="'First', 'Second'.*--sheet"):
        read_runs(tmp_path / "runs.xlsx", **ROLES)
    assert_clean(read_runs(tmp_path / "runs.xlsx", sheet="first", **ROLES))
    CLEAN.set_index(["rep", "step"]).to_parquet(tmp_path / "runs.parquet")
    assert_clean(read_runs(tmp_path / "runs.parquet", **ROLES))


@pytest.mark.parametrize("key", [{"file": ["run_10.csv", "run_1.csv", "run_2.csv"]}, {"run": [10, 1, 2]}])
def test_a_folder_with_a_design_table(key, tmp_path):
    for number, (_, run) in zip((1, 2, 10), CLEAN.groupby("rep"), strict=True):
        run[["step", "news", "price"]].to_csv(tmp_path / f"run_{number}.csv", index=False)
    pd.DataFrame({**key, "größe": [0.25, 1000, 2500.5]}).to_csv(tmp_path / "design.csv", index=False)
    for source in (tmp_path, tmp_path / "run_*.csv"):
        runs = read_runs(source, target="price", inputs="news", design=tmp_path / "design.csv")
        assert_clean(runs)
        assert runs.static == ("größe",)
    with pytest.raises(TsmetaError, match="--design"):
        read_runs(tmp_path, target="price")


def test_with_only_a_target_other_outputs_are_never_inputs(tmp_path):
    frame = CLEAN.assign(seed=CLEAN["rep"] * 7, closing=CLEAN.groupby("rep")["price"].transform("last"), flat=1)
    runs = read(tmp_path, frame.to_csv(index=False), target="price")
    assert (runs.roles.run, runs.roles.time, runs.inputs, runs.static) == ("rep", "step", (), ("größe",))
    assert "'news'" in runs.notes[-1] and "--input" in runs.notes[-1]


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN.drop(columns="rep"),
        CLEAN.drop(columns="step"),
        CLEAN.rename(columns={"rep": "lauf", "step": "schritt"}),
        CLEAN.rename(columns={"rep": "batch"}).drop(columns="step"),
        CLEAN.rename(columns={"rep": "batch"}).sort_values("step"),
        CLEAN.assign(scenario=[1] * 12 + [2] * 6, rep=[1] * 6 + [2] * 6 + [1] * 6),
        CLEAN.assign(step=np.arange(18)),
    ],
)
def test_a_file_with_several_runs_is_never_read_as_one(frame, tmp_path):
    assert read(tmp_path, frame.to_csv(index=False), target="price", inputs="news").lengths.tolist() == [6, 6, 6]


def test_static_inputs_without_time_are_points(tmp_path):
    runs = read(
        tmp_path,
        "run,a,fast,rule,y\n1,0.5,TRUE,fifo,3\n2,0.7,false,edd ,4\n3,0.1,True,fifo,5\n",
        static=["a", "fast", "rule"],
    )
    assert (
        runs.is_points
        and runs.frame["fast"].tolist() == [1, 0, 1]
        and runs.frame["rule"].tolist() == ["fifo", "edd", "fifo"]
    )
    with pytest.raises(TsmetaError, match="--static"):
        read_runs(tmp_path / "runs.csv", target="y")


def test_mesa_batch_runs(tmp_path):
    frame = CLEAN.rename(columns={"rep": "RunId", "step": "Step"}).assign(iteration=[0] * 6 + [1] * 6 + [0] * 6)
    runs = read(tmp_path, frame.to_csv(), target="price")
    assert (runs.roles.run, runs.roles.time, runs.static) == ("RunId", "Step", ("größe",))


def test_energyplus_stamps_without_a_year(tmp_path):
    stamps = [f" {day}  {hour:02}:00:00" for day in ("12/31", "01/01") for hour in range(1, 25)]
    runs = read(tmp_path, "Date/Time,y\n" + "\n".join(f"{stamp},{n}" for n, stamp in enumerate(stamps)))
    assert runs.step == 3600 and runs.y.tolist() == list(range(48))


def test_vensim_with_time_across_and_constants_once(tmp_path):
    runs = read(tmp_path, "Time\t0\t0.5\t1\t1.5\ny\t1\t2\t4\t8\nrate\t0.3\n", static="rate")
    assert runs.y.tolist() == [1, 2, 4, 8] and runs.step == 0.5 and set(runs.frame["rate"]) == {0.3}


@pytest.mark.parametrize(
    "text",
    [
        "# made by a script\n# u y\n1 0.5\n2 1.5\n3 2.5\n",
        "tag,y\n#a1,0.5\n# a remark\nb,1.5\n#3,2.5\n",
        "title\r\n\r\nu,y,\r\n1,0.5,\r\n\r\n2,1.5,\r\n3,2.5,\r\n",
        "sep=;\nu;y\n1;0,5\n2;1,5\n3;2,5\n",
        "t y\n0 0.5\n# restarted\n1 1.5\n2 2.5\n",
        "FEA1,steps,y\n1,3,0.5\n5,3,1.5\n2,3,2.5\n",
        "y\n0,5\n1,5\n2,5\n",
        '"u" "v" "y"\n"1" 7 8 0.5\n"2" 9 3 1.5\n"3" 4 4 2.5\n',
        "the input   y\n  1.0D+00   5.0D-01\n  2.0D+00   1.5D+00\n  3.0D+00   2.5D+00\n",
        "Title,of the run\nu,y\nwidgets,gadgets\n1,0.5\n2,1.5\n3,2.5\n",
        "date,time,y\n2024-01-01,23:00,0.5\n2024-01-02,00:00,1.5\n2024-01-02,01:00,2.5\n",
    ],
)
def test_further_ordinary_forms(text, tmp_path):
    assert read(tmp_path, text).y.tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u;y\n1;1.234\n2;2.345\n", "--decimal"),
        ('u,y\n1,"1,234"\n2,"2,345"\n', "--decimal"),
        ("u;y\n1;0,5\n2;0.7\n", "one decimal mark"),
        ("date,y\n01/02/2024,1\n01/03/2024,2\n", "--day-first"),
        ("u,y\n1,2\n2,3,5\n3,4\n4,5\n", "line 3 has 3"),
        ("u,y,z\n1,2,3\n2,3\n3,4,5\n4,5,6\n", "line 3 has 2"),
        ("u,y\n1,0,5\n2,1,5\n3,2,5\n", "more cells than names"),
        ("1,2\n3,4\n5,6\n", "no header"),
        ("title\n\nu,y\n1,2\n\n2,oops\n3,4\n", r"'oops'.*line 6"),
        ("u,y\n1,2\n2,#DIV/0!\n3,4\n", "#DIV/0!"),
        ("u,y\n1,2\n2,3\nu,y\n1,4\n2,5\n", "line 4"),
        ("u,y\n1,2\nNA,NA\n3,4\n", "'y' is empty"),
        ("y\n1\n2\n\n3\n4\n", "'y' is empty"),
        ("k,y\na,1\nb,2\nTotal,3\n", "summary"),
        ("y,y\n1,2\n3,4\n", "two columns"),
        ("u,yy\n1,2\n3,4\n", "Did you mean 'yy'"),
        ("u,y\n", "no rows"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "no text table"),
        (gzip.compress(b"u,y\n1,2\n" * 50, mtime=0)[:-9], "cut short"),
    ],
)
def test_ambiguous_and_broken_files_name_the_cause(text, message, tmp_path):
    with pytest.raises(TsmetaError, match=message):
        read(tmp_path, text)


def test_the_named_option_settles_an_ambiguity(tmp_path):
    assert read(tmp_path, "u;y\n1;1.234\n2;2.345\n", decimal=",").y.tolist() == [1234, 2345]
    assert read(tmp_path, "u;y\n1;1.234\n2;2.345\n", decimal=".").y.tolist() == [1.234, 2.345]
    assert read(tmp_path, "date,y\n01/02/2024,1\n01/03/2024,2\n", day_first=False).step == 86_400


def test_a_decimal_comma_far_down_decides_for_the_whole_file(tmp_path):
    runs = read(tmp_path, "u\ty\n" + "1\t1.000\n" * 400 + "2\t0,5\n")
    assert runs.y[0] == 1000 and runs.y[-1] == 0.5


@pytest.mark.parametrize(
    ("limit", "raw"),
    [
        ("FILE_MB", b"y\n" + b"1\n" * 600_000),
        ("FILE_MB", gzip.compress(b"y\n" + b"1\n" * 600_000)),
        ("COLUMNS", b"u,y\n1,2\n"),
        ("ROWS", b"y\n1\n2\n"),
    ],
    ids=["size", "unpacked size", "columns", "rows"],
)
def test_limits_are_enforced_and_say_how_to_raise_them(limit, raw, tmp_path, monkeypatch):
    monkeypatch.setenv(f"TSMETA_MAX_{limit}", "1")
    with pytest.raises(TsmetaError, match=f"TSMETA_MAX_{limit}"):
        read(tmp_path, raw)


def test_netlogo_export():
    runs = read_runs(public("exports/netlogo5_table_wolf_sheep.csv"), target="count sheep")
    assert len(runs) == 30 and len(runs.static) == 2 and not runs.inputs
    assert not {"count wolves", "count grass"} & set(runs.static)


@pytest.mark.parametrize(
    ("name", "settings", "step"),
    [
        ("vensim_sir", {}, 0.03125),
        ("openmodelica_bouncingball_res", {"resample": 0.01}, 0.01),
        ("boptest_fmu_heat_pump", {}, 346.29),
    ],
)
def test_other_exports(name, settings, step):
    path = public(f"exports/{name}.csv")
    table = pd.read_csv(path)
    target = table.columns[1:][table.nunique().iloc[1:].argmax()]
    runs = read_runs(path, target=target, **settings)
    assert (
        len(runs) == 1 and runs.step == pytest.approx(step, rel=1e-4) and runs.y[0] == pytest.approx(table[target][0])
    )
    if settings:
        with pytest.raises(TsmetaError, match="--resample"):
            read_runs(path, target=target)


def test_a_table_that_may_hold_points_says_how_to_read_it_so(tmp_path):
    path = tmp_path / "experiment.csv"
    path.write_text("speed,cost\n3.5,10\n1.25,14\n2.75,11\n4.5,19\n")
    assert any("--static" in note for note in read_runs(path, target="cost").notes)
    assert read_runs(path, target="cost", static="speed").is_points
    assert not any("--static" in note for note in read_runs(path, target="cost", inputs="speed").notes)
