"""Scaling over Dask workers on loopback, and the cost of a task to the client."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

import dask
import pytest
from distributed import Client, LocalCluster

import fastcascade as fc
from bench.workloads import model_of, timed

ROUNDS = 3
# Dask's own watchers. Beside one worker they have a spare core; beside two they take its time.
QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


@contextmanager
def dask_workers(settings, count):
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


EXECUTORS = {
    "Dask": partial(dask_workers, {}),
    "Dask, watchers off": partial(dask_workers, QUIET),
    # The control: what this machine gives two processes with no scheduler.
    "Process pool": partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
}


def run_on(executor, model, samples):
    """The seconds, the client's processor seconds for a task, and the risk."""
    tasks, began = [], time.process_time()
    seconds, result = timed(
        lambda: fc.simulate(
            model,
            samples,
            seed=1,
            summary=True,
            executor=executor,
            progress=lambda done, _: tasks.append(done),
        )
    )
    return seconds, (time.process_time() - began) / len(tasks), result.risk(1000)


@pytest.mark.slow
def test_two_workers(figure):
    model = model_of("IEEE 300", cache_mb=0)
    seconds, _ = timed(lambda: fc.simulate(model, 8_000_000, seed=1, summary=True, threads=1))
    samples = int(60 / seconds * 8_000_000)
    runs = {(name, count): [] for name in EXECUTORS for count in (1, 2)}
    for _ in range(ROUNDS):
        for (name, count), done in runs.items():
            with EXECUTORS[name](count) as executor:
                done.append(run_on(executor, model, samples))
            print(f"{name}, {count}: {done[-1][0]:.1f} s")
    assert len({risk.value for done in runs.values() for _, _, risk in done}) == 1

    for name in EXECUTORS:
        one, two = ([run[0] for run in runs[name, count]] for count in (1, 2))
        target = 1.7 if name.startswith("Dask") else None
        figure(f"{name}: one worker", min(one), " s")
        figure(f"{name}: two against one, best times", min(one) / min(two), "x", at_least=target)
        figure(f"{name}: two against one, all times", sum(one) / sum(two), "x", at_least=target)
        cost = sum(run[1] for run in runs[name, 2]) / ROUNDS
        figure(f"{name}: the client's time for a task", 1e3 * cost, " ms")
