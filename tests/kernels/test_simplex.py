"""The dual simplex alone, run as Python, against `linprog`."""

import numpy as np
import pytest
from scipy.optimize import linprog

from fastcascade_kernels.response import simplex


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = (
        (rng.integers(3, 45), rng.integers(1, 7)) if seed < 40 else (150, 40)
    )  # two blocks of rows
    widths = rng.uniform(0, 10, (n, 3)) * (rng.random((n, 3)) < 0.7)
    slopes = rng.uniform(1, 2, (n, 3)) * [-1, 1, 50]
    rows, offsets, limits = rng.normal(size=(m, n)), rng.normal(0, 25, m), rng.choice([0.0, 5.0], m)
    lp = simplex.new_simplex(n, m)
    for column in range(n):
        simplex.add_column(lp, *slopes[column])
        simplex.set_column(lp, column, *widths[column])

    matrix = np.hstack([-rows, rows, rows])
    plain = linprog(
        abs(slopes.T.ravel()),
        A_ub=np.vstack([matrix, -matrix]),
        b_ub=np.append(limits - offsets, limits + offsets),
        bounds=np.column_stack([np.zeros(3 * n), widths.T.ravel()]),
    )
    return lp, list(zip(rows, offsets, limits, strict=True)), plain


def solve(lp, rows):
    solved = True
    for row, offset, limit in rows:
        lp.rows[lp.n_rows, : lp.n_columns] = row
        simplex.add_row(lp, offset, limit)
        while solved and simplex.choose_leaving(lp):
            simplex.sum_rows(lp, lp.alpha)
            if solved := simplex.choose_entering(lp):
                simplex.finish_pivot(lp)
    return solved


@pytest.mark.parametrize("seed", range(41))
def test_random_problems(seed):
    lp, rows, plain = random_problem(seed)
    for _ in range(2):
        assert solve(lp, rows) == plain.success
        if plain.success:
            assert simplex.prices_hold(lp)
            np.testing.assert_allclose(
                lp.value[: lp.n_columns], [-1, 1, 1] @ plain.x.reshape(3, -1), atol=1e-7
            )
        simplex.reset(lp, lp.n_columns)


def test_variables_that_fill_their_last_block_of_blocks():
    lp = simplex.new_simplex(1023, 1)
    for column, cost in enumerate(np.linspace(2, 1, 1023)):
        simplex.add_column(lp, -cost, cost, 50 * cost)
        simplex.set_column(lp, column, 0.0, 2.0, 0.0)
    assert solve(lp, [(np.ones(1023), -3.0, 0.0)])
    assert lp.value[1020:1023].tolist() == [0, 1, 2]


def test_the_check_refuses_an_answer_that_is_not_optimal():
    lp, rows, plain = random_problem(0)
    assert plain.success
    assert solve(lp, rows)
    basic = next(v for v in lp.basic if v < lp.n_columns)
    lp.slope[basic] *= 100
    assert not simplex.prices_hold(lp)
