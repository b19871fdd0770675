"""The page, used in Chromium as a reader would use it."""

import re
import time

import numpy as np
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, coupled, coupled_frame, linear, points, system, system_frame
from runtimes import Page
from selenium.webdriver import ActionChains, Keys

import tsmeta
from tsmeta import ADL, Attribute, ValueFunction

VALUE = ValueFunction.from_corners(
    [Attribute("a", -4, 6, midpoint=-1), Attribute("b", 2, -5, points=[(0, 0.6)]), Attribute("s", 2, 1)],
    {"a": 0.3, "b": 0.2, "s": 0.1, ("a", "b"): 0.9, ("a", "s"): 0.5, ("b", "s"): 0.3},
)


@pytest.fixture(scope="module")
def model():
    return ADL(max_lag=1).fit(coupled(noise=0.1))


@pytest.fixture(scope="module")
def file(model, tmp_path_factory):
    model.export(path := tmp_path_factory.mktemp("page") / "what-if.html", value=VALUE)
    return path


@pytest.fixture
def page(browser, file):
    return Page(browser, file)


def drawn(page):
    """The first chart's curve in its own units, read by the labels of its axis."""
    marks = page.driver.execute_script(
        "return [...document.querySelector('figure').querySelectorAll('text[text-anchor=end]')]"
        ".map((text) => [text.getAttribute('y') - 4, Number(text.textContent)])"
    )
    heights = re.findall(r"[ML][\d.]+ ([-\d.]+)", page["figure .current"].get_attribute("d"))
    return np.polyval(np.polyfit(*np.transpose(marks), 1), np.array(heights, float))


def test_a_slider_is_moved_by_mouse_and_keyboard_and_the_curve_is_the_models(page, model):
    slider, seen = page.control("s"), model.domain_.ranges["s"]
    assert [float(slider.get_attribute(end)) for end in ("min", "max")] == [seen.low, seen.high]
    settings = []
    for move in (
        lambda: ActionChains(page.driver).drag_and_drop_by_offset(slider, -80, 0).perform(),
        lambda: slider.send_keys(Keys.ARROW_RIGHT),
        lambda: slider.send_keys(Keys.END),
    ):
        move()
        table = page.table()
        ours = model.simulate(table[["u", "s"]])
        np.testing.assert_allclose(table[["a", "b"]], ours, rtol=0, atol=1e-9)
        np.testing.assert_allclose(drawn(page), ours["a"], atol=0.01)
        np.testing.assert_allclose(table["merit"], VALUE(ours.assign(s=table["s"])), rtol=0, atol=1e-9)
        settings.append(table["s"][0])
    assert settings[0] < settings[1] < seen.mean and settings[2] == pytest.approx(seen.high)
    assert page["#warnings"].text == ""


def test_the_slider_of_an_input_over_decades_is_on_a_log_scale(browser, tmp_path):
    k = np.geomspace(0.002, 8, 20)
    static = tsmeta.Factor("k", 0.001, 10, log=True)
    runs = tsmeta.Runs.from_points(pd.DataFrame({"k": k, "y": np.log10(k)}), target="y", static=static)
    ADL().fit(runs).export(tmp_path / "page.html")
    page = Page(browser, tmp_path / "page.html")
    slider = page.control("k")
    assert page.table().loc[0, ["k", "y"]].tolist() == pytest.approx([0.1, -1])
    assert "log-uniform from 0.001 to 10" in page[".control .hint"].text
    slider.send_keys(Keys.HOME)
    assert page.table().loc[0, "k"] == pytest.approx(0.001) and page["#warnings"].text == ""
    ActionChains(page.driver).move_to_element_with_offset(slider, slider.size["width"] // 4, 0).click().perform()
    assert 0.7 < page.table().loc[0, "k"] < 1.5
    page.enter(page.control("k", "-number"), "-0.3")
    assert "outside the range" in page["#warnings"].text and page.table().loc[0, "y"] == pytest.approx(-4)


def test_every_control_is_named_and_within_reach_of_the_tab_key(page):
    reached = set()
    for _ in range(30):
        ActionChains(page.driver).send_keys(Keys.TAB).perform()
        reached.add(page.driver.switch_to.active_element)
    controls = [
        each for each in page.driver.find_elements("css selector", "input, select, button") if each.is_displayed()
    ]
    assert len(controls) > 8 and all(each in reached and each.accessible_name for each in controls)


def test_presets_stay_in_range_and_scaling_or_typing_beyond_it_warns(page):
    curves = set()
    for option in page.control("u").find_elements("tag name", "option")[:-1]:
        option.click()
        curves.add(tuple(page.table()["u"]))
        assert page["#warnings"].text == ""
    before = page.table()["u"]
    page.enter(page.control("u", "-scale-number"), 4)
    assert len(curves) == 7 and np.allclose(page.table()["u"], 4 * before) and "u reaches" in page["#warnings"].text
    page["#reset"].click()
    page.enter(page.control("s", "-number"), 2.5)
    page.enter(page["#steps-number"], 100)
    assert re.search(r"s reaches 2.5, outside.*\nNo training run had more than 40", page["#warnings"].text)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        *(
            (text, [0.5, -1, 2])
            for text in ("0.5\n-1\n2\n", "demand\r\n0,5\r\n-1\r\n2", "0.5, -1, 2", "0.5,-1,2e0", "0,5\t-1\t2")
        ),
        ("1\nx\n2", "no number"),
        ("u\t0.5\t-1\t2", [0.5, -1, 2]),
        ("0,5; -1; 2", [0.5, -1, 2]),
        ("0,5", [0.5] * 40),
        ("1\n\n2", "Line 2 is empty"),
        ("\n1\n2", "Line 1 is empty"),
        ("\t1\t2", "Value 1 is empty"),
        ("1\t\t2", "Value 2 is empty"),
        *((f"{missing}\n1\n2", f'Value 1 is "{missing}"') for missing in ("NA", "nan", "#N/A", "None")),
        ("43,042", "two ways"),
        ("1,200\n1,300", "two ways"),
        ("0\t5\n1\t6", "one column"),
        ("0,0.5\n1,0.7", "one column"),
    ],
)
def test_pasted_text_is_read_or_refused(text, found, page):
    page.paste("u", text)
    if isinstance(found, str):
        assert found in page.control("u", "-message").text and "No values of u" in page["#warnings"].text
    else:
        assert page.table()["u"].tolist() == found


def test_a_pinned_scenario_stays_and_is_downloaded(page, model, tmp_path):
    first = page.table()
    page["#pin"].send_keys(Keys.ENTER)
    page.control("s").send_keys(Keys.HOME)
    assert f"s: {first['s'][0]}" in page["#values"].text and page["figure path[stroke-dasharray='7 4']"]
    page.driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    page["#download"].click()
    for _ in range(600):
        time.sleep(0.05 * (not (tmp_path / "what-if.csv").exists()))
    saved = pd.read_csv(tmp_path / "what-if.csv").groupby("scenario")
    assert saved.get_group("pinned 1")["a"].tolist() == first["a"].tolist() != saved.get_group("now")["a"].tolist()
    page["#values button"].click()
    assert set(page.table()["scenario"]) == {"now"}


def test_on_a_phone_nothing_overflows_and_a_chart_stays_beside_the_slider(browser, file):
    page = Page(browser, file, (360, 640))
    browser.execute_script("arguments[0].focus()", page.control("u", "-scale"))
    chart, slider = (
        browser.execute_script("return arguments[0].getBoundingClientRect()", each)
        for each in (page["figure"], page.control("u", "-scale"))
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    assert 0 <= chart["top"] < chart["bottom"] <= slider["top"] < slider["bottom"] <= 640


def test_users_text_stays_text_and_nothing_is_fetched(browser, tmp_path):
    names = {"a": "</script><img src=x onerror=alert(1)>", "u": "=cmd|' /C x'!A0", "s": "{{ 1 }}<!--", "t": "<b>t"}
    frame = (
        coupled_frame(noise=0.1)
        .rename(columns=names)
        .assign(rule=lambda f: np.where(f["run"] % 2, "<i>x", "@a,\u2028b"))
    )
    runs = as_runs(frame, target=names["a"], inputs=names["u"], static=[names["s"], "rule"], time=names["t"])
    ADL(max_lag=1).fit(runs).export(tmp_path / "page.html", title="<h2>&amp;", test=runs)
    page = Page(browser, tmp_path / "page.html")
    assert browser.title == "<h2>&amp;" and all(name in page["body"].text for name in [*names.values(), "<i>x"])
    assert not browser.find_elements("css selector", "img, b, i")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert f"'{names['u']}" in page.table() and set(page.table()["rule"]) <= {"<i>x", "'@a,\u2028b"}


def noisier_with_s():
    frame = system_frame(linear, [60] * 30, noise=0)
    return as_runs(frame.assign(y=frame["y"] + frame["s"] ** 2 * np.random.default_rng(1).normal(0, 0.3, len(frame))))


def walk():
    frame = system_frame(lambda y, u, t, s: y[t - 1] + 0.1 * u[t], [60] * 12, noise=0.1)
    return as_runs(frame.assign(y=np.exp(frame["y"] / 5)))


@pytest.mark.parametrize(
    ("runs", "settings"),
    [
        (noisier_with_s, {}),
        (walk, {"transform": "log_difference"}),
        (lambda: system(lengths=[400], noise=0.3, settings=[1.0]), {}),
        (lambda: system(lambda y, u, t, s: max(0.0, 0.7 * y[t - 1] + u[t]) + 0.1, noise=0.02), {}),
    ],
    ids=["noise that varies", "errors that add up", "one record", "a bound"],
)
def test_the_bands_are_those_of_the_library(runs, settings, browser, tmp_path):
    (model := ADL(max_lag=2, **settings).fit(runs())).export(tmp_path / "page.html")
    page, seen = Page(browser, tmp_path / "page.html"), model.domain_.ranges["s"]
    for s in (seen.low, seen.high):
        scenario = pd.DataFrame({"u": np.sin(np.arange(50) / 4), "s": s})
        theirs, ours = page.run(scenario), model.bands(scenario, n=4_000)
        for side in ("lower", "upper"):
            assert (theirs[f"{side}_y"] - ours[side]).abs().mean() < 0.05 * (ours["upper"] - ours["lower"]).mean()


@pytest.mark.parametrize("lengths", [[12] * 10, [12]], ids=["errors that are added", "errors that are fed back"])
def test_a_model_that_runs_away_long_after_its_training_runs_still_has_bands(lengths, browser, tmp_path):
    runs = system(lambda y, u, t, s: 2.5 * y[t - 1] + u[t], lengths=lengths, start=[1] * 10)
    (model := ADL(structure=["y[t-1]", "u[t]"]).fit(runs)).export(tmp_path / "page.html")
    page, scenario = Page(browser, tmp_path / "page.html"), runs.frame[["u", "s"]][:12]
    theirs, ours = page.run(scenario), model.bands(scenario, n=4_000)
    assert (theirs["upper_y"] - theirs["lower_y"])[11] == pytest.approx((ours["upper"] - ours["lower"])[11], rel=0.4)
    page.enter(page["#steps-number"], 1_000)
    assert "runs away" in page["#warnings"].text and len(page.table()) == 1_000


def test_points_are_drawn_across_an_input(browser, tmp_path):
    model = ADL().fit(points(lambda a, b: a * a + b, 40, {"a": (0, 2), "b": (1, 3)}, 0.05))
    model.export(tmp_path / "page.html")
    page, seen = Page(browser, tmp_path / "page.html"), model.domain_.ranges["a"]
    ends = model.simulate(pd.DataFrame({"a": [seen.low, seen.high], "b": page.table()["b"][0]}))
    np.testing.assert_allclose(drawn(page)[[0, -1]], ends, atol=0.01)


def stated(model, folder, **settings):
    model.export(folder / "page.html", **settings)
    return re.search(r'<div id="accuracy">(.*?)</div>', (folder / "page.html").read_text("utf-8"))[1]


def test_the_stated_error_is_of_whole_curves_on_runs_that_were_not_fitted(tmp_path):
    """Each run has an offset of its own, of size 3. One step ahead it is known, and the error a tenth of that."""

    def offset_runs(seed):
        frame, offsets = system_frame(linear, [30] * 60, seed=seed), np.random.default_rng(seed).choice([-3, 3], 60)
        return as_runs(frame.assign(y=frame["y"] + offsets[frame["run"]]))

    model, test = ADL(max_lag=2).fit(offset_runs(1)), offset_runs(2)
    model.save(tmp_path / "model.json")
    for each in (model, tsmeta.load(tmp_path / "model.json")):
        text = stated(each, tmp_path)
        assert ("also helped to choose" in text) == (each is not model)  # saving keeps the terms
        assert "12 runs of the simulation that it was not trained on" in text
        assert 2.5 < float(re.search(r"off by ([\d.]+)", text)[1]) < 6
    error = np.sqrt(np.mean((model.simulate(test.frame) - test.y) ** 2))
    assert re.search(f"60 runs .* given as a test.*off by {error:.2g} ", stated(model, tmp_path, test=test))


def test_the_page_says_what_kind_of_error_it_has(tmp_path):
    assert "was not measured" in stated(tsmeta.load(FIXTURES / "model_format_3" / "adl.json"), tmp_path)
    assert "also helped to choose" in stated(ADL(objective="scenario", budget=0.3).fit(system()), tmp_path)
    assert "gets no measured start" in stated(ADL().fit(system(lengths=[200])), tmp_path)
