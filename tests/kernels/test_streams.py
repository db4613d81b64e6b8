"""The random numbers, run as Python."""

import numpy as np
import pytest
from scipy import stats

from fastcascade_kernels.runtime.streams import derive, uniform

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")


def test_it_is_splitmix64():
    # The first outputs for the seed 1234567, as listed on Rosetta Code.
    assert [derive(np.uint64(1234567), i) for i in range(2)] == [
        6457827717110365317,
        3203168211198807973,
    ]


def test_neighbouring_samples_stages_and_slots_are_uniform_and_unrelated():
    keys = [derive(np.uint64(1), sample) for sample in range(4000)]
    draws = np.array(
        [[uniform(derive(key, stage), slot) for stage in (1, 2) for slot in (2, 3)] for key in keys]
    )
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-3
    correlations = np.corrcoef(np.hstack([draws[1:], draws[:-1]]).T) - np.eye(8)
    assert abs(correlations).max() < 4 / np.sqrt(4000)
