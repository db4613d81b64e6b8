"""A grid."""

import os
from collections.abc import Mapping
from typing import Any

from fastcascade._base.errors import InputError
from fastcascade._base.face import Face, inner_of
from fastcascade._grid.tables import GridTables
from fastcascade._readers.sources import read_grid
from fastcascade._results.plain_trees import decode_grid, encode_grid


class Grid(Face[GridTables]):
    """A power grid, as `load_grid` returns it."""

    @property
    def name(self) -> str:
        return self._inner.name

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader had to assume, convert or leave out, a sentence each."""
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
        return encode_grid(self._inner)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_buses" in state:  # as version 0.1 had it
            tables = {name: state[f"_{name}"]._asdict() for name in ("buses", "branches", "units")}
            state = state | tables | {"base_mva": state["_base_mva"]}
        super().__init__(decode_grid(state))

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
