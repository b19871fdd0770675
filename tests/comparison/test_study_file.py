import pytest
from planted import FIXTURES

import tsmeta
from tsmeta import TsmetaError

DATA = '[data]\nsimulator = "model.py:run"\ntarget = "y"\nfactors.a = { low = 0, high = 1 }\n'


def test_a_file_of_format_1_still_runs():
    result = tsmeta.run_study(FIXTURES / "study_format_1.toml")
    studies = result.table[["study", "target"]].drop_duplicates().to_numpy().tolist()
    assert studies == [["recorded", "y"], ["simulated", "price"], ["simulated", "volume"]]
    assert set(result.table["repeat"]) == {1, 2} and set(result.table["model"]) == {"naive", "short"}
    assert "| MAE | Skill |" in result.to_markdown() and result.manifest["protocol"]["seed"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"repeets = 2\n{DATA}", "unknown key 'repeets'. Did you mean 'repeats'"),
        (f'seed = "1"\n{DATA}', "'seed' is '1'.*whole number.*without quotes"),
        (f"{DATA}replicatoins = 2", "'data.replicatoins'. Did you mean 'replications'"),
        (DATA.replace("high", "hi"), "'data.factors.a.hi'. Did you mean 'high'"),
        (f"{DATA}seed = 2", "'data.seed'.*top of the file"),
        (f'{DATA}sheet = "a"', "'sheet' has no effect with simulator"),
        (f'{DATA}[split]\nmethod = "kfolds"', "Did you mean 'kfold'"),
        (f"{DATA}[models.mlp]\nhiden = 3", "models.mlp.*Did you mean 'hidden'"),
        (f"{DATA}[models.mlp]\nhidden = 0", "models.mlp.*hidden must be"),
        (f'{DATA}[models.adl]\noutput_lags = "3"', "models.adl.*output_lags must be"),
        (f"{DATA}[models.mine]", "models.mine.*family"),
        (f'{DATA}[models.mine]\nfamily = "os.system"', "cannot be 'os.system'"),
        (f'metrics = ["rmes"]\n{DATA}', "Did you mean 'rmse'"),
        ('[data]\ncommand = ["echo"]\ntarget = ""', "'target' is missing"),
        (f"{DATA}version = 1.10", "'data.version' is 1.1, and should be a string"),
        (f"format = 2\n{DATA}", "Upgrade"),
        (f"seed = 1,5\n{DATA}", "not valid TOML"),
        ("seed = 1", "'data' is missing"),
    ],
)
def test_a_mistake_is_reported_with_its_key_before_any_code_runs(text, message, tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(TsmetaError, match=message):
        tsmeta.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert {path.name for path in tmp_path.iterdir()} == {"model.py", "study.toml"}
