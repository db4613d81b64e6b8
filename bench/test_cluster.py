"""Scaling over Dask workers on loopback, and the cost of a task to the client."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import fastcascade as fc
from bench.workloads import model_of, timed

ROUNDS = 4
# Dask's own watchers. Beside one worker they have a spare core; beside two they take its time.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
}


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


class Run(NamedTuple):
    seconds: float
    client_seconds_a_task: float
    stolen: float  # the share of the workers' time that a virtual machine's host took
    risk: float


def stolen_seconds():
    return getattr(psutil.cpu_times(), "steal", 0.0)


def run_on(executor, count, model, samples):
    tasks, began, stolen = [], time.process_time(), stolen_seconds()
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
    cost, stolen = (time.process_time() - began) / len(tasks), stolen_seconds() - stolen
    return Run(seconds, cost, stolen / count / seconds, result.risk(1000).value)


@pytest.mark.slow
def test_two_workers(figure):
    model = model_of("IEEE 300", cache_mb=0)
    seconds, _ = timed(lambda: fc.simulate(model, 8_000_000, seed=1, summary=True, threads=1))
    samples = int(60 / seconds * 8_000_000)
    runs = {(name, count): [] for name in EXECUTORS for count in (1, 2)}
    for _ in range(ROUNDS):
        for (name, count), done in runs.items():
            with EXECUTORS[name](count) as executor:
                done.append(run_on(executor, count, model, samples))
            print(f"{name}, {count}: {done[-1].seconds:.1f} s")
    assert len({run.risk for done in runs.values() for run in done}) == 1

    for name in EXECUTORS:
        one, two = ([run.seconds for run in runs[name, count]] for count in (1, 2))
        target = 1.7 if name.startswith("Dask") else None
        figure(f"{name}: one worker", min(one), " s")
        figure(f"{name}: two against one, best times", min(one) / min(two), "x", at_least=target)
        figure(f"{name}: two against one, all times", sum(one) / sum(two), "x", at_least=target)
        cost = sum(run.client_seconds_a_task for run in runs[name, 2]) / ROUNDS
        figure(f"{name}: the client's time for a task", 1e3 * cost, " ms")
        for count in (1, 2):
            stolen = sum(run.stolen for run in runs[name, count]) / ROUNDS
            figure(f"{name}: stolen by the host from {count}", 100 * stolen, "%")
