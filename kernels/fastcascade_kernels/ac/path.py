"""Following an island's solution from the voltages before the outage, as its support is withdrawn.

The island collapses if the solution turns back before t = 1, at a nose or at a reactive limit. The
sign of the Jacobian's determinant changes there, so a point counts only if it has the start's sign.
A step that fails is halved, and only the failure of the shortest step is a collapse.
"""

import math

import numpy as np

from fastcascade_kernels.ac.equations import (
    AT_CEILING,
    AT_QMAX,
    AT_QMIN,
    AT_SET_POINT,
    AcPoint,
    Island,
    copy_point,
    factorise_at,
    find_power,
    find_surplus,
    magnitude,
    new_point,
    reactive_error,
)
from fastcascade_kernels.ac.factors import SINGULAR, scaled, solve
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Complexes, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_scaled, dot, multiply, set_scaled

TOLERANCE = 1e-8  # of every equation, in any answer
MARKS = 32  # a collapse is judged at the last multiple of 1 / MARKS that was reached
LONGEST, SHORTEST = 1 / 4, 2.0**-14
_NEAR = 1e-3  # from this mismatch on, a point is good enough to judge the limits by
_FAR_VOLTAGE, _FAR_ANGLE = 0.15, 0.5  # a step that moves so much may have jumped to another branch
_MOST_FACTORS, _MOST_ITERATIONS = 30, 60
_GOOD_RATE = 0.2  # while each iteration cuts the mismatch to this share, the factors are kept
_MOST_STEPS = 10  # on one set of factors
FACTORISATIONS, ITERATIONS = range(2)


class Continuation(Struct):
    island: Island
    trial: AcPoint
    reached: AcPoint
    mark: AcPoint
    step: Complexes
    flat_step: Floats  # the same memory
    steps: FloatTable  # those taken on the present factors
    squares: Floats
    n_steps: int = 0
    turn: Floats  # each angle, less that at the point reached
    slope: Complexes  # of the last advance, by t; it predicts the next
    need_slope: float = 0.0
    has_slope: bool = False
    side: int = 0  # of the folds, on which it began
    counts: Ints


def new_path(island: Island) -> Continuation:
    n_nodes = len(island.nodes)
    step = np.zeros(n_nodes, np.complex128)
    return Continuation(
        island=island,
        trial=new_point(n_nodes),
        reached=new_point(n_nodes),
        mark=new_point(n_nodes),
        step=step,
        flat_step=step.view(np.float64),
        steps=np.zeros((_MOST_STEPS, 2 * n_nodes)),
        squares=np.zeros(_MOST_STEPS),
        turn=np.zeros(n_nodes),
        slope=np.zeros(n_nodes, np.complex128),
        counts=np.zeros(2, np.int64),
    )


@kernel
def begin(path: Continuation, u: Complexes, q: Floats) -> None:
    """From these voltages and reactive outputs, and whatever support makes them a solution."""
    island, x, need = path.island, path.reached, path.island.total_load
    nodes = island.nodes[: island.n_nodes]
    for node in nodes:
        x.u[node] = u[node]
        x.v[node] = island.start_v[node] = magnitude(u[node])
    find_power(island, x)
    for node in nodes:
        need += island.power[node].real + island.fixed[node].real
    x.need, x.t = need, 1.0
    find_surplus(island, x)
    for node in nodes:
        least, most = island.q_min[node], island.q_max[node]
        above = x.v[node] - island.set_point[node]
        own = most if above < -TOLERANCE else least if above > TOLERANCE else q[node]
        own = min(max(own, least), most)
        x.mode[node] = AT_QMAX if own == most else AT_QMIN if own == least else AT_SET_POINT
        deficit = island.deficit[node] = island.surplus[node] - complex(0.0, own)
        island.spring[node] = island.admittances.stiffness[node] * magnitude(deficit)
    x.t, path.has_slope = 0.0, False


@kernel
def leap(path: Continuation, usual_side: int) -> bool:
    """After `begin`, try t = 1 at once. Most outages need no more."""
    path.side = usual_side
    return _advance(path, 1.0, True, False)


@kernel
def resume(path: Continuation) -> bool:
    """After `begin`, with a step less load than the last path had: leap to that one's mark."""
    copy_point(path.island, path.mark, path.reached)
    return path.mark.t > 0.0 and _advance(path, path.mark.t, False, False)


@kernel
def follow(path: Continuation) -> bool:
    """After `begin` or `resume`. If it is False, the island collapses, and `mark` shows why."""
    island, x, length = path.island, path.reached, 1 / MARKS
    copy_point(island, x, path.mark)
    if x.t == 0.0:
        find_power(island, x)
        path.side, length = _factorise(path, x), LONGEST
    while path.side != SINGULAR and x.t < 1.0 and length >= SHORTEST:
        if not _advance(path, x.t + length, False, length == SHORTEST):
            length /= 2
            continue
        if x.t * MARKS % 1.0 == 0.0:
            copy_point(island, x, path.mark)
        if length < LONGEST and x.t % (2 * length) == 0.0:
            length *= 2
    return x.t == 1.0


@kernel
def _advance(path: Continuation, t: float, knows_power: bool, is_last_try: bool) -> bool:
    """Newton's method from the point reached, which it replaces if it finds a solution at t.

    Old factors serve while they converge fast, which they can do only on their own side of a fold.
    """
    island, x = path.island, path.trial
    copy_point(island, path.reached, x)
    for node in island.nodes[: island.n_nodes]:
        path.turn[node] = 0.0
    if path.has_slope and not is_last_try and not _predict(path, t - x.t):
        return False
    x.t, side, n_factors, last_error, last_move = t, path.side, 0, 0.0, math.inf
    for iteration in range(_MOST_ITERATIONS):
        if iteration or not knows_power:
            find_power(island, x)
        find_surplus(island, x)
        error = _write_errors(path)
        has_switched = error < _NEAR and _switch(island, x)
        if has_switched:
            error = _write_errors(path)
        elif error < TOLERANCE:
            if side == path.side:
                _accept(path)
            return side == path.side
        if has_switched or error > _GOOD_RATE * last_error or path.n_steps == _MOST_STEPS:
            side, n_factors = _factorise(path, x), n_factors + 1
            if side == SINGULAR or n_factors > _MOST_FACTORS:
                return False
            if side != path.side and not is_last_try:
                return False
        move = _move(path)
        if not move < (math.inf if has_switched else 2 * last_move):
            return False
        last_error, last_move = error, move
    return False


@kernel
def _predict(path: Continuation, dt: float) -> bool:
    for node in path.island.nodes[: path.island.n_nodes]:
        path.step[node] = scaled(dt, path.slope[node])
    return _take_step(path, dt * path.need_slope) < math.inf


@kernel
def _accept(path: Continuation) -> None:
    island, x, last = path.island, path.trial, path.reached
    path.has_slope = last.t < x.t < 1.0
    if path.has_slope:
        for node in island.nodes[: island.n_nodes]:
            moved = complex(path.turn[node], x.v[node] / last.v[node] - 1.0)
            path.slope[node] = scaled(1.0 / (x.t - last.t), moved)
        path.need_slope = (x.need - last.need) / (x.t - last.t)
    copy_point(island, x, last)


@inlined
def _factorise(path: Continuation, x: AcPoint) -> int:
    path.counts[FACTORISATIONS] += 1
    path.n_steps = 0
    return factorise_at(path.island, x)


@kernel
def _write_errors(path: Continuation) -> float:
    """Into `step`, with the opposite sign. Return the largest, or NaN."""
    island, largest, total = path.island, 0.0, 0.0
    for node in range(len(path.step) * (island.n_nodes < len(path.step))):
        path.step[node] = 0.0
    for node in island.nodes[: island.n_nodes]:
        active, reactive = island.surplus[node].real, reactive_error(island, path.trial, node)
        path.step[node] = complex(-active, -reactive)
        largest = max(largest, max(abs(active), abs(reactive)))
        total += active + reactive
    return largest + 0.0 * total


@kernel
def _switch(island: Island, x: AcPoint) -> bool:
    """Give each node the mode that its voltage and reactive output ask for."""
    has_switched = False
    for node in island.nodes[: island.n_nodes]:
        mode, q, v = x.mode[node], island.surplus[node].imag, x.v[node]
        least, most, wanted = island.q_min[node], island.q_max[node], x.mode[node]
        if mode == AT_SET_POINT:
            wanted = AT_QMAX if q > most + TOLERANCE else AT_QMIN if q < least - TOLERANCE else mode
        elif mode == AT_CEILING:
            wanted = AT_QMIN if q > least + TOLERANCE else mode
        elif least < most and mode * (v - island.set_point[node]) > TOLERANCE:
            wanted = AT_SET_POINT
        elif v > island.ceiling[node] + TOLERANCE:
            wanted = AT_CEILING
        x.mode[node] = wanted
        has_switched |= wanted != mode
    return has_switched


@kernel
def _move(path: Continuation) -> float:
    """Take Newton's step."""
    island, nodes = path.island, path.island.nodes[: path.island.n_nodes]
    path.counts[ITERATIONS] += 1
    change = solve(island.factors, nodes, path.step)
    return _take_step(path, _improve_step(path, 2 * nodes[len(nodes) - 1], change))


@kernel
def _take_step(path: Continuation, change: float) -> float:
    """Return its length, or infinity if it leads too far. `change` is in the generation needed."""
    island, x, nodes = path.island, path.trial, path.island.nodes[: path.island.n_nodes]
    x.need += change
    length, widest, is_near = abs(change), 0.0, x.need <= island.total_capacity + island.total_load
    for node in nodes:
        angle, growth = path.step[node].real, path.step[node].imag
        x.u[node] *= scaled(1.0 + growth, _rotation(angle))
        v = x.v[node] = x.v[node] * (1.0 + growth)
        path.turn[node] += angle
        length = max(length, max(abs(angle), abs(growth)))
        widest = max(widest, abs(path.turn[node]))
        is_near &= (abs(v - path.reached.v[node]) <= _FAR_VOLTAGE) & (v > 0.0)
    y = island.admittances
    for branch in island.branches[: island.n_branches * (2 * widest > _FAR_ANGLE)]:
        is_near &= abs(path.turn[y.from_node[branch]] - path.turn[y.to_node[branch]]) <= _FAR_ANGLE
    return length if is_near else math.inf


@kernel
def _improve_step(path: Continuation, place: int, change: float) -> float:
    """Broyden's update of the factors, from the steps that they have given (Kelley, 1995).

    The change in the generation needed goes along, in the `place` of the fixed angle.
    """
    step, steps, squares, n = path.flat_step, path.steps, path.squares, path.n_steps
    step[place] = change
    for j in range(n - 1):
        add_scaled(step, dot(steps[j], step) / squares[j], steps[j + 1])
    if n:
        # Kept positive, so that the update never takes the factors across a fold.
        multiply(step, 1.0 / max(1.0 - dot(steps[n - 1], step) / squares[n - 1], 0.5))
    set_scaled(steps[n], 1.0, step)
    squares[n], path.n_steps = dot(step, step) + 1e-300, n + 1
    change, step[place] = step[place], 0.0
    return change


@inlined
def _rotation(angle: float) -> complex:
    """exp(j angle). Nearly all steps are so short that a few terms of its series are exact."""
    if not abs(angle) < 0.125:
        return complex(math.cos(angle), math.sin(angle))
    s = angle * angle
    cosine = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 - s * (1 / 3628800)))))
    sine = 1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880))))
    return complex(cosine, angle * sine)
