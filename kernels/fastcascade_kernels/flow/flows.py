"""Branch flows after outages and a change of injections.

The change is measured from the base point's own injections. It is a short list of (bus, MW) terms,
plus shares of three patterns that cover the grid: every bus's output, headroom and demand. A few
terms are summed from the dense tables; many, or any on a large grid, take a sparse solve.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import DEMAND, OUTPUT, Dispatch, set_level
from fastcascade_kernels.flow.network import begin_solve, set_flows, solve_angles, sweep
from fastcascade_kernels.flow.outages import (
    Outages,
    finish_opened,
    inject_transfers,
    solve_transfers,
)
from fastcascade_kernels.flow.reach import add_bus, add_ends, begin_from
from fastcascade_kernels.runtime.blocks import BLOCK, aligned_table, aligned_zeros, load, store
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_rows, add_scaled, dot_at, fill, set_scaled

# More MW than this on a branch that is out shows an unbalanced island or lost accuracy.
STRAY_FLOW = 1e-6
FEW_LOOKUPS = 4  # with more lookups than one for so many branches, solving is quicker
FEW_BUSES = 25  # with injections at more than one bus in so many, their reach saves nothing
_BASE = 3


class Flows(Struct):
    outages: Outages
    dispatch: Dispatch
    base: Floats  # of the intact grid in this operating condition
    pattern_flows: FloatTable  # (3, branches)
    # Up to load level 1, those four are linear in it. These hold the patterns, and then `base`.
    at_peak: FloatTable
    by_level: FloatTable

    share: Floats
    term_row: Ints  # a row of `Network.influence`
    term_amount: Floats
    n_terms: int = 0

    mw: Floats


def new_flows(outages: Outages, dispatch: Dispatch) -> Flows:
    n_buses, n_branches = len(outages.angles), len(outages.is_out)
    most_terms = 3 * n_buses + 2 * dispatch.supply.links.bus.size + len(outages.opened)
    return Flows(
        outages=outages,
        dispatch=dispatch,
        base=aligned_zeros(n_branches),
        pattern_flows=aligned_table(3, n_branches),
        at_peak=aligned_table(4, n_branches),
        by_level=aligned_table(4, n_branches),
        share=np.zeros(3),
        term_row=np.zeros(most_terms, np.int64),
        term_amount=np.zeros(most_terms),
        mw=aligned_zeros(n_branches),
    )


@kernel
def rebase(flows: Flows, with_patterns: bool) -> None:
    """Follow the dispatch to a new operating condition."""
    outages, level = flows.outages, flows.dispatch.level
    network, links = outages.network, flows.dispatch.supply.links
    set_scaled(outages.injection, 1.0, level[OUTPUT])
    add_scaled(outages.injection, -1.0, level[DEMAND])
    for link in range(len(links.size)):
        for end in range(2):
            outages.injection[links.bus[link, end]] -= links.draw[link, end] * links.size[link]
    solve_angles(network, outages.injection, outages.angles)
    set_flows(network, flows.base, network.shift_flow, outages.angles)
    for kind in range(3 if with_patterns else 0):
        set_scaled(outages.injection, 1.0, level[kind])
        solve_angles(network, outages.injection, outages.angles)
        pattern = flows.pattern_flows[kind, : len(flows.base)]
        fill(pattern, 0.0)
        set_flows(network, pattern, pattern, outages.angles)


@kernel
def measure_levels(flows: Flows, with_patterns: bool) -> None:
    """Prepare `rebase_to_level`, for as long as the supply stays the same."""
    for level in range(2):
        set_level(flows.dispatch, float(level))
        rebase(flows, with_patterns)
        for kind in range(4):
            found = flows.base if kind == _BASE else flows.pattern_flows[kind]
            for at in range(0, len(flows.base), BLOCK):
                store(flows.by_level[kind], at, load(found, at) - load(flows.at_peak[kind], at))
                store(flows.at_peak[kind], at, load(found, at))


@kernel
def rebase_to_level(flows: Flows, level: float, with_patterns: bool) -> None:
    """As `rebase`, for a level up to 1, with no solve."""
    for kind in range(0 if with_patterns else _BASE, 4):
        mw = flows.base if kind == _BASE else flows.pattern_flows[kind]
        at_peak, by_level = flows.at_peak[kind], flows.by_level[kind]
        for at in range(0, len(flows.base), BLOCK):
            store(mw, at, load(at_peak, at) + (level - 1.0) * load(by_level, at))


@kernel
def clear_change(flows: Flows) -> None:
    """Start again from no response: the only change is the output of the failed units."""
    dispatch = flows.dispatch
    flows.n_terms = 0
    for kind in range(3):
        flows.share[kind] = 0.0
    for i in range(dispatch.n_weakened):
        bus = dispatch.weakened[i]
        inject(flows, bus, dispatch.now[OUTPUT, bus] - dispatch.level[OUTPUT, bus])


@kernel
def inject(flows: Flows, bus: int, amount: float) -> None:
    if amount != 0.0:
        flows.term_row[flows.n_terms] = bus
        flows.term_amount[flows.n_terms] = amount
        flows.n_terms += 1


@kernel
def inject_cuts(flows: Flows, cut: Floats) -> None:
    """Lower each DC link's transfer by so many MW."""
    links = flows.dispatch.supply.links
    for link in range(len(links.size)):
        for end in range(2):
            inject(flows, links.bus[link, end], links.draw[link, end] * cut[link])


@kernel
def is_cheap(flows: Flows) -> bool:
    """Whether these flows come from a few rows of the tables."""
    return flows.n_terms + flows.outages.n_opened < flows.outages.network.influence_limit


@kernel
def compute_flows(flows: Flows, mw: Floats) -> bool:
    """Fill `mw`. False unless every branch that is out comes to carry nothing."""
    outages = flows.outages
    if is_cheap(flows):
        _superpose(flows, mw)
    else:
        _solve(flows, mw)
    settled = _subtract_transfers(outages, mw)
    if not settled:
        _refine(outages, mw)
        settled = _subtract_transfers(outages, mw)
    for i in range(outages.n_out):
        mw[outages.out[i]] = 0.0
    return settled


@inlined
def _subtract_transfers(outages: Outages, mw: Floats) -> bool:
    settled = True
    for j in range(outages.n_opened):
        mw[outages.opened[j]] -= outages.transfer[j]
    for i in range(outages.n_out):
        settled &= abs(mw[outages.out[i]]) <= STRAY_FLOW
    return settled


@kernel
def _refine(outages: Outages, mw: Floats) -> None:
    """Hundreds of outages cost digits. More transfers take what the opened branches still carry."""
    network, opened = outages.network, outages.opened[: outages.n_opened]
    for j in range(len(opened)):
        outages.transfer[j] = mw[opened[j]] / network.susceptance[opened[j]]
    solve_transfers(outages)
    inject_transfers(outages, 1.0)
    solve_angles(network, outages.injection, outages.angles)
    set_flows(network, mw, mw, outages.angles)


@kernel
def _look_up_transfers(flows: Flows) -> None:
    outages, bus, amount = flows.outages, flows.term_row[: flows.n_terms], flows.term_amount
    network = outages.network
    for j in range(outages.n_opened):
        branch = outages.opened[j]
        flow = flows.base[branch]
        drop = dot_at(network.angles[branch], bus, amount) if len(bus) else 0.0
        for kind in range(3):
            flow += flows.share[kind] * flows.pattern_flows[kind, branch]
        outages.transfer[j] = flow / network.susceptance[branch] + drop
    solve_transfers(outages)


@kernel
def _superpose(flows: Flows, mw: Floats) -> None:
    outages, share = flows.outages, flows.share
    influence, row, amount = outages.network.influence, flows.term_row, flows.term_amount
    _look_up_transfers(flows)
    count = flows.n_terms
    for j in range(outages.n_opened):
        row[count], amount[count] = len(outages.angles) + outages.opened[j], outages.transfer[j]
        count += 1
    for at in range(0, len(mw), BLOCK):
        block = add_rows(load(flows.base, at), at, influence, row[:count], amount)
        for kind in range(3):
            if share[kind] != 0.0:
                block += share[kind] * load(flows.pattern_flows[kind], at)
        store(mw, at, block)


@kernel
def _solve(flows: Flows, mw: Floats) -> None:
    outages, network = flows.outages, flows.outages.network
    opened = outages.opened[: outages.n_opened]
    if FEW_LOOKUPS * len(opened) * flows.n_terms < len(network.angles):
        _look_up_transfers(flows)
        inject_transfers(outages, 1.0)
        _begin_change(flows, opened)
        sweep(network.backward, outages.angles)
    else:
        _begin_change(flows, opened[:0])
        for j in range(len(opened)):
            outages.transfer[j] = flows.base[opened[j]] / network.susceptance[opened[j]]
        finish_opened(outages, outages.angles)
    set_flows(network, mw, flows.base, outages.angles)


@kernel
def _begin_change(flows: Flows, injected: Ints) -> None:
    """Add the change to the injections, which these branches' ends have too, and begin to solve."""
    outages, buses = flows.outages, flows.term_row[: flows.n_terms]
    injection, angles, reach = outages.injection, outages.angles, outages.reach
    widespread = FEW_BUSES * (len(buses) + 2 * len(injected)) > len(angles)
    for kind in range(3):
        if flows.share[kind] != 0.0:
            add_scaled(injection, flows.share[kind], flows.dispatch.level[kind])
            widespread = True
    for i in range(len(buses)):
        injection[buses[i]] += flows.term_amount[i]
    if widespread:
        begin_solve(outages.network, injection, angles)
        return
    for bus in buses:
        add_bus(reach, bus)
    add_ends(reach, injected)
    begin_from(reach, injection, angles)
