"""A grid's stores, row by row. `GridTables.stores` has only those in service."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import InputError, check
from fastcascade._grid.tables import GridTables, Store, Stores

_LARGEST = 1e12
_KINDS = (np.int64, np.float64, np.float64, np.float64, np.str_, np.bool_)
IDEAL = "an efficiency of 1 was assumed, so nothing is lost in charging"


class NewStore(NamedTuple):
    """As a reader or a change gives it, not yet checked."""

    bus: int  # a bus number
    power: float
    energy: float
    efficiency: float = 1.0
    name: str = ""
    in_service: bool = True


def _size(unit: str, name: str, value: Any) -> float:
    if not 0 < (size := check.number(name, value)) <= _LARGEST:
        raise InputError(f"{name} is {size:g}; give a store's {unit}, above 0 and at most 1e12")
    return size


def _efficiency(name: str, value: Any) -> float:
    if not 0 < (share := check.number(name, value)) <= 1:
        hint = f", so write {share:g}% as {share / 100:g}" * (1 < share <= 100)
        raise InputError(f"{name} is {share:g}; give a fraction above 0 and at most 1{hint}")
    return share


FIGURES: dict[str, Callable[[str, Any], float]] = {
    "power": partial(_size, "MW"),
    "energy": partial(_size, "MWh"),
    "efficiency": _efficiency,
}


def checked_store(grid: GridTables, new: NewStore) -> Store:
    power, energy, efficiency = (FIGURES[name](name, getattr(new, name)) for name in FIGURES)
    if not len(rows := np.flatnonzero(grid.buses.number == new.bus)):
        raise InputError(
            f"{grid.name} has no bus {new.bus}; give a bus number, not a row, or add the bus first"
        )
    bus = int(grid.buses.joined_to[rows[0]])
    if new.in_service and not grid.buses.in_service[bus]:
        raise InputError(
            f"bus {new.bus} is out of service, so a store there would do nothing; put the bus in "
            "service in the case, or give another"
        )
    return Store(bus, power, energy, efficiency, new.name, new.in_service)


def with_stores(grid: GridTables, rows: Sequence[Store]) -> GridTables:
    """The grid with these rows in place of all its own."""
    idle = tuple((row, store) for row, store in enumerate(rows) if not store.in_service)
    columns = as_columns([store for store in rows if store.in_service])
    return replace(grid, stores=Stores(*(columns[x] for x in Stores._fields)), idle_stores=idle)


def as_columns(rows: Sequence[Store]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for name, kind in zip(Store._fields, _KINDS, strict=True):
        columns[name] = np.array([getattr(store, name) for store in rows], kind)
        columns[name].flags.writeable = False
    return columns
