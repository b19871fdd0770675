"""What is too large is refused by name, before memory is spent."""

import gzip
import re
import shutil
import sys
from pathlib import Path

import openpyxl
import psutil
import pytest
from planted import FIXTURES, ROOT, points, system

import tsmeta
from tsmeta.support.limits import DEFAULTS

READ = "runs.csv --target y --input u"
RUN = "run design.csv --simulator model.py:run"
# Every count that the command line takes.
COUNTS = [
    *(f"compare {READ} --model adl --{option}" for option in ("repeats", "folds", "warmup", "max-lag", "digits")),
    *(f"compare {READ} --model adl --{option}" for option in ("free-run-length", "jobs")),
    f"identify {READ} --max-lag",
    *(f"simulate trading --{option}" for option in ("runs", "steps", "traders")),
    *(f"simulate planning --{option}" for option in ("runs", "replications")),
    *(f"simulate planning_weekly --{option}" for option in ("runs", "steps")),
    *(f"design --static a=0:1 --runs 3 --{option}" for option in ("runs", "candidates", "steps")),
    "design --runs 3 --input a=0:1:",
    *(f"{RUN} --{option}" for option in ("replications", "steps", "jobs")),
    *(
        f"fit {READ} --model mlp --set {name}="
        for name in ("hidden", "restarts", "output_lags", "input_lags", "horizon")
    ),
    *(f"fit {READ} --model anfis --set {name}=" for name in ("n_rules", "n_terms", "epochs")),
    *(f"fit {READ} --model state_space --set {name}=" for name in ("states", "hidden", "restarts", "max_lag")),
    *(f"fit {READ} --model auto --set {name}=" for name in ("jobs", "max_lag")),
    *(f"predict model.json runs.csv --{option}" for option in ("steps", "warmup")),
    *(f"sample model.json runs.csv --{option}" for option in ("paths", "warmup")),
    *(f"{command} model.json scenario.csv --steps" for command in ("predict", "sample")),
    "response model.json --input u --steps",
    "optimise model.json --replications",
    "report result --digits",
]
SIMULATED = '[data]\nsimulator = "model.py:run"\ntarget = "output"\nfactors.a = { low = 0, high = 1 }\n'


@pytest.fixture(autouse=True)
def little_memory():
    if sys.platform != "linux":  # no other system enforces such a limit
        yield
        return
    import resource

    usual = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 1_500_000_000, usual[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, usual)


@pytest.fixture
def refused(cli):
    system().frame.to_csv("runs.csv", index=False)
    shutil.copy(FIXTURES / "model_format_1" / "adl.json", "model.json")
    shutil.copytree(FIXTURES / "result_format_1", "result")
    Path("design.csv").write_text("a\n1\n2\n")
    Path("scenario.csv").write_text("u[t],s\n1,1\n")
    Path("model.py").write_text("def run(a, seed):\n    return a\n")

    def run(line):
        """The limit that it names."""
        return re.search(r"limit is [\d,]+.*TSMETA_MAX_(\w+)", cli(*line.split(), code=2))[1]

    return run


@pytest.mark.parametrize("line", COUNTS)
def test_a_huge_count_is_refused(line, refused):
    for count in (10**9, 10**30):
        assert refused(line + " " * (line[-1] not in "=:") + str(count)) in DEFAULTS


@pytest.mark.parametrize(
    "line",
    [
        f"{RUN} --replications 900000",
        f"{RUN} --replications 1000 --steps 900000",
        "sample model.json runs.csv --paths 900000",
        f"compare {READ} --repeats 90000",
        "simulate planning --runs 5000 --replications 5000",
    ],
)
def test_counts_that_are_too_large_together_are_refused(line, refused):
    Path("design.csv").write_text("a[t]\n1\n2\n")
    assert refused(line) in ("RUNS", "ROWS", "VALUES", "FITS")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("a = " + "[" * 5_000 + "]" * 5_000, "NESTING"),
        ("a = " + "{a = " * 5_000 + "1" + "}" * 5_000, "NESTING"),
        ("a = " + "[" * 150 + "]" * 150, "NESTING"),
        ("a." * 100_000 + "a = 1", "NESTING"),
        ("[" + '"a" . ' * 100_000 + "a]", "NESTING"),
        ("seed = " + "9" * 5_000, "DIGITS"),
        ("seed = " + "9" * 400, "DIGITS"),
        ("seed = 0x" + "f" * 5_000, "DIGITS"),
        ("#" * 21_000_000, "TOML_MB"),
    ],
    ids=range(9),
)
def test_toml_beyond_the_limits_is_refused(text, name, refused):
    Path("file.toml").write_text(text)
    assert refused("compare file.toml") == refused("merit file.toml runs.csv") == name


@pytest.mark.parametrize(
    "text",
    [
        *(f"{key} = 1_000_000_000\n{SIMULATED}" for key in ("repeats", "digits", "split.folds", "models.mlp.hidden")),
        *(f"{SIMULATED}{key} = 1_000_000_000" for key in ("scenarios", "replications", "steps")),
    ],
    ids=range(7),
)
def test_a_huge_count_in_a_study_file_is_refused(text, refused):
    Path("study.toml").write_text(text)
    assert refused("compare study.toml") in DEFAULTS


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("model.json", "show model.json"),
        ("study.toml", "compare study.toml"),
        ("value.toml", "merit value.toml runs.csv"),
        ("runs.csv", "inspect runs.csv"),
        ("design.csv", RUN),
        ("model.py", RUN),
        ("runs.csv.store/store.json", RUN),
        ("result/manifest.json", "report result"),
        ("result/predictions.csv", "report result"),
    ],
)
def test_a_huge_file_is_refused(name, line, refused):
    Path(name).parent.mkdir(exist_ok=True)
    with open(name, "wb") as sparse:
        sparse.truncate(2_500_000_000)
    assert refused(line) in ("FILE_MB", "TOML_MB")


def test_a_small_file_that_spans_a_huge_table_is_refused(refused):
    book = openpyxl.Workbook()
    book.active["A1"] = "y"
    book.active.cell(1_000_000, 4_000, 1.0)
    book.save("stray.xlsx")
    header = ",".join(f"c{n}" for n in range(4_000))
    Path("blank.csv.gz").write_bytes(gzip.compress(f"{header}\n{'1,' * 3_999}1{chr(10) * 1_000_000}".encode()))
    assert refused("inspect stray.xlsx") == refused("inspect blank.csv.gz") == "VALUES"


def test_json_and_arguments_beyond_the_limits_are_refused(refused):
    for text, name in (("[" * 5_000 + "]" * 5_000, "NESTING"), ("9" * 5_000, "DIGITS")):
        Path("model.json").write_text(text)
        assert refused("show model.json") == refused(f"{RUN} --fix b={text}") == name


def test_counts_that_only_python_takes_are_refused():
    runs, huge = points(lambda a, b: a + b * b, 30, {"a": (0, 1), "b": (0, 1)}), 10**9
    model, long = tsmeta.ADL().fit(runs), points(lambda a: a, 30_000, {"a": (0, 1)})
    for call in (
        lambda: tsmeta.sobol_indices(model, n=huge),
        lambda: tsmeta.sobol_indices(model, n=40_000_000),
        lambda: tsmeta.surface(model, resolution=100_000),
        lambda: model.bands(runs, n=huge),
        lambda: tsmeta.evolve(system(), evaluations=huge),
        lambda: tsmeta.trading_market(burn_in=huge),
        lambda: tsmeta.planning_department(weeks=huge),
        lambda: tsmeta.planning_department(arrival_rate=huge),
        lambda: tsmeta.baseline("kriging", max_rows=huge).fit(long),
        lambda: tsmeta.ADL(output_lags=range(1, 10**12)).fit(system()),
    ):
        with pytest.raises(tsmeta.TsmetaError, match="TSMETA_MAX_"):
            call()


def test_the_manual_states_each_limit_and_the_environment_raises_it(monkeypatch):
    stated = re.findall(r"\| `TSMETA_MAX_(\w+)` \| ([\d,]+) \|", (ROOT / "docs" / "limits.md").read_text())
    assert {name: int(value.replace(",", "")) for name, value in stated} == DEFAULTS
    monkeypatch.setenv("TSMETA_MAX_RUNS", "2")
    with pytest.raises(tsmeta.TsmetaError, match="runs is 3, and the limit is 2"):
        tsmeta.simulate_trading(3, 5)
    monkeypatch.setenv("TSMETA_MAX_RUNS", "3")
    assert len(tsmeta.simulate_trading(3, 5)) == 3
