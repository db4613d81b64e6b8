"""What each bus produces and demands before any response: the base point, in one operating
condition, less the units that have failed.
"""

import numpy as np

from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.runtime.blocks import BLOCK, Block, choose, load, store, total
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill

# The rows of `Dispatch.level` and `Dispatch.now`.
OUTPUT, HEADROOM, DEMAND = range(3)


class Supply(Struct):
    """The base point, by bus. A thread has its own, since an operating condition rewrites it."""

    output: Floats
    capacity: Floats  # of the units alone
    embedded: Floats  # negative net demand, a source that follows the load level
    demand: Floats
    unit_bus: Ints
    unit_capacity: Floats
    links: Links

    move_cost: Floats
    shed_cost: Floats
    # One tie-break sets both costs, so one order of buses is the cheapest first for both.
    cheapest: Ints
    producers: Ints
    n_producers: int = 0
    consumers: Ints
    n_consumers: int = 0


class Dispatch(Struct):
    supply: Supply
    level: FloatTable  # (3, buses), with every unit running
    total: Floats  # the sum of each row of `level`
    now: FloatTable  # as `level`, less the failed units

    weakened: Ints  # the buses that have lost units
    n_weakened: int = 0
    is_weakened: Flags


def new_dispatch(supply: Supply) -> Dispatch:
    n_buses = len(supply.demand)
    return Dispatch(
        supply=supply,
        level=np.zeros((3, n_buses)),
        total=np.zeros(3),
        now=np.zeros((3, n_buses)),
        weakened=np.zeros(n_buses, np.int64),
        is_weakened=np.zeros(n_buses, np.bool_),
    )


@kernel
def list_buses(supply: Supply) -> None:
    """Those that can produce, and those that can shed, the cheapest first."""
    capacity, embedded, demand = supply.capacity, supply.embedded, supply.demand
    producers, consumers, n_producers, n_consumers = supply.producers, supply.consumers, 0, 0
    for bus in supply.cheapest:
        producers[n_producers] = consumers[n_consumers] = bus
        n_producers += capacity[bus] + embedded[bus] > 0.0
        n_consumers += demand[bus] > 0.0
    supply.n_producers, supply.n_consumers = n_producers, n_consumers


@kernel
def set_level(dispatch: Dispatch, scale: float) -> None:
    """Take the supply, with demand and outputs scaled to a load level. No unit may be out."""
    supply = dispatch.supply
    fill(dispatch.total, 0.0)
    for at in range(0, len(supply.demand), BLOCK):
        capacity = load(supply.capacity, at) + scale * load(supply.embedded, at)
        output = scale * load(supply.output, at)
        output = choose(output < capacity, output, capacity)
        _set_block(dispatch, OUTPUT, at, output)
        _set_block(dispatch, HEADROOM, at, capacity - output)
        _set_block(dispatch, DEMAND, at, scale * load(supply.demand, at))


@inlined
def _set_block(dispatch: Dispatch, kind: int, at: int, mw: Block) -> None:
    store(dispatch.level[kind], at, mw)
    store(dispatch.now[kind], at, mw)
    dispatch.total[kind] += total(mw)


@kernel
def remove_unit(dispatch: Dispatch, unit: int) -> None:
    """The unit's bus keeps the surviving share of its capacity, and of its output."""
    bus, now = dispatch.supply.unit_bus[unit], dispatch.now
    capacity = now[OUTPUT, bus] + now[HEADROOM, bus]
    if capacity > 0.0:
        share = max(1.0 - dispatch.supply.unit_capacity[unit] / capacity, 0.0)
        now[OUTPUT, bus] *= share
        now[HEADROOM, bus] *= share
    if not dispatch.is_weakened[bus]:
        dispatch.is_weakened[bus] = True
        dispatch.weakened[dispatch.n_weakened] = bus
        dispatch.n_weakened += 1


@kernel
def restore_units(dispatch: Dispatch) -> None:
    for i in range(dispatch.n_weakened):
        bus = dispatch.weakened[i]
        dispatch.now[OUTPUT, bus] = dispatch.level[OUTPUT, bus]
        dispatch.now[HEADROOM, bus] = dispatch.level[HEADROOM, bus]
        dispatch.is_weakened[bus] = False
    dispatch.n_weakened = 0
