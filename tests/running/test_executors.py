"""Threads, processes and a real Dask cluster on loopback."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fastcascade as fc
from fastcascade._cli import main
from fastcascade._running import pools, worker
from tests.cases import assert_same, five_bus_model, study_model

OPTIONS = {"method": fc.SIS(2), "seed": 1}


@pytest.fixture(scope="module")
def expected():
    return fc.simulate(study_model(), 100_000, **OPTIONS)


@pytest.fixture(scope="module")
def client(expected):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


class Watched(ProcessPoolExecutor):
    models_sent = 0

    def submit(self, function, *arguments):
        self.models_sent += len(pickle.dumps(arguments)) > 10_000
        return super().submit(function, *arguments)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_processes(start, expected):
    with Watched(2, multiprocessing.get_context(start)) as pool:
        assert_same(fc.simulate(study_model(), 100_000, executor=pool, **OPTIONS), expected)
        assert pool.models_sent == 0  # each worker read it once, from a shared folder
        assert pool.submit(abs, -1).result() == 1


def test_workers_that_share_no_disk(expected, monkeypatch):
    def no_folder(**_):
        raise OSError

    monkeypatch.setattr(pools.tempfile, "TemporaryDirectory", no_folder)
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 2000)
    with Watched(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(fc.simulate(study_model(), 100_000, executor=pool, **OPTIONS), expected)
    assert 1 <= pool.models_sent <= pools.QUEUED


def test_conditions_and_protection_on_a_cluster(client):
    hours = fc.Conditions(np.outer([0.7, 1.1], [0, 300, 300, 400, 0]), failure_scale=[1, 3])
    model = five_bus_model(conditions=hours, response="relays", hidden_failure=0.1)
    assert repr(fc.dangerous_pairs(model, 1, executor=client)) == repr(fc.dangerous_pairs(model, 1))
    assert_same(
        fc.simulate(model, 5000, executor=client, **OPTIONS), fc.simulate(model, 5000, **OPTIONS)
    )


def test_a_thread_pool(expected):
    with ThreadPoolExecutor(3) as pool:
        assert_same(fc.simulate(study_model(), 100_000, executor=pool, **OPTIONS), expected)


def test_a_function_that_cannot_be_sent():
    model = fc.CustomModel(lambda out: (len(out), [0.1, 0.1]))
    with ProcessPoolExecutor(1) as pool, pytest.raises(fc.InputError, match="cannot be sent"):
        fc.simulate(model, 10, executor=pool)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda: setattr(fc, "__version__", "9.9"), "a worker has version 9.9 "),
        (lambda: setattr(worker, "_DIGEST", "edited"), r"a worker has version .* \(source edited"),
        (lambda: sys.modules.update({worker.__name__: None}), "a worker has an older version"),
    ],
)
def test_a_worker_of_another_version_is_refused(change, words):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), change) as pool:
        with pytest.raises(fc.InputError, match=words):
            fc.simulate(five_bus_model(), 100, executor=pool)
        assert pool.submit(abs, -1).result() == 1


def test_the_workers_libraries_are_on_record(expected):
    other = (setattr, (np, "__version__", "9.9"))
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), *other) as pool:
        result = fc.simulate(five_bus_model(), 100, executor=pool)
    assert result.versions["numpy"] == f"{np.__version__}, 9.9"


def test_loky_runs_a_function_of_the_main_script(expected, tmp_path):
    (script := tmp_path / "study.py").write_text("""
import loky, fastcascade as fc

def respond(out):
    return len(out), [0.2, 0.3]

model = fc.CustomModel(respond)
remote = fc.simulate(model, 200, seed=1, executor=loky.get_reusable_executor(1))
assert (remote.shed == fc.simulate(model, 200, seed=1).shed).all()
""")
    done = subprocess.run([sys.executable, script], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_dask_executor_keeps_its_options(client, tmp_path):
    chosen, process = min(client.run(os.getpid).items())
    (trap := tmp_path / "fails once").touch()
    here = os.getpid()

    def respond(out):
        if os.getpid() != here and trap.exists():
            trap.unlink()
            raise OSError
        return os.getpid() * bool(out), [0.9]

    executor = client.get_executor(workers=[chosen], retries=1)
    result = fc.simulate(fc.CustomModel(respond), 2000, seed=1, executor=executor)
    assert set(result.shed) == {0, process}
    assert not trap.exists()


def test_dask(client, expected):
    assert_same(fc.simulate(study_model(), 100_000, executor=client, **OPTIONS), expected)
    summary = fc.simulate(
        study_model(), 100_000, executor=client.get_executor(), summary=True, **OPTIONS
    )
    assert summary.risk(100).value == pytest.approx(expected.risk(100).value, rel=1e-12)
    model = five_bus_model()
    assert_same(fc.estimate(model, 500, seed=1, executor=client), fc.estimate(model, 500, seed=1))


def test_the_scheduler_flag(client, expected, tmp_path):
    command = (
        f"run ieee300 --margin 1.5 --eta 2 --samples 100000 --scheduler {client.scheduler.address}"
    )
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--save", str(tmp_path / "run.zip")])
    assert_same(fc.load_result(tmp_path / "run.zip"), expected)


def test_a_dask_worker_killed_in_mid_run(client, expected, monkeypatch):
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 2000)
    before = set(client.run(os.getpid).values())
    victims = [min(before)]

    def kill_one(done, total):
        if done > 20_000 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert_same(
        fc.simulate(study_model(), 100_000, executor=client, progress=kill_one, **OPTIONS), expected
    )
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
