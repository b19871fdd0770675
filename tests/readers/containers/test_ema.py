import io
import json
import tarfile

import numpy as np
import pandas as pd
import pytest
from growth import RATES, STOCK, TIMES, assert_growth, lines, read, refused

EXPERIMENTS = pd.DataFrame({"rate": RATES, "scenario": range(4), "policy": "None", "model": "growth"})
COST = np.array([[3.0], [9.0], [4.0], [1.0]])
OUTCOMES = {"TIME": np.tile(TIMES / 2, (4, 1)), "stock": STOCK, "cost": COST}


def archive(files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as tar:
        for name, content in files.items():
            member, content = tarfile.TarInfo(name), content.encode() if isinstance(content, str) else content
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return out.getvalue()


def new_form(outcomes=OUTCOMES, experiments=EXPERIMENTS, header=True, **kinds):
    files = {}
    for name, values in outcomes.items():
        if values.ndim == 3:
            np.save(out := io.BytesIO(), values)
            files[f"{name}.npy"] = out.getvalue()
        elif values.shape[1] == 1:
            files[f"{name}.cls"] = lines(values)
        else:
            files[f"{name}.csv"] = pd.DataFrame(values).to_csv(index=False, header=header)
    listed = [["Outcome", name[:-4], name] for name in files]
    metadata = json.dumps({"version": 0.1, "outcomes": listed, "experiments": {"policy": "category", **kinds}})
    return archive({"experiments.csv": experiments.to_csv(index=False), **files, "metadata.json": metadata})


def old_form(outcomes=OUTCOMES):
    files = {"experiments.csv": EXPERIMENTS.to_csv(index=False), "experiments metadata.csv": "rate,<f8\npolicy,|O"}
    files["outcomes metadata.csv"] = "\n".join(f"{name},{values.shape}" for name, values in outcomes.items())
    for name, values in outcomes.items():
        layers = {f"{name}_{n}": values[:, :, n] for n in range(6)} if values.ndim == 3 else {name: values}
        files |= {f"{name}.csv": lines(layer) for name, layer in layers.items()}
    return archive(files)


@pytest.mark.parametrize("raw", [new_form(), new_form(header=False), old_form()], ids=["new", "no header", "old"])
def test_a_scalar_outcome_is_no_input_and_as_the_target_gives_points(raw, tmp_path):
    assert_growth(read(tmp_path, raw), "EMA Workbench", step=0.5)
    points = read(tmp_path, raw, target="cost")
    assert points.is_points and points.static == ("rate",) and points.y.tolist() == [3, 9, 4, 1]
    assert [file.name for file in tmp_path.iterdir()] == ["runs.txt"]
    refused(tmp_path, raw, "no outcome 'stok'. Did you mean 'stock'", target="stok")


@pytest.mark.parametrize("form", [new_form, old_form])
def test_replications_become_runs_of_one_scenario(form, tmp_path):
    runs = read(tmp_path, form({"stock": np.stack([STOCK, STOCK + 1], axis=1)}))
    assert runs.y.tolist() == np.hstack([STOCK, STOCK + 1]).ravel().tolist()
    assert runs.frame["rate"][::6].tolist() == np.repeat(RATES, 2).tolist()


def test_a_policy_is_an_input_unless_its_levers_are_there(tmp_path):
    named = EXPERIMENTS.assign(policy=[7, 7, 9, 9])
    runs = read(tmp_path, new_form(experiments=named))
    assert runs.static == ("rate", "policy") and runs.levels("policy") == ["7", "9"]
    assert read(tmp_path, new_form(experiments=named.assign(tax=[0, 0, 5, 5]))).static == ("rate", "tax")


def test_limits_and_damage(tmp_path, monkeypatch):
    refused(tmp_path, new_form({"stock": STOCK[:3]}, header=False), "3 rows for 4 experiments")
    monkeypatch.setenv("TSMETA_MAX_FILE_MB", "1")
    refused(tmp_path, new_form({"stock": np.zeros((4, 80_000))}), "TSMETA_MAX_FILE_MB")
