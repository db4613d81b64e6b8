"""Every MATPOWER and PGLib case of up to 30,000 buses simulates, and agrees with HiGHS."""

import numpy as np
import pytest

import fastcascade as fc
from bench.public_cases import MATPOWER_CASES, PGLIB_CASES
from fastcascade._base.objects import inner_of

# The variants with small angle limits are the same DC problem as their originals.
CASES = [path for path in MATPOWER_CASES + PGLIB_CASES if not path.stem.endswith("__sad")]


@pytest.mark.slow
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case_simulates(path):
    grid = fc.load_grid(path)
    if grid.n_buses > 30_000:
        pytest.skip("larger than promised")
    # With synthetic limits and the default ramp, one cascade on a large case can take minutes.
    model = fc.Model(grid, fc.Ramp(high=0.05), margin=1.5)
    result = fc.simulate(model, 50, seed=1)
    assert result.n_outages.any()
    assert 0 <= result.shed.min() <= result.shed.max() <= inner_of(model).max_shed + 1e-6

    # The most loaded branches, whose loss is the likeliest to need an LP.
    out = np.argsort(-abs(model.solve().flows))[:3]
    ours, highs = model.solve(out), model.replace(solver="highs").solve(out)
    assert ours.shed == pytest.approx(highs.shed, abs=1e-5)
    np.testing.assert_allclose(ours.flows, highs.flows, rtol=0, atol=1e-5)
