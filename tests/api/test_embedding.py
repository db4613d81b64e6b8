"""Living inside another program."""

import multiprocessing
import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from importlib import resources
from threading import Event, Thread

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

import fastcascade as fc
from fastcascade import compiled
from fastcascade._model import grid_model
from tests.cases import assert_same, five_bus, five_bus_model, study_model


def test_models_and_results_pickle():
    model = study_model()
    result = fc.simulate(model, 5000, seed=1)
    result.critical_branches(1)
    assert_same(fc.simulate(pickle.loads(pickle.dumps(model)), 5000, seed=1), result)
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_one_model_serves_many_threads(solver):
    def work(model, seed):
        return (
            fc.simulate(model, 2000, seed=seed, threads=2),
            model.solve([seed]).flows,
            model.outage_flows([[seed, 5]]),
        )

    shared = five_bus_model(solver=solver)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(work, [shared] * 6, range(6)))
    for seed, (result, *flows) in enumerate(found):
        alone, *expected = work(five_bus_model(solver=solver), seed)
        assert_same(result, alone)
        np.testing.assert_array_equal(np.vstack(flows), np.vstack(expected))


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_used_model_works_after_a_fork(solver):
    model, context = five_bus_model(solver=solver), multiprocessing.get_context("fork")
    fc.simulate(model, 500, seed=1)
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(fc.simulate(model, 5000, seed=2).shed))
    child.start()
    np.testing.assert_array_equal(queue.get(timeout=120), fc.simulate(model, 5000, seed=2).shed)
    child.join()


@pytest.mark.parametrize("place", ["building", "compiling"])
def test_a_fork_while_another_thread_is_at_work(place, monkeypatch):
    inside, go_on, here, real = Event(), Event(), os.getpid(), grid_model.find_base_point

    def stall(*arguments):
        if os.getpid() == here:
            with global_compiler_lock if place == "compiling" else nullcontext():
                inside.set()
                go_on.wait(0.3 if place == "compiling" else None)
        return real(*arguments)

    def work():
        with global_compiler_lock:
            five_bus_model()

    monkeypatch.setattr(grid_model, "find_base_point", stall)
    (other := Thread(target=five_bus_model)).start()
    inside.wait()
    (child := multiprocessing.get_context("fork").Process(target=work)).start()
    go_on.set()
    other.join()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_a_thread_that_outlives_the_main_one():
    script = """
import threading

def study():
    threading.main_thread().join()
    import fastcascade as fc
    print(fc.simulate(fc.Model(fc.load_grid("rts24"), solver="highs"), 50, threads=2).n_samples)

threading.Thread(target=study).start()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.stdout == "50\n", done.stderr


def test_it_is_quiet_and_changes_nothing(capfd):
    case, initial = five_bus(), np.full(6, 0.05)
    random_state = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
    model = fc.Model(fc.load_grid(case), failure=fc.Ramp(initial), solver="highs")
    first = fc.simulate(model, 2000, seed=1)
    fc.estimate(model, 300)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == random_state  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    np.testing.assert_equal(case, five_bus())
    initial[:], case["bus"][:, 2] = 0, 0  # still writable, and not looked at again
    assert_same(fc.simulate(model, 2000, seed=1), first)
    with pytest.raises(ValueError, match="read-only"):
        first.shed[0] = 1


def test_the_host_keeps_its_imports_and_its_own_highs_threads():
    script = """
import sys, highspy, fastcascade as fc
fc.Model(fc.load_grid("ieee14"), solver="highs").solve([0])
assert not {"typer", "rich", "matplotlib", "pandas", "distributed", "pandapower"} & set(sys.modules)
own = highspy.Highs()
own.setOptionValue("threads", 3)
own.addVar(0, 1)
assert own.run() == highspy.HighsStatus.kOk
"""
    five_bus_model().solve()  # compiles here, not in the process below
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


def test_progress_callback():
    seen = []
    fc.simulate(five_bus_model(), 50_000, start=10, progress=lambda *state: seen.append(state))
    assert seen == sorted(seen)
    assert seen[0][0] < seen[-1][0] == seen[-1][1] == 50_000


def test_type_markers_ship():
    for package in ("fastcascade", "fastcascade_kernels"):
        assert resources.files(package).joinpath("py.typed").is_file()


def test_kernels_in_the_hosts_own_compiled_code():
    @numba.njit
    def host(workspace, branches, generators, flows, bus_shed):
        shed = compiled.solve(workspace, branches, generators)
        compiled.flows(workspace, flows)
        compiled.bus_shed(workspace, bus_shed)
        return shed

    model, flows, bus_shed = study_model(), np.empty(411), np.empty(300)
    workspace, rng = compiled.workspace(model), np.random.default_rng(1)
    for _ in range(20):
        branches, generators = rng.integers(411, size=30), rng.integers(69, size=3)
        state = model.solve(branches, generators)
        assert host(workspace, branches, generators, flows, bus_shed) == pytest.approx(
            state.shed, abs=1e-6
        )
        np.testing.assert_allclose(
            np.append(flows, bus_shed), np.append(state.flows, state.bus_shed), atol=1e-6
        )
    with pytest.raises(IndexError, match="branch row"):
        host(workspace, np.array([411]), generators, flows, bus_shed)
    with pytest.raises(ValueError, match="one entry for each branch"):
        host(workspace, branches, generators, flows[:5], bus_shed)
