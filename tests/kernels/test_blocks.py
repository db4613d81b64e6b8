"""The SIMD blocks, compiled, against NumPy."""

import numba
import numpy as np

from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    aligned_table,
    bits,
    choose,
    least,
    load,
    lowest_bit,
    store,
    total,
)


@numba.njit
def work(x, y, out):
    lowest, added, first = np.inf, 0.0, -1
    for at in range(0, len(x), BLOCK):
        a, b = load(x, at), load(y, at)
        wanted = (a > b) & ~(abs(a) <= 0.5) | (b < -1.0)
        store(out, at, choose(wanted, (a - 1.0) * b / (2.0 + abs(b)), 3.0))
        lowest, added = min(lowest, least(a)), added + total(a)
        if first < 0 and bits(wanted):
            first = at + lowest_bit(bits(wanted))
    return lowest, added, first


def test_every_length_is_read_and_written_to_its_end_and_no_further():
    rng = np.random.default_rng(1)
    for size in range(1, 2 * BLOCK + 3):
        x, y = rng.normal(size=(2, size + BLOCK))
        x[0], x[size:], y[size - 1], out = -0.1, -1e9, -2.0, np.full(size + BLOCK, 7.0)
        x, y = x[:size], y[:size]
        found, wanted = work(x, y, out[:size]), (x > y) & (abs(x) > 0.5) | (y < -1)
        np.testing.assert_allclose(found, [x.min(), x.sum(), wanted.argmax()], atol=1e-12)
        np.testing.assert_allclose(out[:size], np.where(wanted, (x - 1) * y / (2 + abs(y)), 3))
        assert (out[size:] == 7).all()


def test_each_row_of_a_table_begins_a_cache_line():
    assert all(row.ctypes.data % 64 == 0 for row in aligned_table(3, 45))
