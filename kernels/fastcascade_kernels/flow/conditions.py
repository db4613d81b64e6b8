"""From an operating condition's loads, capacities and schedules to each bus's supply and demand."""

import math

import numpy as np

from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.series import Series, read_series
from fastcascade_kernels.runtime.instructions import atomic_claim
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct


class Conditions(Struct):
    """Shared by every thread. After the `count` conditions comes the case itself."""

    count: int
    load: Series
    capacity: Series
    output: Series
    rating_scale: Series

    # A bus's net demand is fixed + per_load * its load + load_scale * what its units draw.
    fixed: Floats
    per_load: Floats
    load_scale: float
    units: Ints  # those in service

    # A row of these is written once, when its condition is first needed. With no rows, the supply
    # is never rewritten.
    is_dispatched: Ints
    sources: Ints  # the buses that can have output
    source_output: FloatTable
    bidders: Ints  # the buses whose demand the dispatch sets
    bidder_net: FloatTable


class Point(Struct):
    """One thread's copy of a condition, which a host program may also edit."""

    conditions: Conditions
    load: Floats
    capacity: Floats
    output: Floats
    rating_scale: Floats


def new_point(conditions: Conditions) -> Point:
    parts = ("load", "capacity", "output", "rating_scale")
    own = {name: np.array(getattr(conditions, name).own) for name in parts}
    return Point(conditions=conditions, **own)


@kernel
def read_point(point: Point, condition: int) -> None:
    conditions = point.conditions
    read_series(conditions.load, condition, point.load)
    read_series(conditions.capacity, condition, point.capacity)
    read_series(conditions.output, condition, point.output)
    read_series(conditions.rating_scale, condition, point.rating_scale)


@kernel
def schedule(point: Point, supply: Supply) -> None:
    """Fill the supply, with outputs as they are scheduled: before any dispatch."""
    conditions, demand, embedded = point.conditions, supply.demand, supply.embedded
    fixed, per_load, load = conditions.fixed, conditions.per_load, point.load
    for bus in range(len(demand)):
        demand[bus] = fixed[bus] + per_load[bus] * load[bus]
    for unit in conditions.units:
        demand[supply.unit_bus[unit]] -= conditions.load_scale * min(point.output[unit], 0.0)
    output, capacity, plenty = supply.output, supply.capacity, 0.0
    for bus in range(len(demand)):
        embedded[bus], demand[bus] = max(-demand[bus], 0.0), max(demand[bus], 0.0)
        output[bus], capacity[bus] = embedded[bus], 0.0
        plenty += demand[bus]
    for size in supply.links.size:
        plenty += size
    for unit in conditions.units:
        bus, most = supply.unit_bus[unit], max(point.capacity[unit], 0.0)
        supply.unit_capacity[unit] = plenty if math.isinf(most) else most
        capacity[bus] += supply.unit_capacity[unit]
        output[bus] += min(max(point.output[unit], 0.0), most)


@kernel
def keep_dispatch(conditions: Conditions, condition: int, supply: Supply) -> None:
    """Two threads may keep the same condition, and then write the same."""
    sources, output = conditions.sources, conditions.source_output[condition]
    for i in range(len(sources)):
        output[i] = supply.output[sources[i]]
    for i in range(len(conditions.bidders)):
        bus = conditions.bidders[i]
        conditions.bidder_net[condition, i] = supply.demand[bus] - supply.embedded[bus]
    atomic_claim(conditions.is_dispatched, condition, 1)


@kernel
def recall_dispatch(conditions: Conditions, condition: int, supply: Supply) -> None:
    """After `schedule`."""
    sources, output = conditions.sources, conditions.source_output[condition]
    for i in range(len(sources)):
        supply.output[sources[i]] = output[i]
    for i in range(len(conditions.bidders)):
        bus, net = conditions.bidders[i], conditions.bidder_net[condition, i]
        supply.embedded[bus], supply.demand[bus] = max(-net, 0.0), max(net, 0.0)
