import io

import numpy as np
import pytest
from growth import RATES, STOCK, TIMES, assert_growth, read, refused
from scipy.io import savemat

from tsmeta import read_runs

# Each name has a block and a column, counted from 1; a minus sign negates it.
PLACES = {"Time": (0, 1), "rate": (1, 2), "twice": (1, 3), "size": (1, 4), "loss": (1, -2)}
PLACES |= {"stock": (2, 2), "tank.port.größe": (2, -2), "gate": (2, 3)}


def letters(texts):
    coded = [text.encode() for text in texts]
    return np.array([list(text.ljust(max(map(len, coded))).decode("latin-1")) for text in coded])


def result(n=0, is_turned=True, kind=float, step=1.0):
    """The gate opens at time 2, and closes between two points of the grid."""
    rows = [0, 1, 2, 2, 3, 3, 3, 4, 5, 5]
    times = np.array([0, 1, 2, 2, 3, 3.4, 3.4, 4, 5, 5]) * step
    matrices = {
        "name": letters(PLACES),
        "dataInfo": np.array([[*place, 0, -1] for place in PLACES.values()], dtype=np.int32),
        "data_1": np.array([[t, RATES[n], 2 * RATES[n], 7] for t in times[[0, -1]]], dtype=kind),
        "data_2": np.column_stack([times, STOCK[n, rows], [0, 0, 0, 1, 1, 1, 0, 0, 0, 0]]).astype(kind),
    }
    kinds = letters(["Atrajectory", "1.1", "", "binTrans" if is_turned else "binNormal"])
    matrices = {name: matrix.T.copy() if is_turned else matrix for name, matrix in matrices.items()}
    savemat(out := io.BytesIO(), {"Aclass": kinds, **matrices}, format="4")
    return out.getvalue()


@pytest.mark.parametrize("is_turned", [True, False])
def test_aliases_signs_and_parameters(is_turned, tmp_path):
    runs = read(tmp_path, result(0, is_turned), target="tank.port.größe", static=["loss", "size"])
    assert runs.y.tolist() == (-STOCK[0]).tolist() and runs.frame[["loss", "size"]].iloc[3].tolist() == [-0.5, 7]
    refused(tmp_path, result(), "Did you mean 'twice'", static="twic")


def test_events_are_dropped_from_the_grid_or_kept_for_resampling(tmp_path):
    runs = read(tmp_path, result(kind=np.float32, step=0.1), target="gate")
    assert runs.y.tolist() == [0, 0, 1, 1, 0, 0] and runs.step == pytest.approx(0.1)
    fine = read(tmp_path, result(), target="gate", resample=0.25)
    assert fine.y.tolist() == [float(2 <= t < 3.4) for t in np.arange(21) / 4]


def test_a_sweep_has_the_parameter_that_was_set_as_its_input(tmp_path):
    for n in range(4):
        (tmp_path / f"res_{n}.mat").write_bytes(result(n))
    (tmp_path / "dslog.txt").write_text("Integration terminated successfully")
    runs = read_runs(tmp_path, target="stock")
    assert_growth(runs, "Modelica")
    assert runs.frame["Time"][:6].tolist() == TIMES.tolist()
    assert_growth(read_runs(tmp_path, target="stock", static=["twice", "size"]), static=("twice", "size"))
