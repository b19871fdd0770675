import pytest
from growth import STOCK, TIMES, lines, read, refused

DATA = lines([["time", "stock"], *zip(TIMES, STOCK[0], strict=True)])


def test_a_trnsys_printegrator(tmp_path):
    labels = "\tLabel not available   \t\n"
    rows = [
        ["Period ", "TIME   ", "stock   ", ""],
        *([f"{t + 1:7}", f" {t:+.6E}", f" {STOCK[0, t]:+.8E}", ""] for t in TIMES),
    ]
    footer = [
        f"  \n\t{kind} {what} Values\n{labels}{kind} Value\t +0.5E+001\t +0.9E+003\t\nTime of {kind}\t +5\t +5\t\n"
        for what in ("Instantaneous", "Integrated")
        for kind in ("Maximum", "Minimum")
    ]
    footer.append(f"  \n\tSum (note: sums are zero for some inputs.)\n{labels}Total\t +0.0E+000\t +0.1E+004\t\n")
    text = " " + labels + lines(rows, "\t") + "".join(footer)
    for each in (text, text.replace("      1\t", "January\t").replace("      6\t", "June\t")):
        runs = read(tmp_path, each)
        assert runs.y.tolist() == STOCK[0].tolist() and runs.roles.time == "TIME" and "footer" in runs.notes[0]


@pytest.mark.parametrize(
    "footer", ["\nMaximum,486\nSum,1330\n", "Total,1330\n", "End of simulation\n", "\nElapsed: 3.2 s\n"]
)
def test_summaries_and_remarks_are_skipped_and_quoted(footer, tmp_path):
    runs = read(tmp_path, DATA + footer)
    assert runs.y.tolist() == STOCK[0].tolist() and footer.strip()[:3] in runs.notes[1]


@pytest.mark.parametrize("last", ["oops,oops\n", "\nNA,5\n", "\nsix,5\n", "6\n"])
def test_a_broken_last_row_is_no_footer(last, tmp_path):
    refused(tmp_path, DATA + last, "line [89]")


def test_a_label_is_no_summary(tmp_path):
    runs = read(tmp_path, "rule,stock\nfifo,1\nedd,2\nmin,3\nmax,4\n", static="rule")
    assert runs.y.tolist() == [1, 2, 3, 4]
