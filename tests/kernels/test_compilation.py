"""How kernels are built: with the JIT off, on disk, and into SIMD instructions."""

import ast
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import fastcascade as fc
import fastcascade_kernels
from fastcascade_kernels.flow import stress
from fastcascade_kernels.flow.network import Sweep
from fastcascade_kernels.runtime import vectors
from tests.ac.grids import weak_case, weak_model
from tests.cases import DATA, as_case, dc_lines, five_bus

KERNELS = Path(fastcascade_kernels.__file__).parent
ROOT = Path(__file__).parents[2]


def python(script, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def exercise():
    """Enough to reach every kernel."""
    from fastcascade._physics import dc_physics, factors

    numbers, before = [], (factors.DENSE_BYTES, dc_physics.SMALL_SET)
    for response, factors.DENSE_BYTES in [
        ("redispatch", 1e9),
        ("redispatch", 0),
        ("rebalance", 1e9),
    ]:
        dc_physics.SMALL_SET = 3
        options = {"generator_failure": 0.03, "load_profile": [0.9, 1.05], "rating_scale": 0.7}
        case = as_case(fc.load_grid("rts24")) | {"dcline": dc_lines([(22, 7, 90, 1, 0.01)])}
        model = fc.Model(
            fc.load_grid(case), fc.Ramp(0.03, 0.005, 0.8, 0.7, 1.2), response=response, **options
        )
        result = fc.simulate(
            model, 25, method=fc.Splitting([50, 200], 2, fc.SIS(2)), seed=1, threads=1
        )
        numbers += [*result.shed, *result.log_weight, *model.screen([[10, 3], [6, 22]]).loading]
        numbers += [*model.solve(range(38)).bus_shed, result.what_if(1, scale=0.9).risk.value]
    hours = fc.random_loads(model.grid, 2, spread=0.1, by="bus", seed=1)
    hours = hours.replace(rating_scale=[1, 0.9], failure_scale=[1, 2])
    changes = {
        "load_profile": None,
        "conditions": hours,
        "response": "relays",
        "hidden_failure": 0.1,
    }
    result = fc.simulate(model.replace(**changes), 12, method=fc.SIS(2), seed=1, threads=1)
    numbers += [*result.shed, *result.log_weight]
    for response in ("rebalance", "redispatch"):
        ac = weak_model(weak_case() | {"dcline": dc_lines([(5, 2, 9, 1, 0)])}, response=response)
        numbers += [x for rows in ([3], [0, 3], [2, 5]) for x in ac.solve(rows).voltage]
    # The budget lets the search get as far as a proposal with triggers.
    rare = fc.Model(fc.load_grid(five_bus()), fc.Ramp(1e-4, 1e-4))
    learned = fc.estimate(rare, 300, max_samples=600, max_seconds=None, seed=1)
    assert "triggers=0" not in repr(learned.method)
    split = fc.load_result(DATA / "format-3-score.zip")
    numbers += [*fc.simulate(split.model, 8, method=split.method, seed=2, threads=1).log_weight]
    factors.DENSE_BYTES, dc_physics.SMALL_SET = before
    return [float(x) for x in [*numbers, *learned.log_weight]]


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_with_the_jit_off_every_index_is_in_bounds_and_the_answers_are_the_same():
    script = "from tests.kernels.test_compilation import exercise; print(exercise())"
    interpreted = ast.literal_eval(python(script, NUMBA_DISABLE_JIT="1"))
    np.testing.assert_allclose(interpreted, exercise(), rtol=1e-7, atol=1e-6)


def test_a_dc_study_neither_compiles_nor_loads_the_ac_kernels():
    script = (
        "import fastcascade as fc; from fastcascade_kernels.ac.respond import run;"
        "fc.simulate(fc.Model(fc.load_grid('ieee14')), 99, seed=1).cascade(0);"
        "print(run.signatures)"
    )
    assert python(script).strip() == "[]"


x = np.ones(64)
LOOPS = {
    "add": (lambda a, b: vectors.add_scaled(a, 2.0, b), (x, x), r"fmul|fmuladd"),
    "screen": (lambda a: stress.most_loaded(a, a), (x,), r"maxnum"),
}


@pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="other cost models choose otherwise"
)
@pytest.mark.parametrize("name", LOOPS)
def test_hot_loops_are_vectorised(name):
    function, arguments, operations = LOOPS[name]
    compiled = numba.njit(function)
    compiled(*arguments)
    assert re.search(
        rf"({operations})[^\n]*<\d+ x double>", compiled.inspect_llvm(compiled.signatures[0])
    )


def test_a_struct_refuses_an_array_that_it_would_misread():
    indices = np.zeros(4, np.uint32)
    for wrong in (np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros((2, 2))):
        with pytest.raises(TypeError, match="factor must be"):
            Sweep(target=indices, stop=np.zeros(1, np.int64), source=indices, factor=wrong)


def test_kernels_import_nothing_above_them():
    for path in KERNELS.rglob("*.py"):
        assert not re.search(
            r"^\s*(from|import) (fastcascade\b|scipy|highspy)", path.read_text(), re.MULTILINE
        )
