"""A grid."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fastcascade._base import Facade, InputError, Table, inner_of
from fastcascade._grid import changes, listing
from fastcascade._grid.tables import GridTables, Origin
from fastcascade._readers.sources import read_grid
from fastcascade._results.serialisation import decode_grid, encode_grid


class Grid(Facade[GridTables]):
    """A power grid, as `load_grid` returns it. It never changes: its methods return new grids."""

    @property
    def name(self) -> str:
        return self._inner.name

    @property
    def source(self) -> str | None:
        """The name of the file that it was read from, without its folder."""
        return self._inner.file or None

    @property
    def base_mva(self) -> float:
        """The power on which reactances are per unit."""
        return self._inner.base_mva

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader assumed, converted or left out, then each change, a sentence each."""
        return self._inner.assumptions

    @property
    def n_buses(self) -> int:
        return self._inner.n_buses

    @property
    def n_branches(self) -> int:
        return self._inner.n_branches

    @property
    def n_generators(self) -> int:
        return self._inner.n_generators

    @property
    def total_load(self) -> float:
        """The sum of Pd over the buses in service, in MW."""
        return self._inner.total_load

    @property
    def buses(self) -> Table:
        """A row for each bus. Loads are in MW."""
        return listing.buses(self._inner)

    @property
    def branches(self) -> Table:
        """A row for each branch. Reactances are per unit, and ratings in MW, infinite for none."""
        return listing.branches(self._inner)

    @property
    def generators(self) -> Table:
        """A row for each unit, in MW."""
        return listing.generators(self._inner)

    def with_new(self, kind: str, /, **values: Any) -> "Grid":
        """A grid with one more "branch", "generator" or "bus", in the last row.

        A branch needs `from_bus`, `to_bus`, `reactance` and `rating`, and may have `rating_b`,
        `rating_c`, `tap`, `shift`, `circuit`, `name` and `in_service`. A generator needs `bus`,
        `capacity` and, if the grid has costs, `cost`; it may have `output`, `name` and
        `in_service`. For either, `like=row` takes whatever is not given from an existing one.
        A bus needs its number, `bus`, and may have `load`, `kv`, `area`, `zone` and `name`.

        `Model.replace(grid=...)` gives a new branch or generator the failure data of the one that
        it is like, or its own: `outages_per_year` and `repair_hours`, or `probability`.
        """
        return Grid(changes.with_new(self._inner, kind, values))

    def with_changed(self, kind: str, /, **values: Any) -> "Grid":
        """A grid in which one "branch", "generator" or "bus" has other values. No row moves.

        Say which by `row`, by `name`, or by bus numbers: `bus`, or `from_bus`, `to_bus` and
        `circuit`. A branch takes `in_service`, `rating`, `rating_b`, `rating_c`, `reactance`, `tap`
        and `shift`; a generator `in_service`, `capacity`, `output` and `cost`; a bus `load`.
        Ratings B and C keep their proportion to `rating`, unless they are given. Failure data for
        `Model.replace(grid=...)` are given as in `with_new`.
        """
        return Grid(changes.with_changed(self._inner, kind, values))

    def branch_rows(self, bus: int, to_bus: int) -> list[int]:
        """The rows of the branches between two bus numbers, in either direction."""
        return self._inner.branch_rows(bus, to_bus)

    def bus_label(self, row: int) -> str:
        """The case's own number and name for a bus row."""
        return self._inner.bus_label(row)

    def branch_label(self, row: int) -> str:
        """The case's own buses, circuit and name for a branch row."""
        return self._inner.branch_label(row)

    def generator_label(self, row: int) -> str:
        """The case's own bus and name for a generator row."""
        return self._inner.generator_label(row)

    def __getstate__(self) -> dict[str, Any]:
        return encode_grid(self._inner) | {"origins": list(map(tuple, self._inner.origins))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_buses" in state:  # as version 0.1 had it
            tables = {name: state[f"_{name}"]._asdict() for name in ("buses", "branches", "units")}
            state = state | tables | {"base_mva": state["_base_mva"]}
        origins = tuple(Origin(*origin) for origin in state.get("origins", ()))
        super().__init__(replace(decode_grid(state), origins=origins))

    def __repr__(self) -> str:
        return repr(self._inner)


def load_grid(source: str | os.PathLike[str] | Mapping[str, Any] | Grid) -> Grid:
    """Read and check a grid.

    `source` is the name of a bundled grid (ieee14, ieee30, ieee118, ieee300, rts24, rts96,
    pegase1354), the path of a MATPOWER (.m, .mat), pandapower (.json) or PSS/E (.raw, .rawx)
    file, a PYPOWER dict or a pandapower net. A `Grid` is returned as it is.

    Raises `InputError` if the source cannot be used. What had to be assumed or left out is
    listed in the grid's `assumptions`.
    """
    return source if isinstance(source, Grid) else Grid(read_grid(source))


def checked_grid(grid: object) -> GridTables:
    if not isinstance(grid, Grid):
        raise InputError(f"grid is of type {type(grid).__name__}; pass the result of load_grid")
    return inner_of(grid)
