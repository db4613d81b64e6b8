"""Scaling over Dask workers on loopback, and the cost of a task to the client."""

import time

import pytest
from distributed import Client, LocalCluster

import fastcascade as fc
from bench.workloads import model_of, timed


class Counting:
    """A Dask client that counts its tasks."""

    def __init__(self, client):
        self.client, self.nthreads, self.tasks = client, client.nthreads, 0

    def submit(self, *arguments, **options):
        self.tasks += 1
        return self.client.submit(*arguments, **options)


def run_on(workers, model, samples):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        executor, began = Counting(client), time.process_time()
        seconds, result = timed(
            lambda: fc.simulate(model, samples, seed=1, summary=True, executor=executor)
        )
        return seconds, result, (time.process_time() - began) / executor.tasks


@pytest.mark.slow
def test_two_workers(figure):
    model = model_of("IEEE 300", cache_mb=0)
    seconds, _ = timed(lambda: fc.simulate(model, 4_000_000, seed=1, threads=1))
    samples = int(60 / seconds * 4_000_000)
    # They take turns, and the better time of each counts, as in the other benchmarks.
    runs = [run_on(workers, model, samples) for workers in (1, 2, 1, 2)]
    one, two = (min(runs[i::2], key=lambda run: run[0]) for i in (0, 1))
    assert one[1].risk(1000) == two[1].risk(1000)
    figure("One Dask worker", one[0], " s")
    figure("Two Dask workers against one", one[0] / two[0], "x", at_least=1.7)
    figure("Client and scheduler time for a task", 1e3 * two[2], " ms")
