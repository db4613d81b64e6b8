import hypothesis
import matplotlib
import pytest

import fastcascade as fc
from fastcascade._physics import factors
from fastcascade_kernels.response import columns
from tests.cases import study_model

matplotlib.use("agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(params=["dense", "sparse"])
def tables(request, monkeypatch):
    """Runs a test on the kernels' paths for small grids, and for large ones."""
    if request.param == "sparse":
        monkeypatch.setattr(factors, "DENSE_BYTES", 0)
        monkeypatch.setattr(columns, "FEW_LOADS", 0)
    return request.param


@pytest.fixture(scope="session")
def study():
    return fc.simulate(study_model(), 1_000_000, seed=1)
