"""The direction in which the free prices of a `Programme` should move.

With t_v the free positions' part of a variable's column, solved by the basis, the dual's Hessian is
minus the sum of t_v t_v' / curvature_v over the variables between their bounds. It is small, and
often singular, so each step factorises it afresh as L D L'. A pivot of 0 gives a ray.
"""

import math

import numpy as np

from fastcascade_kernels.opf.programme import BETWEEN, PINNED, Programme
from fastcascade_kernels.response.basis import FEASIBLE
from fastcascade_kernels.runtime.blocks import aligned_table
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_scaled, dot, fill, multiply

SINGULAR = 1e-16  # a pivot, as a share of its diagonal entry


class Newton(Struct):
    qp: Programme
    is_curved: bool = False  # any variable is
    free: Ints  # positions
    n_free: int = 0
    between: Ints  # variables
    n_between: int = 0

    tableau: FloatTable  # (free, between): t_v / sqrt(curvature_v), and then made orthogonal
    entries: Floats  # by variable between its bounds
    scale: Floats
    lower: FloatTable
    pivot: Floats
    direction: Floats  # by free position


def new_newton(qp: Programme) -> Newton:
    most_rows, most = len(qp.rows), len(qp.cost)
    return Newton(
        qp=qp,
        free=np.zeros(most_rows, np.int64),
        between=np.zeros(most, np.int64),
        tableau=aligned_table(most_rows, most),
        entries=np.zeros(most),
        scale=np.zeros(most),
        lower=np.zeros((most_rows, most_rows)),
        pivot=np.zeros(most_rows),
        direction=np.zeros(most_rows),
    )


@kernel
def find_direction(newton: Newton) -> float:
    """Fill `direction`, whose largest entry is 1, and return the dual's slope along it."""
    _list_unknowns(newton)
    _fill_tableau(newton)
    direction, lower = newton.direction[: newton.n_free], newton.lower
    gradient = newton.qp.basis.value
    ray = -1
    for i in range(len(direction)):
        _eliminate(newton, i)
        direction[i] = gradient[newton.free[i]] - dot(lower[i, :i], direction)
        if newton.pivot[i] == 0.0 and abs(direction[i]) > FEASIBLE / 2:
            ray = i
            break
    for i in range(len(direction)):
        if ray >= 0:
            direction[i] = direction[i] if i == ray else 0.0
        else:
            direction[i] = direction[i] / newton.pivot[i] if newton.pivot[i] else 0.0
    largest, slope = 0.0, 0.0
    for i in range(ray if ray >= 0 else len(direction) - 1, -1, -1):
        add_scaled(direction[:i], -direction[i], lower[i])
        largest = max(largest, abs(direction[i]))
        slope += direction[i] * gradient[newton.free[i]]
    multiply(direction, 1.0 / largest)
    return slope / largest


@kernel
def _list_unknowns(newton: Newton) -> None:
    qp, n_free, n_between = newton.qp, 0, 0
    for position in range(qp.n_rows):
        newton.free[n_free] = position
        n_free += qp.status[qp.basic[position]] != PINNED
    for v in range(qp.size * newton.is_curved):
        newton.between[n_between] = v
        n_between += qp.status[v] == BETWEEN
    newton.n_free, newton.n_between = n_free, n_between


@kernel
def _fill_tableau(newton: Newton) -> None:
    qp, between = newton.qp, newton.between[: newton.n_between]
    for j in range(len(between)):
        newton.scale[j] = 1.0 / math.sqrt(qp.curvature[between[j]])
    for i in range(newton.n_free):
        fill(newton.tableau[i, : len(between)], 0.0)
    for r in range(qp.n_rows if len(between) else 0):
        for j in range(len(between)):
            newton.entries[j] = newton.scale[j] * qp.rows[r, between[j]]
        for i in range(newton.n_free):
            weight = qp.basis.inverse[r, newton.free[i]]
            if weight != 0.0:
                add_scaled(newton.tableau[i, : len(between)], weight, newton.entries)


@kernel
def _eliminate(newton: Newton, i: int) -> None:
    """Gram and Schmidt give row i of L and D, with more digits than the Hessian itself has."""
    row = newton.tableau[i, : newton.n_between]
    diagonal = dot(row, row)
    for j in range(i):
        factor = dot(row, newton.tableau[j]) / newton.pivot[j] if newton.pivot[j] else 0.0
        add_scaled(row, -factor, newton.tableau[j])
        newton.lower[i, j] = factor
    pivot = dot(row, row)
    newton.pivot[i] = pivot if pivot > SINGULAR * diagonal else 0.0
