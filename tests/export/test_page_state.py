"""What the page keeps and shares, and what it makes of typing. It is opened as a file, in Chromium."""

import base64
import io
import json
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from planted import FIXTURES, as_runs, coupled_frame, points
from runtimes import Page, program
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from tsmeta import ADL

pytestmark = pytest.mark.slow
WORDS = {
    "introduction": "A call <i>centre</i>.\n\nIts second paragraph.",
    "labels": {"a": "Queue", "u": "Calls", "s": "Patience", "t": "Week"},
    "units": {"a": "callers", "s": "min"},
    "descriptions": {"s": "How long a caller waits.", "a": "At the end of the week."},
}
POLICY = '=1, "größer"'


@pytest.fixture(scope="module")
def model():
    frame = coupled_frame(noise=0.1).eval("agents = 8 + run % 7").assign(v=lambda rows: np.sin(np.arange(len(rows))))
    frame = frame.assign(policy=np.where(frame["run"] % 2, POLICY, "fifo"), t=frame["t"] / 2 + 10)
    frame["a"] += frame["agents"] + frame["run"] % 2
    runs = as_runs(frame, target=["a", "b"], inputs=["u", "v"], static=["s", "agents", "policy"])
    return ADL(max_lag=1).fit(runs)


@pytest.fixture(scope="module")
def file(model, tmp_path_factory):
    model.export(path := tmp_path_factory.mktemp("state") / "what-if.html", **WORDS)
    return path


@pytest.fixture
def page(browser, file):
    return Page(browser, file)


def arrange(page):
    """A named pin with a pasted series, beside a present scenario that differs from it and from the usual one."""
    page.type(page.control("agents", "-number"), "12", Keys.ENTER)
    page.enter(page.control("policy"), POLICY, "change")
    page.paste("u", "\n".join(str(value / 7) for value in range(9)))
    page["#pin"].click()
    page.type(page["#values input"], "Plan <b>A</b>, naïve", Keys.ENTER)
    page.enter(page.control("u"), "a wave", "change")
    page.type(page.control("u", "-scale-number"), "0,5")
    page.type(page.control("s", "-number"), "1.23456789")
    return page.table()


def controls(page):
    fields = page.driver.find_elements("css selector", "#controls :is(select, input, textarea), #values input")
    return [each.get_property("value").replace("0,5", "0.5") for each in fields if each.is_displayed()]


def test_after_back_and_after_a_reload_the_controls_and_the_curves_are_as_they_were(page, browser, tmp_path):
    table, shown = arrange(page), controls(page)
    assert list(table.groupby("scenario", sort=False).size().items()) == [("now", 40), ("Plan <b>A</b>, naïve", 9)]
    assert set(table["agents"]) == {12} and set(table["policy"]) == {f"'{POLICY}"}
    (tmp_path / "other.html").write_text("elsewhere")
    browser.get((tmp_path / "other.html").as_uri())
    for come_back in (browser.back, browser.refresh):
        come_back()
        pd.testing.assert_frame_equal(page.table(), table)
        assert controls(page) == shown and not browser.find_elements("css selector", "b")


def test_a_link_opens_the_scenario_in_a_copy_of_the_page(page, browser, file, tmp_path):
    table = arrange(page)
    page["#share"].click()
    link = page["#link"].get_property("value")
    assert link == browser.current_url and re.fullmatch(r"[\w-]+", link.partition("#")[2])
    (tmp_path / "copy.html").write_bytes(file.read_bytes())
    pd.testing.assert_frame_equal(Page(browser, tmp_path / "copy.html", link=link[link.index("#") :]).table(), table)
    copy = Page(browser, tmp_path / "copy.html")
    assert "#" not in browser.current_url and len(copy.table()) == 40
    copy.enter(copy["#link"], link)
    pd.testing.assert_frame_equal(copy.table(), table)


def test_a_link_of_format_1_still_opens(browser, file):
    table = Page(browser, file, link=(FIXTURES / "link_format_1.txt").read_text().strip()).table()
    assert table.groupby("scenario")["s"].first().to_dict() == {"now": 1.5, "Plan B": 1.25}
    assert table["u"].tolist() == pytest.approx([0.2, 0.4, 0.6] * 2) and set(table["agents"]) == {12}


def test_a_long_drag_still_ends_in_the_address(page, browser):
    for value in np.linspace(1.1, 1.7, 61):
        page.enter(page.control("s"), value)
    page.control("s").send_keys(Keys.SHIFT)  # the end of the gesture
    browser.refresh()
    assert page.table()["s"][0] == pytest.approx(1.7)


def forged(page, change):
    """A link with a sound checksum, whose content was changed."""
    page["#pin"].click()
    code = page.driver.current_url.partition("#s1-")[2][:-8]
    state = json.loads(base64.urlsafe_b64decode(code + "=="))
    change(state["scenarios"][1])
    code = base64.urlsafe_b64encode(json.dumps(state).encode()).decode().rstrip("=")
    return f"#s1-{code}{page.driver.execute_script('return checksum(arguments[0])', code)}"


MARKUP = "<img src=x>"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda page: forged(page, dict.items)[:-20], "damaged or cut short"),
        (lambda page: forged(page, dict.items).replace("eyJ", "eyK"), "damaged or cut short"),
        (lambda page: f"#{MARKUP}%", "damaged or cut short"),
        (lambda page: forged(page, lambda pin: pin["inputs"].append([MARKUP, 1])), f'differs in the input "{MARKUP}"'),
        (lambda page: forged(page, lambda pin: pin.update(steps=10**9, name=MARKUP)), f'"{MARKUP}" has 1000000000'),
        (lambda page: forged(page, lambda pin: pin["inputs"].append(["agents", 10.5])), "agents has a setting"),
        (lambda page: forged(page, lambda pin: pin["inputs"].append(["u", None])), "damaged"),
    ],
    ids=range(7),
)
def test_a_damaged_link_gets_a_message_in_which_its_text_stays_text(damage, message, page, browser, file):
    usual = page.table()
    page = Page(browser, file, link=damage(page))
    assert message in page["#notice"].text and not browser.find_elements("css selector", "img")
    pd.testing.assert_frame_equal(page.table(), usual)


def load(page, path):
    page.driver.execute_script("document.getElementById('notice').textContent = 'waiting'")
    page["#file"].send_keys(str(path))
    WebDriverWait(page.driver, 60, 0.02).until(lambda _: page["#notice"].get_property("textContent") != "waiting")
    return page["#notice"].text


@pytest.mark.parametrize("as_excel_saves_it", [False, True])
def test_the_downloaded_file_is_opened_again(as_excel_saves_it, page, browser, file, tmp_path):
    table = arrange(page)
    text = browser.execute_script("return csv()")
    if as_excel_saves_it:
        text = "\ufeff" + pd.read_csv(io.StringIO(text)).to_csv(
            index=False, sep=";", decimal=",", lineterminator="\r\n"
        )
    (tmp_path / "what-if.csv").write_bytes(text.encode())
    page = Page(browser, file)
    assert load(page, tmp_path / "what-if.csv") == ""
    pd.testing.assert_frame_equal(page.table(), table)
    assert page.control("agents", "-number").get_property("value") == "12"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.drop(columns="v"), 'no column "v"'),
        (lambda rows: rows.drop(index=3), 'In line 5, "now" should be at t 11.5'),
        (lambda rows: rows.assign(u=rows["u"].mask(rows.index == 2)), 'In line 4, "" is no number for u'),
        (lambda rows: rows.assign(s=rows.index), "s changes"),
        (lambda rows: rows.assign(policy=MARKUP), f'"{MARKUP}" is no level'),
        (lambda rows: pd.concat(rows.assign(scenario=name) for name in "abcdef"), "holds 6 scenarios"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_scenario_changes_nothing(edit, message, page, tmp_path):
    table = page.table()
    edit(table).to_csv(tmp_path / "edited.csv", index=False)
    assert message in load(page, tmp_path / "edited.csv")
    pd.testing.assert_frame_equal(page.table(), table)


def test_a_pin_is_put_back_into_the_controls_and_no_two_share_a_name(page):
    pin = arrange(page).query("scenario != 'now'").drop(columns="scenario").reset_index(drop=True)
    page["#values button:nth-child(2)"].click()
    pd.testing.assert_frame_equal(page.table().query("scenario == 'now'").drop(columns="scenario"), pin)
    assert page.control("u", "-pasted").get_property("value").count("\n") == 8 and "(as now)" in page["#values"].text
    page.type(page["#values input"], "now", Keys.ENTER)
    assert set(page.table()["scenario"]) == {"now", "now (2)"}


def test_a_printed_page_holds_all_inputs_and_outputs(browser, file, tmp_path):
    page = Page(browser, file, (360, 640))  # where the charts lie side by side, out of view
    browser.execute_script("document.getElementById('results').style.position = 'static'")
    arrange(page)
    (tmp_path / "page.pdf").write_bytes(base64.b64decode(browser.print_page()))
    printed = subprocess.run(
        [program("pdftotext"), "-raw", tmp_path / "page.pdf", "-"], capture_output=True, check=True
    )
    text = " ".join(printed.stdout.decode().split())
    parts = ["Queue (callers)", "1.23456789 min", "a wave times 0.5", POLICY, "agents", "1.14286", "Plan <b>A</b>"]
    assert [part for part in parts if part not in text] == [] and "Download" not in text
    assert len(re.findall(r"[\ds] at Week 29.5", text.replace("Values", ""))) == 2 and text.count("90% range") == 2


def test_labels_units_descriptions_and_the_introduction_show_and_the_csv_keeps_the_names(page):
    text = page["body"].text
    parts = ["A metamodel of Queue and b", "A call <i>centre</i>.\nIts second paragraph.", "Patience (min)", "Calls"]
    parts += ["How long a caller waits. In training: ", "At the end of the week.", "Queue (callers)", "Values at Week"]
    assert [part for part in parts if part not in text] == []
    assert re.search(r"For Queue, it was typically off by [\d.]+ callers", text)
    assert re.search(r"90% range: [\d.]+ to [\d.]+", page["#values"].text) and {"t", "u", "s", "a"} < set(page.table())


@pytest.mark.parametrize(
    ("name", "keys", "value", "message"),
    [
        ("s", ["1,5"], 1.5, ""),
        ("s", ["1,500"], 1.648, "two ways. Type 1500 or 1.500"),
        ("s", ["1.2x"], 1.648, "is no number"),
        ("s", ["1e999"], 1.648, "is no number"),
        ("s", [Keys.END, *[Keys.BACKSPACE] * 5], 1.648, "Type a number"),
        ("agents", ["10.5"], 9, "no whole number"),
    ],
    ids=range(6),
)
def test_junk_in_a_box_gets_a_message_and_the_last_good_value_stays(name, keys, value, message, page):
    page.type(page.control("s", "-number"), "1.648")
    page.type(page.control("agents", "-number"), "9")
    box = page.control(name, "-number")
    page.type(box, *keys)
    said = page.control(name, "-number-problem").text
    assert set(page.table()[name]) == {value} and message in said and bool(said) == bool(message)
    box.send_keys(Keys.TAB)
    assert float(box.get_property("value")) == value and set(page.table()[name]) == {value}


def test_steps_beyond_what_the_page_offers_are_refused(page):
    page.type(page["#steps-number"], "1000000")
    assert len(page.table()) == 40 and "from 2 to 1000. It stays at 40" in page["#steps-number-problem"].text


def test_a_short_paste_says_that_it_cut_the_run_and_the_length_comes_back(page):
    page.paste("v", "\n".join(["0.1"] * 40))
    page.paste("u", "\n".join(["0.2"] * 12))
    assert page["#warnings"].text.startswith("The run is cut from 40 to 12 steps, as Calls has only 12 values.")
    page.enter(page.control("u"), "a ramp", "change")
    assert len(page.table()) == 40 and page["#warnings"].text == ""
    page.paste("u", "\n".join(["0.2"] * 12))
    page.type(page["#steps-number"], "40")
    assert page["#warnings"].text == "Calls keeps its last value after 12 steps."


@pytest.mark.parametrize(
    ("text", "meaning", "values"),
    [
        ("43,042\n41,500", "decimal", [43.042, 41.5]),
        ("43,042\n41,500", "thousands", [43_042, 41_500]),
        ("1,243,042.5\n980", "thousands", [1_243_042.5, 980]),
        ("1.243,5\n980", "decimal", [1_243.5, 980]),
    ],
)
def test_the_reader_says_what_a_comma_means(text, meaning, values, page):
    page.paste("u", text)
    assert "Choose below" in page.control("u", "-message").text and page.control("u", "-comma").is_displayed()
    page.enter(page.control("u", "-comma"), meaning, "change")
    assert page.table()["u"].tolist() == values


def test_a_pin_outside_the_range_keeps_its_warning_on_the_screen_and_in_the_file(page):
    page.type(page.control("s", "-number"), "2.5")
    page["#pin"].click()
    page["#reset"].click()
    assert page["#warnings"].text.startswith('In "pinned 1": Patience reaches 2.5 min, outside')
    warnings = page.table().groupby("scenario")["warning"].first()
    assert pd.isna(warnings["now"]) and "outside the range of training" in warnings["pinned 1"]


def test_the_printed_ends_of_a_range_are_inside_it(browser, tmp_path):
    runs = points(lambda a: a, 12, {"a": (0, 1)})
    runs.frame.loc[[0, 1], "a"] = -0.123456, 1.23456
    ADL().fit(runs).export(tmp_path / "page.html")
    page = Page(browser, tmp_path / "page.html")
    assert "-0.1235 to 1.235" in page[".control .hint"].text
    for typed, is_outside in (("-0.1235", False), ("1.235", False), ("1.2351", True)):
        page.type(page.control("a", "-number"), typed)
        assert ("a reaches 1.2351, outside" in page["#warnings"].text) if is_outside else not page["#warnings"].text


def test_on_a_phone_the_value_at_a_tapped_time_is_in_view_and_a_time_can_be_typed(browser, file):
    page = Page(browser, file, (360, 640))
    table = page.table().set_index("t")
    ActionChains(browser).click(page["figure svg"]).perform()
    value, when = re.fullmatch(r"(\S+) callers at Week (\S+)", page[".readout"].text).groups()
    assert 15 < float(when) < 25 and float(value) == pytest.approx(table.loc[float(when), "a"], rel=1e-3)
    assert 0 <= browser.execute_script("return arguments[0].getBoundingClientRect().top", page[".readout"]) < 600
    page.type(page["#cursor-number"], "12,4", Keys.ENTER)
    assert page[".readout"].text.endswith("at Week 12.5") and page["#cursor-number"].get_property("value") == "12.5"
    page.type(page["#cursor-number"], "99")
    assert "from 10 to 29.5" in page["#cursor-number-problem"].text
