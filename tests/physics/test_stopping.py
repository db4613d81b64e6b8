"""No call to HiGHS outlasts Ctrl-C or a deadline, and compiling is not counted as time."""

import highspy
import numba
import numpy as np
import pytest
import scipy.sparse as sp

import fastcascade as fc
from fastcascade._base import stopping
from fastcascade._base.threads import OwnThreads
from fastcascade._physics import compiled_dispatch, economic, highs


def long_lp(n=4000):
    """HiGHS needs minutes for it."""
    rng, solver = np.random.default_rng(1), highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    rows = sp.random_array((n, n), density=0.01, format="csr", random_state=rng)
    solver.addVars(n, np.zeros(n), np.full(n, np.inf))
    solver.changeColsCost(n, np.arange(n), -rng.random(n))
    solver.addRows(n, np.zeros(n), np.ones(n), rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return solver


def was_interrupted(solver):
    return solver.getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_a_deadline_interrupts_highs(monkeypatch):
    solver = long_lp()
    monkeypatch.setattr(stopping, "GRACE", 0.3)
    with stopping.time_limit(stopping.clock()), pytest.raises(stopping.OutOfTime):
        highs.run(solver)
    assert was_interrupted(solver)


def test_ctrl_c_interrupts_highs(monkeypatch):
    def ctrl_c(future):
        with pytest.raises(TimeoutError):
            future.result(0.2)
        raise KeyboardInterrupt

    solver = long_lp()
    monkeypatch.setattr(highs, "wait_for", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        highs.run(solver)
    assert was_interrupted(solver)


def test_a_task_that_is_given_up_interrupts_highs():
    solver, stop, thread = long_lp(), stopping.Stop(), OwnThreads(1)

    def task():
        with stop.in_force():
            highs.run(solver)

    future = thread.submit(task)
    while not stop.interrupts:
        pass
    with pytest.raises(TimeoutError):
        future.result(0.2)
    stop.set()
    thread.close(wait=True)
    assert was_interrupted(solver)


def test_a_dispatch_on_which_highs_fails_is_solved_another_way(monkeypatch):
    grid = fc.load_grid("rts24")

    def shed(solver):
        return fc.Model(grid, dispatch="economic", load_scale=1.3, solver=solver).solve().shed

    right = shed("highs")
    monkeypatch.setattr(economic, "run", lambda _: False)
    assert shed("highs") == pytest.approx(right)
    assert right > 100
    monkeypatch.setattr(economic, "run_by_interior_point", lambda _: False)
    monkeypatch.setattr(compiled_dispatch, "has_close_tie", lambda _: True)
    assert shed("auto") == pytest.approx(right)
    monkeypatch.setattr(compiled_dispatch, "dispatch_step", lambda *_: False)
    with pytest.raises(fc.InputError, match=r"HiGHS failed on .* a solution may exist"):
        shed("auto")


def test_the_clock_stands_still_while_numba_compiles():
    readings = []

    def inner():
        pass

    @numba.extending.overload(inner)
    def _typed():
        readings.extend([stopping.clock(), stopping.clock()])
        return lambda: None

    numba.njit(lambda: inner())()
    assert readings[0] == readings[1] < stopping.clock()
