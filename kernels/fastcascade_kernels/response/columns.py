"""What the LP's columns stand for: a DC link's cut, or a bus's change of injection.

The links and the buses that can produce always have one. Most buses are loads, and few of those
ever shed, so a load *waits* until prices show that it may be needed.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import DEMAND, OUTPUT
from fastcascade_kernels.response import simplex
from fastcascade_kernels.response.balance import Balance, usable_headroom
from fastcascade_kernels.response.simplex import Simplex
from fastcascade_kernels.runtime.blocks import aligned_zeros
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

NO_COLUMN = -1
FEW_LOADS = 64  # so few cost less to keep than to look for, and never wait


class Columns(Struct):
    lp: Simplex
    balance: Balance
    place: Ints  # by column: its bus, or its link, numbered after the buses
    of_bus: Ints
    waits: Floats  # by bus, 1 or 0
    n_fixed: int
    few_loads: int
    n_waiting: int = 0

    # The LP is told of the buses only when it is needed.
    is_described: bool = False  # in this operating condition
    weakened: Ints  # those that it knows as having lost units
    n_weakened: int = 0


def new_columns(balance: Balance, max_rows: int) -> Columns:
    supply = balance.dispatch.supply
    n_buses, links = len(supply.demand), supply.links
    lp = simplex.new_simplex(n_buses + len(links.size), max_rows)
    for slopes in zip(-links.restore_cost, links.cut_cost, links.reserve_cost, strict=True):
        simplex.add_column(lp, *slopes)
    return Columns(
        lp=lp,
        balance=balance,
        place=np.roll(np.arange(n_buses + len(links.size)), len(links.size)),
        of_bus=np.full(n_buses, NO_COLUMN),
        waits=aligned_zeros(n_buses),
        n_fixed=len(links.size),
        few_loads=FEW_LOADS,
        weakened=np.zeros(n_buses, np.int64),
    )


@kernel
def dismiss_loads(columns: Columns) -> None:
    """And empty the LP."""
    for bus in columns.place[columns.n_fixed : columns.lp.n_columns]:
        columns.of_bus[bus], columns.waits[bus] = NO_COLUMN, 1.0
    columns.n_waiting += columns.lp.n_columns - columns.n_fixed
    simplex.reset(columns.lp, columns.n_fixed)


@kernel
def describe_buses(columns: Columns) -> None:
    """Bring the columns of the empty LP up to date."""
    dispatch = columns.balance.dispatch
    if not columns.is_described:
        _add_fixed(columns)
    for bus in columns.weakened[: columns.n_weakened]:
        _describe_bus(columns, bus)
    columns.is_described, columns.n_weakened = True, dispatch.n_weakened
    for i in range(dispatch.n_weakened):
        columns.weakened[i] = dispatch.weakened[i]
        _describe_bus(columns, dispatch.weakened[i])


@kernel
def _add_fixed(columns: Columns) -> None:
    lp, supply = columns.lp, columns.balance.dispatch.supply
    for bus in columns.place[len(supply.links.size) : columns.n_fixed]:
        columns.of_bus[bus] = NO_COLUMN
    lp.n_columns, columns.n_waiting = len(supply.links.size), supply.n_consumers
    for bus in range(len(columns.waits)):
        columns.waits[bus] = supply.demand[bus] > 0.0
    for bus in supply.producers[: supply.n_producers]:
        add_bus(columns, bus)
    if columns.n_waiting <= columns.few_loads:
        add_loads(columns, supply.consumers[: supply.n_consumers])
    columns.n_fixed = lp.n_columns


@kernel
def add_loads(columns: Columns, buses: Ints) -> None:
    """Those of them that wait, to an LP that has no rows yet."""
    for bus in buses:
        if columns.waits[bus]:
            add_bus(columns, bus)


@kernel
def add_bus(columns: Columns, bus: int) -> None:
    lp, supply = columns.lp, columns.balance.dispatch.supply
    columns.n_waiting -= columns.waits[bus] != 0.0
    columns.place[lp.n_columns], columns.of_bus[bus], columns.waits[bus] = bus, lp.n_columns, 0.0
    simplex.add_column(lp, -supply.move_cost[bus], supply.move_cost[bus], supply.shed_cost[bus])
    _describe_bus(columns, bus)


@kernel
def _describe_bus(columns: Columns, bus: int) -> None:
    now, column = columns.balance.dispatch.now, columns.of_bus[bus]
    if column != NO_COLUMN:
        headroom = usable_headroom(columns.balance, bus)
        simplex.set_column(columns.lp, column, now[OUTPUT, bus], headroom, now[DEMAND, bus])
