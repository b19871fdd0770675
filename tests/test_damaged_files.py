"""Whatever is cut, swapped or mistyped in a file, the outcome is a result or a `TsmetaError`.

TSMETA_DAMAGES multiplies the number of trials. With NUMBA_BOUNDSCHECK=1 they also show any index that a file could
push out of its array.
"""

import copy
import gzip
import io
import json
import os
import re
import runpy
import shutil
import tomllib
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import tomli_w
from growth import LONG, RATES, STOCK, lines
from planted import FIXTURES, ROOT, as_runs, linear, system_frame

import tsmeta
from tsmeta.comparison.study_file import StudyFile
from tsmeta.models.storage import model_file

TIMES = int(os.environ.get("TSMETA_DAMAGES", 1))
ODD = [-1, 0, 1, 2, 7, 10**9, 10**30, -(10**9), 0.5, 1e308, np.nan, np.inf, "", "x", "y", True, [], [[]], [0], {}]


def places(value, path=()):
    """Of a long list only the ends, or nearly all would be weights."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys if isinstance(value, dict) or len(keys) <= 8 else (0, len(keys) - 1):
        yield (*path, key)
        yield from places(value[key], (*path, key))


def holder(content, path):
    for key in path[:-1]:
        content = content[key]
    return content


def damaged_values(content, rng, odd=ODD):
    """One part removed, doubled, replaced by another, a little off, or of another type."""
    content, kinds = copy.deepcopy(content), {}
    for path in places(content):
        kinds.setdefault(tuple(key for key in path if isinstance(key, str)), []).append(path)
    groups = list(kinds.values())  # each kind of place is as likely, however often it occurs
    path, other = (groups[kind][rng.integers(len(groups[kind]))] for kind in rng.integers(len(groups), size=2))
    parent, key, way = holder(content, path), path[-1], rng.integers(6)
    if way == 0:
        del parent[key]
    elif way == 1:
        parent[key] = copy.deepcopy(holder(content, other)[other[-1]])
    elif way == 2 and isinstance(parent[key], list):
        parent[key] = parent[key] * 2 if rng.random() < 0.5 else parent[key][::-1]
    elif way == 3 and type(parent[key]) is int:
        parent[key] += int(rng.choice([-1, 1, 50]))
    else:
        parent[key] = odd[rng.integers(len(odd))]
    return content, (path, int(way), repr(parent[key])[:60] if way else "removed")


def damaged_bytes(raw, rng):
    """Cut short, a piece taken out, doubled or moved, or one mark put in."""
    pieces = re.findall(rb"[^\n]*\n?" if rng.random() < 0.5 else rb"\w+|\W", raw)
    (a, b), way = rng.integers(min(len(pieces), rng.choice([12, 10**9])), size=2), rng.integers(6)
    marks = [b'"', b",", b";", b"\n", b"\t", b"\0", b"\xff", b"-", b".", b"#", b"[", b"=", b"NA", b"1e999", b"9" * 30]
    if way == 0:
        return raw[: rng.integers(len(raw))]
    if way == 1:
        pieces[a], pieces[b] = pieces[b], pieces[a]
    else:
        pieces[a] = [b"", pieces[a] * 2, marks[rng.integers(len(marks))], pieces[a] + marks[b % len(marks)]][way - 2]
    return b"".join(pieces)


@contextmanager
def no_crash(damage):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            yield
        except tsmeta.TsmetaError:
            pass
        except Exception as error:
            error.add_note(f"After this damage: {damage!r}"[:600])
            raise


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("model_format_*/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_model_files(path, tmp_path):
    """The checksum is made to fit, as a tool that edits the file would."""
    rng, sound, file = np.random.default_rng(0), json.loads(path.read_text()), tmp_path / "model.json"
    roles, frame = tsmeta.load(path).domain_.roles, pd.read_csv(path.with_name("expected.csv"))
    frame = frame[frame[roles.run] == frame[roles.run][0]]
    frame = frame.assign(**{name: np.cos(np.arange(len(frame))) for name in roles.targets if name not in frame})
    last = list(roles.static[-1:])
    runs = as_runs(frame, target=roles.as_given, inputs=roles.inputs, static=roles.static, time=roles.time)
    for _ in range(40 * TIMES):
        content, damage = damaged_values(sound, rng, [*ODD, None])
        file.write_text(json.dumps(content | {"sha256": model_file._checksum(content)}))
        with no_crash(damage):
            model = tsmeta.load(file)
            for use in (
                lambda m: (m.summary(), str(m.domain_), repr(m), m.save(file)),
                lambda m: m.simulate(frame),
                lambda m: m.sample(frame, 2),
                lambda m: tsmeta.response(m, (*roles.inputs, *roles.static)[0], output=roles.targets[0], steps=3),
                lambda m: (m.simulate(runs), m.sample(runs, 2), m.predict(runs)),
                lambda m: tsmeta.sobol_indices(m, output=roles.targets[0], summary="each_step", n=16),
                lambda m: m.uncertainty_.scenarios and tsmeta.suggest(m, 1),
                lambda m: (
                    m.uncertainty_.scenarios and rng.random() < 0.3 and tsmeta.calibrate(m, frame.drop(columns=last))
                ),
            ):
                with no_crash(damage):
                    use(model)
    for _ in range(10 * TIMES):
        file.write_bytes(damage := damaged_bytes(path.read_bytes(), rng))
        with no_crash(damage):
            assert tsmeta.load(file).simulate(frame).equals(tsmeta.load(path).simulate(frame))


def damaged_toml(text, rng):
    if rng.random() < 0.3:
        return (raw := damaged_bytes(text.encode(), rng)), raw
    content, damage = damaged_values(tomllib.loads(text), rng)
    return tomli_w.dumps(content).encode(), damage


SETTINGS = """
[models]
a = { family = "anfis", n_terms = { u = 2 }, membership = "bell", premises = ["u"], epochs = 2, shrinkage = 0.1 }
b = { family = "mlp", hidden = 2, output_lags = [1], input_lags = { u = 1 }, bypass = true, structure = "given" }
c = { family = "state_space", states = 1, hidden = 1, decay = 1.0, scale = "level", max_lag = 1 }
d = { family = "auto", families = ["adl"], budget = 0.1, jobs = 1, progress = false }
e = { family = "curve_kriging", components = 1, max_runs = 9 }
[labels]
a = "Rules"
[data]
command = ["echo", "y\\n{a}"]
target = "y"
bounds = [0, inf]
depends = ["study.toml"]
version = 2
timeout = 5.0
scenarios = 3
factors.a = { low = 0, high = 1 }
"""


@pytest.mark.parametrize(
    "text", [(FIXTURES / "study_format_1.toml").read_text(), SETTINGS], ids=["released", "settings"]
)
def test_study_files(text, tmp_path):
    rng, file = np.random.default_rng(1), tmp_path / "study.toml"
    shutil.copytree(FIXTURES / "model_format_1", tmp_path / "model_format_1")
    for _ in range(60 * TIMES):
        raw, damage = damaged_toml(text, rng)
        file.write_bytes(raw)
        with no_crash(damage):
            study = StudyFile.read(file)
            if all(source.command in (None, tomllib.loads(SETTINGS)["data"]["command"]) for source in study.sources):
                study.studies(study.protocol, tmp_path / "out")


ANSWERS = [
    "[swings]\ngain = 100\nwait = 30",
    '[[weights]]\nof = ["gain"]\nweight = 0.4\n[[weights]]\nof = ["wait"]\nweight = 0.6',
    "".join(f"[[examples]]\noutcome = {{ gain = {n}, wait = {4 + n * n % 5} }}\nrating = 0.{n}\n" for n in range(1, 6)),
]


@pytest.mark.parametrize("answers", [None, *ANSWERS], ids=["corners", "swings", "weights", "examples"])
def test_value_files(answers, tmp_path):
    rng, text = np.random.default_rng(2), (FIXTURES / "value_format_1.toml").read_text()
    text = text.partition("[[corners]]")[0] + answers if answers else text
    for _ in range(100 * TIMES):
        raw, damage = damaged_toml(text, rng)
        (tmp_path / "value.toml").write_bytes(raw)
        with no_crash(damage):
            value = tsmeta.ValueFunction.load(tmp_path / "value.toml")
            merit = value(pd.DataFrame({"gain": [0.0, 3.0, 12.0], "wait": [9.0, 5.0, 4.0]}))
            assert ((merit >= -1e-9) & (merit <= 1 + 1e-9)).all() and str(value)


TABLE = system_frame(linear, [6, 6]).round(3)


def written(method, **settings):
    getattr(TABLE, method)(buffer := io.BytesIO(), index=False, **settings)
    return buffer.getvalue()


NETLOGO = '"BehaviorSpace results (NetLogo 6.4.0)"\n"m.nlogo"\n"e"\n"01/02/2024"\n"min-pxcor","max-pxcor"\n"-1","1"\n'
LAYOUTS = {
    "plain": written("to_csv"),
    "semicolons": written("to_csv", sep=";", decimal=","),
    "spaces": b"# a comment\n" + written("to_csv", sep=" "),
    "units": b"Title\n\n" + written("to_csv", sep="\t").replace(b"\n", b"\n-\ts\t[m]\t-\t[kg]\n", 1),
    "quoted lines": b"".join(b'"%s"\n' % line for line in written("to_csv").splitlines()),
    "dates": TABLE.assign(t=pd.date_range("2024-01-25", periods=12).strftime("%d/%m/%Y")).to_csv().encode(),
    "netlogo": (
        NETLOGO + TABLE.rename(columns={"run": "[run number]", "t": "[step]"}).to_csv(index=False, quoting=1)
    ).encode(),
    "vensim": TABLE[:6].drop(columns="run").rename(columns={"t": "Time"}).T.to_csv(sep="\t", header=False).encode(),
    "utf-16": written("to_csv").decode().encode("utf-16"),
    "gzip": gzip.compress(written("to_csv"), mtime=0),
    "workbook": written("to_excel"),
    "parquet": written("to_parquet"),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*LAYOUTS, "folder", "design table"])
def test_tables(layout, tmp_path):
    rng, roles = np.random.default_rng(3), {"target": "y", "inputs": "u", "static": "s"}
    file = source = tmp_path / "runs.csv"
    if layout in LAYOUTS:
        file.write_bytes(LAYOUTS[layout])
    else:
        (source := tmp_path / "runs").mkdir()
        for run, rows in TABLE.groupby("run"):
            rows[["t", "u", "y"]].to_csv(source / f"run_{run}.csv", index=False)
        TABLE.groupby("run")["s"].first().to_csv(file)
        roles, file = roles | {"design": file}, source / "run_1.csv" if layout == "folder" else file
    sound = file.read_bytes()
    assert tsmeta.read_runs(source, **roles).y[:6].tolist() == TABLE["y"][:6].tolist()
    for _ in range(60 * TIMES):
        file.write_bytes(damage := damaged_bytes(sound, rng))
        with no_crash(damage):
            options = [{}, {"missing": "split"}, {"resample": "auto"}][rng.integers(3)]
            assert np.isfinite(tsmeta.read_runs(source, **roles, **options).y).all()
        with no_crash(damage):
            tsmeta.Design.read(file).scenarios()


def ensembles():
    """The sound files come from the tests of each layout."""

    def made_by(module):
        return runpy.run_path(str(ROOT / "tests" / "readers" / f"{module}.py"))

    netlogo, vensim = made_by("layouts/test_behaviorspace"), made_by("layouts/test_vensim")
    ema, matlab = made_by("containers/test_ema"), made_by("containers/test_matlab")
    arrays = {"time": np.arange(6.0), "stock": STOCK, "rate": RATES}
    nested = {"s": {"stock": matlab["cells"](STOCK), "rule": "a"}, "rate": RATES}
    return {
        "sensitivity": lines(made_by("layouts/test_column_per_time")["sensitivity"](lambda n, t: f"T{t} {n}"), "\t"),
        "column per run": made_by("layouts/test_column_per_run")["table"]("{}_{}", stock=STOCK),
        "pivot": LONG.pivot(index=["run", "rate"], columns="time", values="stock").to_csv(),
        "spreadsheet": netlogo["quoted"](netlogo["spreadsheet"](netlogo["REPORTERS"])),
        "tidy": LONG.melt(["run", "rate", "time"]).to_csv(),
        "agents": made_by("layouts/test_agents")["MESA"].to_csv(),
        "ltspice": made_by("layouts/test_ltspice")["export"]("1234").replace("V(out)", "stock"),
        "vensim dat": vensim["dat"](0) + vensim["dat"](1),
        "vensim appended": vensim["across"](0) + vensim["across"](1),
        "footer": made_by("layouts/test_footer")["DATA"] + "\nMaximum,486\n",
        "probes": made_by("layouts/test_openfoam")["HEADERS"][0] + "1 (1 2 3) (4 5 6)\n2 (2 2 3) (4 5 6)\n",
        "energyplus": "Date/Time,stock,a(Hourly),b(Daily)\n"
        + made_by("layouts/test_energyplus")["hours"]("07/21", "01/01", "01/02"),
        "ema": gzip.decompress(ema["new_form"]()),
        "old ema": gzip.decompress(ema["old_form"]()),
        "npz": made_by("containers/test_npz")["npz"](**arrays),
        "mat": matlab["mat"](nested),
        "mat 4": matlab["mat"](arrays, format="4"),
        "modelica": made_by("containers/test_modelica")["result"](),
    }


ENSEMBLES = ensembles()


@pytest.mark.slow
@pytest.mark.parametrize("layout", ENSEMBLES)
def test_ensembles(layout, tmp_path):
    rng, file, sound = np.random.default_rng(4), tmp_path / "runs", ENSEMBLES[layout]
    target, is_binary = "0_x" if layout == "probes" else "stock", isinstance(sound, bytes)
    file.write_bytes(sound := sound if is_binary else sound.encode())
    assert len(tsmeta.read_runs(file, target=target).y) > 1
    for _ in range(40 * TIMES):
        damage = bytearray(damaged_bytes(sound, rng))
        if is_binary and rng.random() < 0.7:  # sizes and types change in place
            damage = bytearray(sound)
            damage[rng.integers(len(sound.rstrip(b"\0")))] = rng.choice([0, 1, 2, 14, 127, 255, rng.integers(256)])
        file.write_bytes(damage)
        with no_crash(bytes(damage)):
            options = [{}, {"missing": "split"}, {"resample": "auto"}, {"static": "rate"}][rng.integers(4)]
            assert np.isfinite(tsmeta.read_runs(file, target=target, **options).y).all()
