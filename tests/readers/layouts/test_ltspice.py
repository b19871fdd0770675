import pytest
from growth import STOCK, TIMES, assert_growth, lines, read, refused


def export(values, word="Run"):
    blocks = [
        f"Step Information: Rate={value} C=2.2µ  ({word}: {n + 1}/4)\n"
        + lines(zip(TIMES / 1000, STOCK[n], strict=True), "\t")
        for n, value in enumerate(values)
    ]
    return "time\tV(out)\n" + "".join(blocks)


@pytest.mark.parametrize(("word", "encoding"), [("Run", "cp1252"), ("Step", "utf-16-le")])
def test_blocks_become_runs_with_their_parameters(word, encoding, tmp_path):
    runs = read(tmp_path, export(["500m", "250m", "1", "750m"], word).encode(encoding), target="V(out)")
    assert_growth(runs, "LTspice", ("Rate",), 0.001)
    assert runs.frame["Rate"].unique().tolist() == [0.5, 0.25, 1, 0.75] and set(runs.frame["C"]) == {2.2e-6}


def test_prefixes_missing_runs_and_line_numbers(tmp_path):
    runs = read(tmp_path, text := export(["4.7K", "1M", "1e-005"]), target="V(out)")
    assert runs.frame["Rate"].unique().tolist() == [4700, 1e6, 1e-5] and any("3 of the 4" in n for n in runs.notes)
    refused(tmp_path, text.replace("\t80.0", "\tx"), "run 2.*line 11", target="V(out)")


def test_joined_files_with_their_headers_are_blocks_too(tmp_path):
    text = "".join("time,stock\n" + lines(zip(TIMES, run, strict=True)) for run in STOCK)
    assert_growth(read(tmp_path, text), static=())
