"""Sparse LU factors of the Jacobian, in 2 by 2 blocks, on a pattern that is found once.

A node's two equations are its active and its reactive balance. Its two unknowns are its angle and
the logarithm of its voltage. The intact grid's pattern holds that of every island, so an island
takes only its own pivots, and finds zeros where the other nodes would be.

The island's last node keeps its angle. In that place stands the generation that the island needs,
whose column is dense. That column, the *border*, goes through the elimination as a vector.

A pair of figures for one node is kept as a complex number.
"""

import numpy as np

from fastcascade_kernels.runtime.blocks import aligned_zeros
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Complexes, Floats, FloatTable, Indices, Ints, Struct
from fastcascade_kernels.runtime.two_by_two import (
    invert,
    set_applied,
    set_product,
    subtract_applied,
    subtract_product,
)
from fastcascade_kernels.runtime.vectors import fill

SINGULAR = -1


class Pattern(Struct):
    """Node k has an entry for each later neighbour, fill included: first[k] to first[k + 1].

    Of n nodes, block k is on the diagonal. Entry e has the upper block n + 2 e, and then a lower.
    """

    first: Ints
    neighbour: Indices
    first_target: Ints
    target: Indices  # by node, the block that each pair of its entries updates


class Factors(Struct):
    """L has the pivots, which are kept inverted. U has ones on its diagonal."""

    pattern: Pattern
    blocks: FloatTable  # each by columns
    flat: Floats  # the same memory
    border: Complexes


def new_factors(pattern: Pattern) -> Factors:
    n_nodes = len(pattern.first) - 1
    blocks = aligned_zeros(n_nodes + 2 * len(pattern.neighbour), 4)
    return Factors(
        pattern=pattern,
        blocks=blocks,
        flat=blocks.reshape(-1),
        border=np.zeros(n_nodes, np.complex128),
    )


@kernel
def clear(factors: Factors, nodes: Ints) -> None:
    """The blocks off the diagonal, from the first of these nodes to the last; and the border."""
    first, n_nodes = factors.pattern.first, len(factors.border)
    start, stop = n_nodes + 2 * first[nodes[0]], n_nodes + 2 * first[nodes[len(nodes) - 1] + 1]
    fill(factors.flat[4 * start : 4 * stop], 0.0)
    for node in range(n_nodes):
        factors.border[node] = 0.0


@kernel
def factorise(factors: Factors, nodes: Ints) -> int:
    """Return 1 if the determinant is negative, 0 if it is positive, or SINGULAR."""
    pattern, blocks, border = factors.pattern, factors.blocks, factors.border
    n_nodes, last, sign = len(border), nodes[len(nodes) - 1], 0
    for node in nodes:
        if node == last:
            blocks[node, 0], blocks[node, 1] = border[node].real, border[node].imag
        a, b, c, d = blocks[node, 0], blocks[node, 1], blocks[node, 2], blocks[node, 3]
        determinant = a * d - b * c
        if not 1e-200 < abs(determinant) < 1e200:
            return SINGULAR
        sign ^= determinant < 0.0
        invert(blocks, node, 1.0 / determinant)
        if node == last:
            break
        start, stop = n_nodes + 2 * pattern.first[node], n_nodes + 2 * pattern.first[node + 1]
        at = pattern.first_target[node]
        for upper in range(start, stop, 2):
            set_product(blocks, upper, node, upper)
            for lower in range(start + 1, stop, 2):
                subtract_product(blocks, pattern.target[at], lower, upper)
                at += 1
        _eliminate(factors, node, border)
    return sign


@kernel
def solve(factors: Factors, nodes: Ints, x: Complexes) -> float:
    """In place, where `x` is 0 at all other nodes. Return the change in the generation needed."""
    pattern, blocks, n_nodes, last = factors.pattern, factors.blocks, len(x), nodes[len(nodes) - 1]
    for node in nodes[: len(nodes) - 1]:
        _eliminate(factors, node, x)
    set_applied(x, last, blocks, last, last)
    need, x[last] = x[last].real, complex(0.0, x[last].imag)
    for node in range(nodes[0], last):
        x[node] -= scaled(need, factors.border[node])
    for place in range(len(nodes) - 2, -1, -1):
        node = nodes[place]
        for entry in range(pattern.first[node], pattern.first[node + 1]):
            subtract_applied(x, node, blocks, n_nodes + 2 * entry, pattern.neighbour[entry])
    return need


@kernel
def solve_transposed(factors: Factors, nodes: Ints, x: Complexes) -> None:
    """In place, for a right-hand side that has nothing in the last node's first place."""
    pattern, blocks, n_nodes, last = factors.pattern, factors.blocks, len(x), nodes[len(nodes) - 1]
    need = 0.0
    for node in nodes[: len(nodes) - 1]:
        need -= (factors.border[node].conjugate() * x[node]).real
        for entry in range(pattern.first[node], pattern.first[node + 1]):
            x[pattern.neighbour[entry]] -= _transposed_times(blocks, n_nodes + 2 * entry, x[node])
    x[last] = _transposed_times(blocks, last, complex(need, x[last].imag))
    for place in range(len(nodes) - 2, -1, -1):
        node = nodes[place]
        value = x[node]
        for entry in range(pattern.first[node], pattern.first[node + 1]):
            value -= _transposed_times(blocks, n_nodes + 2 * entry + 1, x[pattern.neighbour[entry]])
        x[node] = _transposed_times(blocks, node, value)


@inlined
def scaled(factor: float, value: complex) -> complex:
    """Numba would make the factor complex first, and multiply by its zero."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def _eliminate(factors: Factors, node: int, x: Complexes) -> None:
    pattern, blocks = factors.pattern, factors.blocks
    set_applied(x, node, blocks, node, node)
    for entry in range(pattern.first[node], pattern.first[node + 1]):
        subtract_applied(x, pattern.neighbour[entry], blocks, len(x) + 2 * entry + 1, node)


@inlined
def _transposed_times(blocks: FloatTable, row: int, x: complex) -> complex:
    first = blocks[row, 0] * x.real + blocks[row, 1] * x.imag
    return complex(first, blocks[row, 2] * x.real + blocks[row, 3] * x.imag)
