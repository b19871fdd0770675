import pytest
from growth import STOCK, TIMES, lines, read, refused

PLACES = "# Probe 0 (0.5 0 0)\n# Probe 1 (2 0 0)\n"
HEADERS = [
    PLACES + "#   Probe   0   1\n#    Time\n",
    PLACES + "# Time  0  1\n",
    "#  x  0.5  2\n#  y  0  0\n#  z  0  0\n#  Time\n",
]


@pytest.mark.parametrize("header", HEADERS)
def test_scalars_and_vectors(header, tmp_path):
    runs = read(tmp_path, header + lines(zip(TIMES / 4, *STOCK[:2], strict=True), "   "), target="1")
    assert runs.y.tolist() == STOCK[1].tolist() and (runs.roles.time, runs.step) == ("Time", 0.25)
    vectors = header + "".join(f"{t}  (1 2 3)  (4 {STOCK[0, t]} 6)\n" for t in TIMES)
    assert read(tmp_path, vectors, target="1_y").y.tolist() == STOCK[0].tolist()
    refused(tmp_path, vectors, "from '0_x' to '1_z'", target="U")


def test_a_probe_outside_the_mesh_has_no_values(tmp_path):
    refused(tmp_path, HEADERS[0] + "1 5 -1e+300\n2 6 -1e+300\n", "'1' is empty", target="1")


def test_other_function_objects(tmp_path):
    text = "# Force coefficients\n# dragDir : (1 0 0)\n#\n# Time   \tCd   \tCl\n" + lines(
        zip(TIMES / 4, *STOCK[:2], strict=True), "\t"
    )
    runs = read(tmp_path, text, target="Cl")
    assert runs.y.tolist() == STOCK[1].tolist() and runs.step == 0.25
