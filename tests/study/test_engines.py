"""One study, run in every way, gives the same bits."""

import os
import pickle
import subprocess
import sys
import threading
import time

import nbformat
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import halfseen as hs
import toy_study as toy
from halfseen.report.execute import execute
from support import ROOT

REPLICATES = 30
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
# Dask leaves sockets for the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def expected():
    estimates = toy.study().run(REPLICATES, seed=1).estimates
    assert 0 < estimates["failure"].count() < len(estimates) / 2
    return estimates


def assert_identical(result, expected):
    pd.testing.assert_frame_equal(result.estimates, expected, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "chunk"), [(1, 1), (1, 7), (1, 1000), (2, None), (2, 4)])
def test_workers_and_chunks(expected, workers, chunk):
    assert_identical(toy.study().run(REPLICATES, seed=1, workers=workers, chunk=chunk), expected)


@pytest.mark.slow
def test_dask_with_a_worker_killed_mid_run(expected, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        study = toy.study(simulate=toy.fatal_once(str(tmp_path / "killed"), after=12))
        result = study.run(REPLICATES, seed=1, scheduler=cluster.scheduler_address, chunk=3)
        assert (tmp_path / "killed").exists()
        assert_identical(result, expected)

        with Client(cluster) as client:
            stored = toy.study().run(REPLICATES, seed=1, scheduler=client, store=tmp_path / "store")
            assert client.status == "running"
        assert_identical(stored, expected)
        assert_identical(hs.read_study(tmp_path / "store"), expected)


@pytest.mark.slow
def test_dask_whose_last_worker_leaves(expected, tmp_path, monkeypatch):
    monkeypatch.setenv("HALFSEEN_MAX_IDLE_SECONDS", "1")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    run = {"seed": 1, "chunk": 3, "store": tmp_path / "store"}
    with LocalCluster(n_workers=0, **options) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "dask", "worker", address, "--no-nanny", "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--local-directory", tmp_path]
        with subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL) as worker:
            study = toy.study(simulate=toy.fatal_once(str(tmp_path / "killed"), after=20))
            try:
                with pytest.raises(hs.EstimationError, match="The last worker left"):
                    study.run(REPLICATES, scheduler=address, **run)
            finally:
                worker.kill()
    assert 0 < len(hs.read_study(run["store"]).estimates) < len(expected)
    assert_identical(toy.study().run(REPLICATES, **run), expected)


@pytest.mark.slow
def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("halfseen.study.engines._CONNECT_SECONDS", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        monkeypatch.setattr("halfseen.study.engines._WORKER_SECONDS", 1)
        with pytest.raises(hs.DataError, match="has no workers"):
            toy.study().run(2, scheduler=address)
    with pytest.raises(hs.DataError, match="No Dask scheduler answers"):
        toy.study().run(2, scheduler=address)


@pytest.mark.slow
def test_a_killed_run_resumes(expected, tmp_path):
    store = tmp_path / "store"
    code = (
        "import sys, toy_study as toy\n"
        "study = toy.study(simulate=toy.fatal_once(sys.argv[1], after=42))\n"
        f"study.run({REPLICATES}, seed=1, chunk=4, store=sys.argv[2])"
    )
    command = [sys.executable, "-c", code, tmp_path / "killed", store]
    assert subprocess.run(command, env=ENVIRONMENT).returncode != 0
    assert hs.read_study(store).performance()["replicates"].tolist() == [30, 30, 8, 8]
    assert_identical(toy.study().run(REPLICATES, seed=1, workers=2, store=store), expected)


@pytest.mark.slow
def test_a_dead_local_worker_is_reported_and_the_run_resumes(expected, tmp_path):
    study = toy.study(simulate=toy.fatal_once(str(tmp_path / "killed"), after=12))
    options = {"seed": 1, "workers": 2, "chunk": 3, "store": tmp_path / "store"}
    with pytest.raises(hs.EstimationError, match="A worker died"):
        study.run(REPLICATES, **options)
    assert_identical(study.run(REPLICATES, **options), expected)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows does not tell a process that its parent ended")
def test_workers_do_not_outlive_a_killed_run(tmp_path):
    code = "import sys, toy_study; toy_study.study().run(10**5, workers=2, store=sys.argv[1])"
    command = [sys.executable, "-c", code, tmp_path]
    with subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not any(tmp_path.glob("chunks/*.csv")):
            time.sleep(0.1)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert len(children) >= 2
    _, alive = psutil.wait_procs(children, timeout=30)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.slow
def test_functions_defined_in_a_notebook(expected, tmp_path):
    source = (ROOT / "tests" / "toy_study.py").read_text()
    run = f"result = study().run({REPLICATES}, seed=1, workers=2, store='store')"
    cells = [nbformat.v4.new_code_cell(text) for text in (source, run)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    execute(tmp_path / "mine.ipynb", {}, tmp_path)
    assert_identical(toy.study().run(REPLICATES, seed=1, store=tmp_path / "store"), expected)
    assert_identical(pickle.loads(pickle.dumps(hs.read_study(tmp_path / "store"))), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::halfseen.ConvergenceWarning")
@pytest.mark.parametrize("workers", [1, 2])
def test_linear_algebra_runs_on_one_thread(workers, monkeypatch):
    def threads(data, rng):
        raise ValueError(max(pool["num_threads"] for pool in threadpool_info()))

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2):
        result = toy.study(methods={"threads": threads}).run(2, workers=workers)
        assert threadpool_info()[0]["num_threads"] == 2
    assert set(result.failures["failure"]) == {"ValueError: 1"}


def test_a_function_that_cannot_travel():
    lock = threading.Lock()
    with pytest.raises(hs.DataError, match="cannot be sent to workers"):
        toy.study(methods={"m": lambda data, rng: lock}).run(2, workers=2)
