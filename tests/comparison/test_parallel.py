"""One study gives the same numbers however it is run."""

import importlib
import inspect
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from outsiders import Complete, Recursion, first_order_runs
from planted import bent, system

import tsmeta

STUDY = """
repeats = 4
split.method = "holdout"
[data]
file = "runs.csv"
target = "y"
inputs = "u"
[models]
adl = { max_lag = 3 }
anfis = { max_lag = 3, epochs = 5 }
mlp_free_run = { max_lag = 3, budget = 0.5 }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    system(bent).frame.to_csv(folder / "runs.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml", tsmeta.run_study(folder / "study.toml").table


def test_two_workers(study):
    assert tsmeta.run_study(study[0], jobs=2).table.equals(study[1])


@pytest.mark.slow
def test_kill_and_resume(study, tmp_path, monkeypatch):
    from tsmeta.comparison import harness

    command = [sys.executable, "-m", "tsmeta", "compare", study[0], "--out", tmp_path, "--jobs", "1"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    while process.poll() is None and len(list(tmp_path.glob(".cells/*.npz"))) < 2:
        time.sleep(0.02)
    process.kill()
    process.wait()
    kept, ran = list(tmp_path.glob(".cells/*.npz")), []
    assert not (tmp_path / "results.csv").exists()
    kept[0].write_bytes(b"torn")
    run_cell = harness.run_cell
    monkeypatch.setattr(harness, "run_cell", lambda *task: ran.append(1) or run_cell(*task))
    assert tsmeta.run_study(study[0], out=tmp_path).table.equals(study[1])
    assert len(ran) == 12 - len(kept) + 1 and not (tmp_path / ".cells").exists()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings, silence_logs=50) as cluster:
        yield cluster


@pytest.mark.slow
def test_dask_with_a_worker_killed_on_the_way(study, cluster):
    import psutil

    killed = []

    def kill_a_busy_worker():
        for _ in range(3_000):
            for state in list(cluster.scheduler.workers.values()):
                if state.processing and any(each.has_what for each in cluster.scheduler.workers.values()):
                    psutil.Process(cluster.workers[state.name].pid).kill()
                    return killed.append(state.name)
            time.sleep(0.02)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    table = tsmeta.run_study(study[0], scheduler=cluster.scheduler_address).table
    killer.join()
    assert killed and table.equals(study[1])


def test_simulation_runs_on_dask(cluster):
    design, settings = pd.DataFrame({"u1": [80, 120]}), {"replications": 2, "fixed": {"weeks": 5}}
    there = tsmeta.run_design(tsmeta.planning_department, design, scheduler=cluster.scheduler_address, **settings)
    assert there.frame.equals(tsmeta.run_design(tsmeta.planning_department, design, **settings).frame)


@pytest.mark.slow
def test_a_class_in_a_file_goes_to_a_cluster_that_does_not_have_it(cluster, tmp_path):
    source = "\n".join(map(inspect.getsource, (Recursion, Complete)))
    (tmp_path / "mine.py").write_text(f"import numpy as np\n{source}")
    first_order_runs(noise=0.1).frame.to_csv(tmp_path / "runs.csv", index=False)
    study = 'models = ["mine.py:Complete"]\n[data]\nfile = "runs.csv"\ntarget = "y"\ninputs = "u"\nstatic = "s"\n'
    (tmp_path / "study.toml").write_text(study)
    there = tsmeta.run_study(tmp_path / "study.toml", scheduler=cluster.scheduler_address).table
    assert there.equals(tsmeta.run_study(tmp_path / "study.toml").table)
    assert set(there.query("model == 'Complete' and metric == 'rmse'")["status"]) == {"ok"}


def test_a_module_that_the_cluster_lacks_is_named(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(f"import numpy as np\n{inspect.getsource(Recursion)}")
    monkeypatch.syspath_prepend(tmp_path)
    models = {"mine": importlib.import_module("only_here").Recursion()}
    with pytest.raises(tsmeta.TsmetaError, match="only_here.*Install that there"):
        tsmeta.compare(first_order_runs(), models, split="holdout", scheduler=cluster.scheduler_address)
