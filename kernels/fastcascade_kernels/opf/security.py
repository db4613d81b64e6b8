"""The rows that keep flows within their limits after any single outage.

A branch's *excess* is the sum, over the outages that overload it, of |flow after| - limit. Where
excess is allowed it is a variable, which is at least any part of that sum. Two parts become rows
when an answer violates them: the worst outage alone, and all those that overload the branch in that
answer. A branch near its limit is overloaded by nearly every outage, so a row each is too many.
"""

import numpy as np

from fastcascade_kernels.opf.constraints import (
    Constraints,
    has_room,
    has_row,
    keep_worst,
    note_violated,
    write_terms,
)
from fastcascade_kernels.opf.lodf import Lodf, fill_row
from fastcascade_kernels.opf.programme import add_row, add_variable
from fastcascade_kernels.response.redispatch import AGREEMENT
from fastcascade_kernels.response.simplex import FAR
from fastcascade_kernels.runtime.blocks import BLOCK, bits, load, lowest_bit
from fastcascade_kernels.runtime.jit import inlined, kernel, reduction
from fastcascade_kernels.runtime.streams import derive
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import dot_at

VIOLATED = 1e-7  # MW: above the solvers' tolerance, and below what is reported as an overload
NO_EXCESS = -1


class Security(Struct):
    lodf: Lodf
    rows: Constraints
    limit: Floats  # after an outage
    scale: float = 0.0  # the most that any flow is of its usual size

    excess: Ints  # by branch, its variable
    may_exceed: bool = False  # a branch that has no such variable gets one
    # An answer that must stay feasible, though it may be over by less than VIOLATED.
    has_anchor: bool = False
    anchor_flows: Floats
    anchor_excess: Floats

    # The outages that overload one branch.
    outage: Ints
    factor: Floats
    after: Floats  # its flow
    count: int = 0
    worst: int = 0  # its place among them
    whole_row: Floats


def new_security(lodf: Lodf, rows: Constraints) -> Security:
    m = len(rows.flows)
    return Security(
        lodf=lodf,
        rows=rows,
        excess=np.zeros(m, np.int64),
        outage=np.zeros(m, np.int64),
        limit=np.zeros(m),
        anchor_flows=np.zeros(m),
        anchor_excess=np.zeros(m),
        factor=np.zeros(m),
        after=np.zeros(m),
        whole_row=np.zeros(m),
    )


@kernel
def find_insecure(security: Security) -> None:
    """List the branches with more excess than the answer allows for, the worst first."""
    rows, limit, most = security.rows, security.limit, security.lodf.most_of_all
    security.scale, rows.n_violated = _largest_share(rows.flows, security.lodf.inverse_usual), 0
    for at in range(0, len(limit), BLOCK):
        found = bits(abs(load(rows.flows, at)) + security.scale * load(most, at) > load(limit, at))
        while found:
            branch = at + lowest_bit(found)
            found &= found - 1
            missing = _list_overloads(security, branch) - allowed(security, branch)
            if missing > VIOLATED and not _is_rounding(security, branch, missing):
                worst = _over(security, branch, security.worst)
                note_violated(rows, branch, min(missing, worst) / limit[branch])
    keep_worst(rows)


@reduction
def _largest_share(flows: Floats, inverse_usual: Floats) -> float:
    largest = 0.0
    for k in range(len(flows)):
        largest = max(largest, abs(flows[k]) * inverse_usual[k])
    return largest


@inlined
def allowed(security: Security, branch: int) -> float:
    v = security.excess[branch]
    return 0.0 if v == NO_EXCESS else security.rows.bids.qp.value[v]


@kernel
def _is_rounding(security: Security, branch: int, missing: float) -> bool:
    """Rounding can leave a row looking violated, which must not be added for ever."""
    return missing < AGREEMENT and has_row(
        security.rows, _name(security, branch, 0, security.count)
    )


@kernel
def _list_overloads(security: Security, branch: int) -> float:
    """Return the branch's excess."""
    lodf, flows, security.count = security.lodf, security.rows.flows, 0
    flow, threshold = flows[branch], security.limit[branch] + VIOLATED
    room, most_added = (threshold - abs(flow)) / security.scale, lodf.most_added[branch]
    if most_added[-1] <= room:
        outages, factors = lodf.outage[branch], lodf.factor[branch]
        for i in range(len(outages)):
            if most_added[i] <= room:
                break
            if abs(flow + factors[i] * flows[outages[i]]) > threshold:
                _note(security, branch, outages[i], factors[i])
    else:
        _try_every_outage(security, branch, threshold)
    excess, worst = 0.0, 0
    for i in range(security.count):
        excess += _over(security, branch, i)
        worst = i if abs(security.after[i]) > abs(security.after[worst]) else worst
    security.worst = worst
    return excess


@inlined
def _over(security: Security, branch: int, i: int) -> float:
    return abs(security.after[i]) - security.limit[branch]


@kernel
def _try_every_outage(security: Security, branch: int, threshold: float) -> None:
    rows, row, flows = security.rows, security.whole_row, security.rows.flows
    fill_row(security.lodf, branch, row, rows.injection, rows.angles)
    for at in range(0, len(row), BLOCK):
        over = abs(flows[branch] + load(row, at) * load(flows, at)) > threshold
        found = bits(over & (abs(load(security.lodf.gain, at)) > 0.0))
        while found:
            outage = at + lowest_bit(found)
            found &= found - 1
            if outage != branch:
                _note(security, branch, outage, row[outage])


@inlined
def _note(security: Security, branch: int, outage: int, factor: float) -> None:
    i, flows = security.count, security.rows.flows
    security.outage[i], security.factor[i] = outage, factor
    security.after[i] = flows[branch] + factor * flows[outage]
    security.count += 1


@kernel
def secure_branch(security: Security, branch: int) -> bool:
    """Add the rows of one that `find_insecure` has listed. False if there is no room for them."""
    qp = security.rows.bids.qp
    _list_overloads(security, branch)
    if security.may_exceed and security.excess[branch] == NO_EXCESS:
        if qp.size + len(qp.rows) - qp.n_slacks >= len(qp.cost):
            return False
        security.excess[branch] = add_variable(qp, 1.0, 0.0, FAR)
    worst, excess = security.worst, allowed(security, branch)
    if _over(security, branch, worst) > excess + VIOLATED and not has_row(
        security.rows, _name(security, branch, worst, worst + 1)
    ):
        if not _add_part(security, branch, worst, worst + 1):
            return False
        if security.count == 1 or excess <= 0.0:  # relieving the worst may then be enough
            return True
    return _add_part(security, branch, 0, security.count)


@kernel
def _name(security: Security, branch: int, start: int, stop: int) -> int:
    """A hash of the part, whatever its order. It is below the names of other rows."""
    name = np.uint64(0)
    for i in range(start, stop):
        name += derive(np.uint64(branch), 2 * security.outage[i] + (security.after[i] > 0.0))
    return -2 - np.int64(name >> np.uint64(2))  # type: ignore[return-value]


@kernel
def _add_part(security: Security, branch: int, start: int, stop: int) -> bool:
    rows, qp = security.rows, security.rows.bids.qp
    if not has_room(rows):
        return False
    rows.term[0], rows.weight[0], rows.n_terms = branch, 0.0, 1
    now = -allowed(security, branch)
    for i in range(start, stop):
        sign = np.sign(security.after[i])
        rows.term[rows.n_terms] = security.outage[i]
        rows.weight[rows.n_terms] = sign * security.factor[i]
        rows.weight[0] += sign
        rows.n_terms += 1
        now += _over(security, branch, i)
    most = 0.0
    if security.has_anchor:
        terms = rows.term[: rows.n_terms]
        most = dot_at(security.anchor_flows, terms, rows.weight) - security.anchor_excess[branch]
        most = max(most - (stop - start) * security.limit[branch], 0.0)
    write_terms(rows)
    if security.excess[branch] != NO_EXCESS:
        qp.rows[qp.n_rows, security.excess[branch]] = -1.0
    rows.name[qp.n_rows] = _name(security, branch, start, stop)
    add_row(qp, now, -FAR, most)
    return True
