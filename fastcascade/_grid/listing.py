"""A grid's tables as the user sees them: by bus number, under the names that changes use."""

import numpy as np

from fastcascade._base import Table
from fastcascade._grid.storage import as_columns
from fastcascade._grid.tables import GridTables

RATINGS = ("rating", "rating_b", "rating_c")


def buses(grid: GridTables) -> Table:
    own, row = grid.buses, np.arange(grid.n_buses)
    shown = ("name", "kv", "area", "area_name", "zone", "zone_name", "load", "shunt", "in_service")
    return _read_only(
        {"row": row, "bus": own.number}
        | {name: getattr(own, name) for name in shown}
        | ({"joined_to": own.number[own.joined_to]} if (own.joined_to != row).any() else {})
    )


def branches(grid: GridTables) -> Table:
    own, at = grid.branches, grid.buses

    def ends(name: str, column: np.ndarray) -> dict[str, np.ndarray]:
        return {f"from_{name}": column[own.from_bus], f"to_{name}": column[own.to_bus]}

    return _read_only(
        {"row": np.arange(grid.n_branches)}
        | ends("bus", at.number)
        | {"circuit": own.circuit, "name": own.name}
        | ends("name", at.name)
        | ends("kv", at.kv)
        | ends("area", at.area)
        | {"reactance": own.reactance}
        | dict(zip(RATINGS, own.ratings.T, strict=True))
        | {"tap": own.tap, "shift": own.shift, "in_service": own.in_service}
    )


def generators(grid: GridTables) -> Table:
    own, at = grid.units, grid.buses
    return _read_only(
        {"row": np.arange(grid.n_generators), "bus": at.number[own.bus], "name": own.name}
        | {"bus_name": at.name[own.bus]}
        | {name: getattr(at, name)[own.bus] for name in ("kv", "area", "zone")}
        | {name: getattr(own, name) for name in ("output", "capacity", "minimum", "in_service")}
    )


def storage(grid: GridTables) -> Table:
    own, at = as_columns(grid.store_rows), grid.buses
    bus = own["bus"]
    return _read_only(
        {"row": np.arange(len(bus)), "bus": at.number[bus], "name": own["name"]}
        | {"bus_name": at.name[bus]}
        | {name: getattr(at, name)[bus] for name in ("kv", "area", "zone")}
        | {name: own[name] for name in ("power", "energy", "efficiency", "in_service")}
    )


def _read_only(columns: dict[str, np.ndarray]) -> Table:
    """An assignment to a column must fail, and not seem to have changed the grid."""
    for column in columns.values():
        column.flags.writeable = False
    return Table(columns)
