"""Any number of branch outages, as updates to the intact network's factors.

Opening branch k is the same as leaving it in and injecting, across its ends, a transfer t_k equal
to the flow that it then carries. For the open set K, with X[j, k] the angle drop over branch j for
a unit transfer across k, and f the flows before any transfer,

    (diag(1 / susceptance) - X) t = f / susceptance        on K

That small symmetric matrix is L D L'. Each outage adds a row, and its entry of D is the line outage
distribution factor's denominator, over the susceptance. The inverse of L is what is kept, since a
product with it has no step that must wait for the one before.

A bridge is not opened: it stays in the matrix, and carries nothing once its islands are balanced.
"""

import numpy as np

from fastcascade_kernels.flow.islands import Islands, new_islands, rejoin, split_at
from fastcascade_kernels.flow.network import Network, add_transfer, angle_drop, begin_solve, sweep
from fastcascade_kernels.flow.reach import (
    Reach,
    add_bus,
    add_ends,
    add_from,
    begin_from,
    finish_within,
    new_reach,
    solve_within,
)
from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    aligned_table,
    aligned_zeros,
    load,
    padded,
    spread,
    store,
)
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import combine, fill, multiply

# A bridge's denominator is 0 but for rounding. So is nearly that of a very short branch, so below
# this the graph decides.
MAYBE_BRIDGE = 1e-3
# Dividing by a smaller denominator would leave too few digits.
SMALLEST_DENOMINATOR = 1e-7


class Outages(Struct):
    network: Network
    reach: Reach
    islands: Islands
    is_out: Flags
    out: Ints
    n_out: int = 0

    opened: Ints  # the branches out that were not bridges
    n_opened: int = 0
    lower: FloatTable  # the inverse of L
    upper: FloatTable  # its transpose
    inverse_diagonal: Floats

    transfer: Floats  # one for each opened branch
    halfway: Floats  # in solving for those
    injection: Floats  # all zero between uses
    angles: Floats


def new_outages(network: Network, intact_label: Ints, max_opened: int) -> Outages:
    n_buses, n_branches = len(intact_label), len(network.susceptance)
    return Outages(
        network=network,
        reach=new_reach(network),
        islands=new_islands(intact_label),
        is_out=np.zeros(n_branches, np.bool_),
        out=np.zeros(n_branches, np.int64),
        opened=np.zeros(max_opened, np.int64),
        lower=aligned_table(max_opened, max_opened),
        upper=aligned_table(max_opened, max_opened),
        inverse_diagonal=aligned_zeros(padded(max_opened)),
        transfer=aligned_zeros(padded(max_opened)),
        halfway=aligned_zeros(padded(max_opened)),
        injection=np.zeros(n_buses),
        angles=np.zeros(n_buses),
    )


@kernel
def restore_branches(outages: Outages) -> None:
    for i in range(outages.n_out):
        outages.is_out[outages.out[i]] = False
    outages.n_out = outages.n_opened = 0
    rejoin(outages.islands)


@kernel
def remove_branch(outages: Outages, branch: int) -> bool:
    """Take a branch out. False if the update would be inaccurate, or there is no room for it."""
    network, k = outages.network, outages.n_opened
    outages.is_out[branch] = True
    outages.out[outages.n_out] = branch
    outages.n_out += 1
    if _ends_alone(network, branch):
        return split_at(outages.islands, network, outages.is_out, branch)

    diagonal = 1.0 / network.susceptance[branch] - _couple(outages, branch, outages.transfer)
    solve_transfers(outages)
    for j in range(k):
        diagonal -= outages.halfway[j] ** 2 * outages.inverse_diagonal[j]

    denominator = abs(diagonal * network.susceptance[branch])
    if denominator < MAYBE_BRIDGE and split_at(outages.islands, network, outages.is_out, branch):
        return True
    if denominator < SMALLEST_DENOMINATOR or k == len(outages.opened):
        return False
    for j in range(k):
        outages.lower[k, j] = outages.upper[j, k] = outages.transfer[j]
    outages.lower[k, k] = outages.upper[k, k] = 1.0
    outages.opened[k] = branch
    outages.inverse_diagonal[k] = 1.0 / diagonal
    outages.n_opened += 1
    return True


@inlined
def _ends_alone(network: Network, branch: int) -> bool:
    """Whether it is a bus's only branch. Most bridges are, and need no solve to be known."""
    only = network.only_branch
    return branch == only[network.from_bus[branch]] or branch == only[network.to_bus[branch]]


@kernel
def solve_transfers(outages: Outages) -> None:
    """Turn `transfer` from angle drops over the opened branches into their transfers."""
    transfer, halfway, k = outages.transfer, outages.halfway, outages.n_opened
    if k == 1:  # the usual case, too small for blocks
        halfway[0], transfer[0] = transfer[0], transfer[0] * outages.inverse_diagonal[0]
        return
    for at in range(0, k, BLOCK):
        block = spread(0.0)
        for j in range(min(k, at + BLOCK)):
            block += transfer[j] * load(outages.upper[j], at)
        store(halfway, at, block)
    for at in range(0, k, BLOCK):
        block = spread(0.0)
        for j in range(at, k):
            block += halfway[j] * outages.inverse_diagonal[j] * load(outages.lower[j], at)
        store(transfer, at, block)


@kernel
def solve_opened(outages: Outages, angles: Floats) -> None:
    """As `solve_angles` of `outages.injection`, with the outages so far."""
    begin_solve(outages.network, outages.injection, angles)
    fill(outages.transfer[: outages.n_opened], 0.0)
    finish_opened(outages, angles)


@kernel
def finish_opened(outages: Outages, angles: Floats) -> None:
    """Finish a solve that has been begun, with the transfers that open the branches.

    `transfer` comes with any angle drops that they have already.
    """
    network, reach, opened = outages.network, outages.reach, outages.opened[: outages.n_opened]
    if len(opened):
        add_ends(reach, opened)
        finish_within(reach, angles, reach.angles)
        for j in range(len(opened)):
            outages.transfer[j] += angle_drop(network, reach.angles, opened[j])
        solve_transfers(outages)
        inject_transfers(outages, 1.0)
        add_from(reach, outages.injection, angles)
    sweep(network.backward, angles)


@kernel
def inject_transfers(outages: Outages, scale: float) -> None:
    for j in range(outages.n_opened):
        amount = scale * outages.transfer[j]
        add_transfer(outages.network, outages.injection, outages.opened[j], amount)


@kernel
def sensitivity(outages: Outages, branch: int, row: Floats) -> None:
    """Write the branch's row of the PTDF, with the outages so far: its MW for 1 MW at each bus."""
    network, susceptance = outages.network, outages.network.susceptance[branch]
    opened = outages.opened[: outages.n_opened]
    if len(opened) < network.angles_limit:
        _couple(outages, branch, outages.transfer)
        solve_transfers(outages)
        multiply(outages.transfer[: len(opened)], susceptance)
        combine(row, susceptance, network.angles[branch], network.angles, opened, outages.transfer)
        return
    _inject_across(outages, branch, susceptance)
    begin_from(outages.reach, outages.injection, row)
    fill(outages.transfer[: len(opened)], 0.0)
    finish_opened(outages, row)


@kernel
def _inject_across(outages: Outages, branch: int, amount: float) -> None:
    """And put its ends in the reach."""
    network = outages.network
    add_transfer(network, outages.injection, branch, amount)
    add_bus(outages.reach, network.from_bus[branch])
    add_bus(outages.reach, network.to_bus[branch])


@inlined
def _couple(outages: Outages, branch: int, drops: Floats) -> float:
    """Write X[opened, branch] to `drops`, and return X[branch, branch]."""
    network, opened = outages.network, outages.opened
    angles = network.angles[branch] if len(network.angles) else outages.angles
    if not len(network.angles):
        _inject_across(outages, branch, 1.0)
        add_ends(outages.reach, opened[: outages.n_opened])
        solve_within(outages.reach, outages.injection, angles)
    for j in range(outages.n_opened):
        drops[j] = angle_drop(network, angles, opened[j])
    return angle_drop(network, angles, branch)
