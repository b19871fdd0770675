"""The first screen: which model wins where, and whether that is significant."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from outsiders import Recursion
from planted import FIXTURES, as_runs, curves, linear, points, system, system_frame

from tsmeta import ADL, ANFIS, LaggedMLP, Result, TsmetaError, compare
from tsmeta.report import columns
from tsmeta.report.advice import cause


class Biased:
    """Right on y = s t but for a bias, which is its RMSE. With `scatter` the bias differs between seeds."""

    def __init__(self, short, long=None, scatter=0.0, random_state=None):
        self.short, self.long, self.scatter, self.random_state = short, long or short, scatter, random_state

    def fit(self, runs):
        self.bias = self.short if runs.lengths.max() < 8 else self.long
        if self.bias == "fails":
            raise ValueError("no luck. Try the option --luck.")
        self.bias += self.scatter * np.random.default_rng(self.random_state).random()

    def simulate(self, scenarios):
        return scenarios["s"] * scenarios["t"] + self.bias


def ramps(length, runs=12, seed=0):
    return curves(lambda t, s: s * t, runs, {"s": (1, 3)}, length=length, seed=seed)


STUDIES = {"short": ramps(6), "long": ramps(10)}
TESTS = {"long": ramps(10, seed=1), "short": ramps(6, seed=2)}


def overview(result, folder):
    result.write(folder)
    return pd.read_csv(folder / "tables" / "overview.csv", dtype=str, keep_default_na=False).set_index("Model")


def words(text):
    return " ".join(str(text).split())


@pytest.fixture(scope="module")
def planted():
    models = {"a": Biased(0.1, 0.4), "b": Biased(0.2, 0.3), "c": Biased(0.5, 0.3)}
    return compare(STUDIES, models, test=TESTS, modes=["scenario"])


def test_the_table_has_each_models_error_on_each_study(planted, tmp_path):
    table = overview(planted, tmp_path)
    assert table.loc[["a", "b", "c"], ["short: y", "long: y"]].astype(float).to_numpy().tolist() == [
        [0.1, 0.4],
        [0.2, 0.3],
        [0.5, 0.3],
    ]
    assert list(table["short: y: marks"]) == ["", "bold", "", "", ""]
    assert list(table["long: y: marks"]) == ["", "", "bold", "bold, tied", ""]
    assert list(table.loc["Significant lead", ["short: y", "long: y", "Relative RMSE"]]) == ["yes", "no", "untested"]


def test_the_summary_column_is_the_geometric_mean_over_the_naive_error(planted, tmp_path):
    naive = planted.summary.query("model == 'naive' and split == 'test' and metric == 'rmse'")["mean"]
    found = overview(planted, tmp_path).loc[["a", "b", "c"], "Relative RMSE"].astype(float)
    assert list(found) == pytest.approx(np.sqrt(np.array([0.04, 0.06, 0.15]) / naive.prod()), abs=6e-4)


def test_three_sentences_say_who_wins_where_and_whether_that_is_significant(planted):
    sentences = re.split(r"(?<=\.) ", words(repr(planted).partition("\n\nAdvice")[0].rpartition("\n\n")[2]))
    assert sentences[0] == "a has the least test RMSE on short; and b on long."
    assert sentences[1].startswith("On short, the best model is significantly better than all others; elsewhere")
    assert sentences[2].startswith("On average, a has the least RMSE") and len(sentences) == 3


def test_the_overview_comes_first_everywhere(planted, tmp_path):
    planted.write(tmp_path)
    texts = [(tmp_path / f"report.{ending}").read_text(encoding="utf-8") for ending in ("md", "tex", "html")]
    for text in [*texts, str(planted), planted._repr_html_()]:
        assert text.index("Test RMSE by model and study") < text.index("short: y. Test scores")
    assert "Test scores" not in repr(planted)
    assert "overview_rmse.png" in (tmp_path / "overview.md").read_text(encoding="utf-8")
    assert r"\toprule" in (tmp_path / "overview.tex").read_text(encoding="utf-8")


def test_the_command_prints_the_overview_and_where_the_rest_is(planted, cli):
    planted.write("out")
    brief = cli("report", "out", "--jobs", 1)
    assert "Significant lead" in brief and "Test scores" not in brief
    assert "report.html" in brief and "tsmeta report out --all" in brief
    assert cli("report", "out", "--all", "--jobs", 1).count("Test scores") == 2


def test_the_spread_is_the_deviation_over_the_repeats(tmp_path):
    result = compare(STUDIES, {"a": Biased(0.2, scatter=0.3)}, test=TESTS, modes=["scenario"], repeats=3)
    seeds = result.manifest["models"]["a"]["seeds"]
    biases = [0.2 + 0.3 * np.random.default_rng(seed).random() for seed in seeds]
    found = overview(result, tmp_path).loc["a", ["long: y", "long: y: SD"]].astype(float)
    assert list(found) == pytest.approx([np.mean(biases), np.std(biases, ddof=1)], abs=6e-3)
    assert "standard deviation over 3 repeats" in words(repr(result))


def test_a_failure_is_not_dropped_from_the_mean_and_its_remedy_stays_on_the_screen(tmp_path):
    result = compare(STUDIES, {"a": Biased(0.01, "fails"), "b": Biased(0.2)}, test=TESTS, modes=["scenario"])
    table = overview(result, tmp_path)
    assert table.loc["a", "long: y"] == "failed" and table.loc["b", "Relative RMSE: marks"] == "bold"
    paper = (tmp_path / "report.tex").read_text(encoding="utf-8")
    assert "a failure counts as 10" in paper and "no luck" in paper and "Try the option" not in paper
    assert "Try the option --luck" in words(repr(result))


def test_studies_in_other_modes_say_so_and_a_model_that_does_not_apply_gets_no_mean(tmp_path):
    studies = {"runs": system(lengths=[30] * 10), "record": system(lengths=[200])}
    result = compare(studies, {"adl": ADL(max_lag=2), "plain": Recursion()}, split="holdout")
    assert "from the inputs alone on runs; and in a free run after measured values on record" in words(repr(result))
    table = overview(result, tmp_path)
    assert float(table.loc["ADL", "Relative RMSE"]) < 1 and float(table.loc["plain", "runs: y"]) > 0
    assert list(table.loc["plain", ["record: y", "Relative RMSE"]]) == ["", ""]


def test_six_studies_are_enough_for_a_test_across_them():
    studies = {f"study {seed}": ramps(6, seed=seed) for seed in range(8)}
    result = compare(studies, {"a": Biased(0.1), "b": Biased(0.2)}, modes=["scenario"], folds=2)
    assert "a has the least test RMSE on every study" in words(repr(result))
    assert "and it is significantly better than all others." in words(repr(result))


def test_test_runs_go_by_the_names_of_their_studies(planted):
    hashes = {record["study"]: record["sha256"]["test"] for record in planted.manifest["studies"]}
    assert hashes == {name: runs.fingerprint() for name, runs in TESTS.items()}
    some = compare(STUDIES, {"a": Biased(0.1)}, test={"long": TESTS["long"]}, modes=["scenario"])
    assert ["test" in record["sha256"] for record in some.manifest["studies"]] == [False, True]
    with pytest.raises(TsmetaError, match="test has runs for 'lnog'.*Did you mean 'long'"):
        compare(STUDIES, {"a": Biased(0.1)}, test={"lnog": TESTS["long"]})


class ByRun:
    """Its error on each test run is given."""

    def __init__(self, errors):
        self.errors = errors

    def fit(self, runs):
        pass

    def simulate(self, scenarios):
        return scenarios["s"] * scenarios["t"] + np.asarray(self.errors)[pd.factorize(scenarios["run"])[0]]


def test_the_verdict_names_the_model_that_beat_one_which_the_best_did_not():
    models = {"erratic": ByRun([0.0, 0.13] * 6), "steady": ByRun([0.1] * 12), "shadow": ByRun([0.101] * 12)}
    result = compare(STUDIES["short"], models, test=TESTS["short"], modes=["scenario"])
    pairs = result.significance.set_index(["model", "against"])["p_adjusted"]
    assert pairs["erratic", "shadow"] > 0.3 and pairs["steady", "shadow"] < 0.01
    against_best = f"though not than erratic (p = {pairs['erratic', 'shadow']:.3f})"
    assert re.search(
        rf"shadow is significantly worse than steady \(p [^)]*\), {re.escape(against_best)}", words(result)
    )
    assert "Significantly worse than erratic: Naive." in words(result)
    assert "except that shadow is significantly worse than steady instead" in result.to_markdown()


def test_a_fallback_is_marked_wherever_it_is_scored(tmp_path):
    models = {"adl": ADL(max_lag=2), "anfis": ANFIS(max_lag=2, n_rules=1, epochs=1), "two": ANFIS(n_rules=2, epochs=1)}
    result = compare(system(lengths=[30] * 12), models, folds=2)
    assert overview(result, tmp_path)["runs: y: marks"].str.contains("fallback").tolist() == [0, 0, 1, 0, 0]
    tables = (tmp_path / "runs.md").read_text(encoding="utf-8").split("**runs: y. ")[1:]
    assert len(tables) == 5
    for table in tables:
        assert set(re.findall(r"^\| (\w+)[†‡]*¶", table, re.M)) == {"ANFIS"}
        assert "¶\u00a0ANFIS fell back on a linear model." in table


def test_a_network_that_gives_way_to_the_linear_model_is_a_fallback(monkeypatch):
    from tsmeta.training.blending import Blend

    monkeypatch.setattr(Blend, "ensemble", lambda self, networks, plainer: type(networks).of(plainer))
    models = {"mlp_free_run": LaggedMLP(objective="free_run", max_lag=2, budget=0.2), "mlp": LaggedMLP(budget=0.2)}
    result = compare(system(), models, split="holdout")
    assert "MLP (multistep loss) fell back on a linear model." in words(result)
    assert result.manifest["studies"][0]["fallbacks"]["mlp"] == [""]


def test_a_loss_that_could_not_be_used_is_a_fallback():
    result = compare(system(lengths=[200]), ["adl_scenario"], split="holdout", warmup=2)
    assert "ADL (curve loss) fell back on the multistep loss, for lack of runs" in words(result)


def test_no_label_of_a_model_has_the_name_of_a_mode():
    from tsmeta.report.labels import MODELS

    assert not [label for label in MODELS.values() if re.search("free run|scenario|one step", label, re.I)]


def test_advice_goes_to_the_screen_and_notes_use_labels(tmp_path):
    frame = system_frame(linear, [40] * 8).assign(idle=1.0, z=lambda rows: rows["y"].abs())
    runs = as_runs(frame, target=["y", "z"], inputs=["u", "idle"])
    models = {"near": ADL(max_lag=2), "far": ADL(max_lag=5)}
    result = compare(runs, models, folds=2, labels={"y": "Yield", "idle": "Idle valve"}, out=tmp_path)
    for name in ("report.tex", "report.md"):
        printed = (tmp_path / name).read_text(encoding="utf-8")
        assert "Each model is of Yield and z together" in printed and "Idle valve is left out" in printed
        assert "set warmup" not in printed and "'idle'" not in printed
    assert "set warmup to hold it fixed" in words(repr(result))
    assert "set warmup to hold it fixed" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_released_result_loses_its_advice_from_the_note_and_gains_its_fallbacks(tmp_path):
    for file in (FIXTURES / "result_format_2").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    manifest = json.loads((tmp_path / "manifest.json").read_text(encoding="utf-8"))
    record = manifest["studies"][0]
    record["split"] += (
        " The warm-up is this long because of mlp. Alone, the others would have less (adl 1), and other scores after "
        "it; set warmup to hold it fixed. A last fact."
    )
    record["outlines"][next(iter(record["outlines"]))] = "linear, as no network did better; a at lag 1"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    old = Result.read(tmp_path)
    assert "A last fact." in old.to_markdown() and "set warmup" not in old.to_markdown()
    assert "set warmup" in words(repr(old)) and "fell back on a linear model" in old.to_markdown()


@pytest.mark.parametrize(
    ("message", "first"),
    [
        ("'a. B' is left out. Use fewer lags.", "'a. B' is left out"),
        ("failed: it's 0.5 too low, e.g. here. Raise it.", "failed: it's 0.5 too low, e.g. here"),
        ("failed: KeyError: 'x'", "failed: KeyError: 'x'"),
    ],
)
def test_the_cause_is_the_first_sentence(message, first):
    assert cause(message) == first


class LedAstray(Biased):
    def forecast(self, history, future):
        return self.simulate(future) + 9 * self.bias


def test_the_verdict_explains_a_free_run_that_is_worse_than_the_run_from_the_scenario():
    result = compare(STUDIES["long"], {"a": LedAstray(0.1)}, test=TESTS["long"], modes=["scenario", "free_run"])
    assert "After measured rows, the error of a is 10 times as large as from the scenario" in words(result).replace(
        "10.0", "10"
    )
    assert "states that it never visited" in words(result)


@pytest.mark.parametrize(
    ("metric", "value", "ends", "text"),
    [
        ("skill", -2969.96, (-18234.56, -1234.56), "−2,970 [−18,300, −1,230]"),
        ("skill", -50.2234, (-94.4, -27.06), "−50.2 [−94.4, −27.0]"),
        ("skill", -1.234e7, (-2e7, -1e7), "−1.2×10⁷ [−2.0×10⁷, −1.0×10⁷]"),
        ("rmse", 4321.98, (4321.1, 4322.9), "4,320 [4,320, 4,330]"),
    ],
)
def test_a_value_far_from_the_others_gets_no_more_digits_than_they(metric, value, ends, text):
    rows = pd.DataFrame([(0.5, 0.45, 0.55), (0.6, 0.55, 0.65), (value, *ends)], columns=["mean", "lower", "upper"])
    cells = columns.column(metric, rows.assign(status="ok"), None)
    assert f"{cells[2].text} {cells[2].interval}" == text.replace("-", "−") and cells[0].text == "0.50"


def test_a_tables_csv_holds_numbers_and_keeps_text_inert(tmp_path):
    result = compare(points(lambda a: 1e4 * a, 20, {"a": (0, 1)}, 300), {"=1+1": ADL()}, folds=2, out=tmp_path)
    table = pd.read_csv(io.BytesIO((tmp_path / "tables" / "runs-test.csv").read_bytes())).set_index("Model")
    exact = result.summary.query("split == 'test' and metric == 'rmse'")
    assert list(table.index) == ["Naive", "'=1+1"] and list(table["RMSE"]) == pytest.approx(
        list(exact["mean"]), rel=0.03
    )
    assert (table["RMSE: lower"].to_numpy() <= exact["lower"].to_numpy()).all()
