"""The notebooks are made and run, and their outputs must bear out what the lessons say.

`TSMETA_COURSE_SEEDS=20` checks that for twenty values of each lesson's `SEED`.
"""

import os
import re
import runpy

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from planted import ROOT

MAKER = runpy.run_path(str(ROOT / "studies" / "make_course.py"))
NAMES = [f"{lesson.stem}.ipynb" for lesson in MAKER["LESSONS"]]


def what_a_metamodel_is(n):
    yield "it beats naive", n.rmse(n.predicted) < 0.7 * n.rmse(n.runs.y.mean())
    yield "a plane's errors form a U", np.polyfit(n.plane - n.plane.mean(), n.fresh.y - n.plane, 2)[0] > 0
    yield "far outside it is far too low", n.far.y[0] - n.beyond > 10 * n.rmse(n.predicted)


def finding_lags(n):
    yield "the PACF has two clear spikes", min(np.abs(n.pacf[:2])) > 2 * max(np.abs(n.pacf[2:]))
    yield "the planted lags are found", {"y[t-1]", "y[t-2]", "u[t-5]"} <= set(n.found.structure.labels)
    static, short = (stage.tests["Durbin-Watson"].statistic for stage in (n.static, n.short))
    yield "Durbin-Watson moves toward 2", static + 0.5 < short < 2
    yield "the other tests object", max(n.short.tests[name].p_value for name in ("Ljung-Box", "Breusch-Godfrey")) < 1e-6
    tests = n.blind.identification_.stages[-1].tests
    yield "white residuals hide an input", tests["Ljung-Box"].p_value > 1e-3 > tests["Input CCF"].p_value
    yield "which counts as noise", abs((n.y - n.blind.predict(n.runs)).std() - 0.94) < 0.1


def anfis(n):
    low, high = sorted(n.rules, key=lambda rule: rule.premises[0].centre)
    crossing = n.x[np.argmax(n.bell(high.premises[0], n.x) > n.bell(low.premises[0], n.x))]
    yield "the bells cross at the knee", abs(crossing - 7.5) < 0.6
    yield "the rules have the planted slopes", abs(low.slopes["x"]) < 0.1 and abs(high.slopes["x"] - 2) < 0.3
    yield "five layers make the model", n.by_hand == pytest.approx(n.after.simulate({"x": 7.5}).iloc[0])
    yield "training error vanishes", n.curves["training"].iloc[0] < 0.01 * n.curves["fresh"].iloc[0]
    yield "the best shrinkage lies between", n.curves["fresh"].min() < 0.97 * n.curves["fresh"].iloc[[0, -1]].min()
    yield "most of 256 rules lack data", sum(rule.is_supported for rule in n.wide.rules_) < n.wide.n_rules_ / 2 == 128
    ratios = n.of_automatic.median() / n.of_wide.median()
    yield "each wins on some designs", 0 < (n.of_automatic["fresh"] < n.of_wide["fresh"]).sum() < 20
    yield "the automatic model is close, and small", 0.8 < ratios["fresh"] < 1.25 and ratios["rules"] < 0.25


def lagged_mlp(n):
    errors = {name: n.mse(predicted) ** 0.5 for name, predicted in n.modes.items()}
    leads = {name: n.mse(predicted) ** 0.5 / errors[name] for name, predicted in n.rivals.items()}
    yield "naive has a high r, and the network skill", n.yesterday.corr(n.price) > 0.99 and n.skill > 0.7
    yield "the modes differ over tenfold", errors["scenario"] > 10 * errors["one step"]
    yield "it is above the floor, and most of its error is noise", 1 < (n.network / n.floor) ** 2 < 2
    yield "many single runs are below it", (n.by_run["network"] < n.by_run["floor"]).sum() >= 10
    yield "its lead is one step ahead", leads["one step"] > max(1.15, leads["scenario"])
    yield "the band holds roughly 90%", 0.75 < n.held < 0.99


def figure_of_merit(n):
    sales, finance = (row for _, row in n.outcomes.iterrows())
    yield "finance keeps the planners busier", finance["utilisation"] > sales["utilisation"] + 0.1
    yield "sales prefers its own", sales["merit to sales"] > finance["merit to sales"] + 0.05
    yield "and so does finance", finance["merit to finance"] > sales["merit to finance"] + 0.05
    yield "the director lands between", n.loads["sales"] < n.loads["director"] < n.loads["finance"]
    yield "the limit binds", n.busy.simulate(n.limited.inputs).iloc[0] == pytest.approx(0.8, abs=0.002)


def from_csv_to_paper(n):
    errors = n.scores.set_index("model")["mean"]
    yield "all beat naive", n.pairs.query("model == 'naive'")["p_adjusted"].max() < 0.05
    yield "and differ little", np.ptp(errors.drop("naive")) < 0.3 * (errors["naive"] - errors.min())
    yield "a hold-out decides nothing", "too few to tell" in " ".join(str(n.single).split())


def hidden_state(n):
    (stepped, curved, _), (first, second, both, *halves) = n.models.values(), n.errors.values()
    yield "one wins one step ahead", n.rmse(stepped.predict(n.test)) < n.rmse(curved.predict(n.test))
    yield "and loses from the scenario", first > second
    yield "the hidden state is far ahead", both < second / 3
    yield "each half is several times worse", min(halves) > 3 * both
    yield "the score does not hold outside", n.outside > 5 * both


def how_a_comparison_flatters(n):
    told, junk = n.by_warmup.values()
    yield "a warm-up hides ignorance", junk["free_run"] > 0.99 and junk["scenario"] < 0.1 and told["scenario"] > 0.99
    seeming, true = (each["neighbour"] / each["plane"] for each in n.by_split.values())
    yield "replications flatter a memory", seeming < 2 and true > 3
    yield "r cannot tell", n.by_guess["r"].min() > 0.99 and n.by_guess["RMSE"].iloc[1:].min() > 100
    yield "half of all studies raise an alarm", 0.45 < n.alarms.loc[8, "each pair at 5%"] < 0.62
    yield "unless adjusted", n.alarms["adjusted"].max() < 0.075
    yield "three rows are enough", n.leaning["free_run"] > 0.99
    yield "the winner is cursed", 1.7 < (10 - n.published) * 20**0.5 < 2 and abs(n.honest - 10) < 0.03


def your_own_method(n):
    yield "the draft's bug is caught", "other values alone" in n.complaint
    errors = n.at_home.summary.query("split == 'test' and metric == 'rmse'").set_index("model")["mean"]
    yield "it wins by far at home", errors["fir"] < errors.drop("fir").min() / 3
    yield "significantly", "Every other model is significantly worse" in " ".join(str(n.at_home).split())
    relative = n.board["relative_rmse"]
    yield "elsewhere it is a little better than naive", 0.6 < relative["fir"] < 1
    yield "and far behind the leaders", relative["fir"] > 2 * relative.min()
    yield "three chosen tasks look clearly better", n.selective < 0.85 * relative["fir"]
    yield "validation chooses more lags", n.by_lag["validation"].idxmin() > 2
    yield "which roughly halves the ADL's error", errors["fir"] < n.by_lag["test"].min() < 0.6 * errors["adl"]
    yield "after a warm-up the two are about equal", 0.8 < n.after_warmup / errors["fir"] < 1.3


def kriging_and_emulators(n):
    yield (
        "both interpolate",
        all(n.krige(n.x, n.y, n.x, each)[0] == pytest.approx(n.y, abs=1e-6) for each in n.by_length),
    )
    yield "the length scale decides", n.by_length[0.02] > 3 * n.by_length[0.3]
    cooling, ignition = n.found.values()
    yield "cooling is easy", cooling["components"] <= 3 and cooling["relative RMSE"] < 0.06
    yield "ignition is not", ignition["components"] >= 8 and ignition["relative RMSE"] > 0.4
    yield "alignment is far better", n.on_ignition["aligned_kriging"] < n.on_ignition["curve_kriging"] / 5
    yield "leave-one-out rejects short length scales", n.validated["leave-one-out"].idxmin() >= 0.1
    yield "and overstates the error", (n.validated["leave-one-out"] > n.validated["true"]).all()
    yield "more runs help", n.by_runs.loc[40, "width 3"] < n.by_runs.loc[10, "width 3"] / 4
    yield "a shorter flame needs more", (n.by_runs["width 1"] > n.by_runs["width 3"]).all()


def proper_scores(n):
    yield (
        "it dies out or takes off",
        min(np.mean(n.peaks < 10), np.mean(n.peaks > 25)) > 2 * np.mean(abs(n.peaks - 16) < 6),
    )
    yield (
        "most outbreaks pass the mean's peak",
        np.mean(n.peaks[n.peaks > 10] > n.replications.mean(axis=0).max()) > 0.8,
    )
    yield "only the CRPS is proper", n.by_claim.idxmin().to_dict() == {"mean_distance": 0, "crps": 1}
    ratios = n.by_statistic["shuffled"] / n.by_statistic["true paths"]
    yield "a day cannot tell", ratios["value on day 12"] == pytest.approx(1)
    yield "a path can", ratios["peak"] > 1.1 and ratios["roughness"] > 5
    ratios = n.scores.loc["kriging"] / n.scores.loc["generative"]
    yield "the RMSEs are close", 0.85 < ratios["rmse"] < 1.2
    yield "the paths of the generative model are better", ratios["roughness_ratio"] > 1.2
    yield "a useless model has perfect coverage", n.useless_coverage == 0.9
    yield "the unfair estimator rewards too little spread", n.estimators.idxmin().tolist() in ([1, 0.25], [1, 0.5])


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    assert MAKER["make_course"](folder := tmp_path_factory.mktemp("course")) == []
    return folder


def cells(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return notebook.cells


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("TSMETA_COURSE_SEEDS", 1))))
@pytest.mark.parametrize("name", NAMES)
def test_the_outputs_bear_the_lesson_out(name, seed, course, example):
    code = [cell.source for cell in cells(course / "solutions" / name) if cell.cell_type == "code"]
    assert code[0].count("\nSEED = 0") == 1
    for source in code:
        exec(compile(source.replace("\nSEED = 0", f"\nSEED = {seed}"), name, "exec"), vars(example))
    assert any(axes.has_data() for axes in plt.gcf().axes)
    claims = globals()[name.partition("_")[2].removesuffix(".ipynb")](example)
    assert [claim for claim, holds in claims if not holds] == []


@pytest.mark.parametrize("name", NAMES)
def test_students_get_the_lesson_with_its_pictures_and_no_answer(name, course):
    given, solved = cells(course / name), cells(course / "solutions" / name)
    end = 1 + next(place for place, cell in enumerate(solved) if "## Exercises" in cell.source)
    exercises = re.findall(r"^(\d)\. ", solved[end - 1].source.partition("## Exercises")[2], re.MULTILINE)
    assert [cell.source for cell in given[:end]] == [cell.source for cell in solved[:end]]
    assert [cell.source for cell in given[end::2]] == [f"# Exercise {number}\n" for number in exercises]
    assert "Solution" not in (course / name).read_text("utf-8")
    answers = re.findall(r"### Solution (\d)\n\n(.*)", "\n".join(cell.source for cell in solved[end:]))
    assert len(exercises) >= 2 and [number for number, words in answers if len(words.split()) > 10] == exercises
    for cell in given:
        links = re.findall(r"!\[.*?\]\((.*?)\)", cell.source)
        assert links == [f"attachment:{picture}" for picture in cell.get("attachments", {})]
    assert f"({name.replace('.ipynb', '.py')})" in (ROOT / "studies" / "course" / "README.md").read_text("utf-8")


def test_making_the_course_again_keeps_a_students_work(tmp_path):
    MAKER["make_course"](tmp_path)
    answered, damaged, outdated = (tmp_path / name for name in NAMES[:3])
    notebook = nbformat.read(answered, as_version=4)
    notebook.cells[-1].source = "My answer"
    nbformat.write(notebook, answered)
    damaged.write_text("<<<<<<< half a merge")
    nbformat.write(nbformat.read(tmp_path / NAMES[3], as_version=4), outdated)
    assert MAKER["make_course"](tmp_path) == [answered, damaged]
    assert cells(answered)[-1].source == "My answer" and damaged.read_text() == "<<<<<<< half a merge"
    assert cells(outdated)[0].source.startswith("# 3. ")
