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
    """A power grid, as `load_grid` returns it.

    It never changes: `with_new` and `with_changed` return new grids. Rows are counted from 0 in
    the case's order, and those that are out of service keep their places.
    """

    @property
    def name(self) -> str:
        """The grid's name, as results and reports show it."""
        return self._inner.name

    @property
    def source(self) -> str | None:
        """The name of the file that it was read from, without its folder; or None."""
        return self._inner.file or None

    @property
    def base_mva(self) -> float:
        """The power in MVA on which reactances are per unit."""
        return self._inner.base_mva

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader assumed, converted or left out, then each change, a sentence each."""
        return self._inner.assumptions

    @property
    def n_buses(self) -> int:
        """The number of bus rows, in service or not."""
        return self._inner.n_buses

    @property
    def n_branches(self) -> int:
        """The number of branch rows, which are lines and transformers, in service or not."""
        return self._inner.n_branches

    @property
    def n_generators(self) -> int:
        """The number of generator rows, in service or not."""
        return self._inner.n_generators

    @property
    def total_load(self) -> float:
        """The sum of Pd over the buses in service, in MW."""
        return self._inner.total_load

    @property
    def buses(self) -> Table:
        """A read-only `Table` with a row for each bus.

        Its columns are `row`, `bus` (the number), `name`, `kv`, `area`, `area_name`, `zone`,
        `zone_name`, `load` and `shunt` in MW, and `in_service`. Where closed switches join buses,
        `joined_to` is the bus that carries their load, branches and units.
        """
        return listing.buses(self._inner)

    @property
    def branches(self) -> Table:
        """A read-only `Table` with a row for each branch.

        Its columns are `row`, `from_bus`, `to_bus`, `circuit`, `name`, `from_name`, `to_name`,
        `from_kv`, `to_kv`, `from_area`, `to_area`, `reactance` (per unit), `rating`, `rating_b`
        and `rating_c` (MW, infinite for none), `tap`, `shift` (degrees) and `in_service`.
        """
        return listing.branches(self._inner)

    @property
    def generators(self) -> Table:
        """A read-only `Table` with a row for each unit.

        Its columns are `row`, `bus`, `name`, `bus_name`, `kv`, `area`, `zone`, then `output`,
        `capacity` and `minimum` in MW, and `in_service`.
        """
        return listing.generators(self._inner)

    @property
    def storage(self) -> Table:
        """A read-only `Table` with a row for each store.

        Its columns are `row`, `bus`, `name`, `bus_name`, `kv`, `area`, `zone`, `power` in MW,
        `energy` in MWh, the `efficiency` of a round trip, and `in_service`.
        """
        return listing.storage(self._inner)

    def with_new(self, kind: str, /, **values: Any) -> "Grid":
        """Add a branch, a generator, a bus or a store, in the last row.

        Parameters
        ----------
        kind : {"branch", "generator", "bus", "storage"}
            What to add.
        **values
            A branch needs the bus numbers `from_bus` and `to_bus`, a `reactance` per unit on
            `base_mva`, and a `rating` in MW, where 0 is no limit. It may have `rating_b`,
            `rating_c`, `tap`, `shift` in degrees, `circuit`, `name` and `in_service`.

            A generator needs `bus`, a `capacity` in MW and, if the grid has costs, a `cost`: a
            price for each MWh, or a polynomial's coefficients with the highest power first. It may
            have an `output` in MW, `name` and `in_service`.

            For either, `like=row` takes what is not given from an existing one, except its name
            and circuit. `Model.replace(grid=...)` then gives it that row's failure data too. Its
            own are `outages_per_year` with `repair_hours`, or a `probability` of being out, with
            `repair_hours` if it is to count in blackouts a year.

            A bus needs its number, `bus`. It may have a `load` in MW, `kv`, `area`, `zone` and
            `name`.

            A store needs `bus`, the `power` in MW that it can give or take, and the `energy` in MWh
            that it can give when full; or `like=row`. It may have `name`, `in_service`, and the
            `efficiency` of a round trip, above 0 and at most 1. By default that is 1, so that
            nothing is lost. A store never fails, and only chronological simulation uses it.

        Returns
        -------
        Grid
            A new grid, whose `assumptions` state the change.

        Examples
        --------
        Build a second circuit beside row 10, and then a line on a new route:

        >>> grid = fc.load_grid("rts24")
        >>> doubled = grid.with_new("branch", like=10)
        >>> doubled.branch_label(38)
        '7 to 8, circuit 2'
        >>> meshed = doubled.with_new("branch", from_bus=7, to_bus=9, reactance=0.15, rating=175)
        >>> grid.n_branches, meshed.n_branches
        (38, 40)
        """
        return Grid(changes.with_new(self._inner, kind, values))

    def with_changed(self, kind: str, /, **values: Any) -> "Grid":
        """Give one branch, generator, bus or store other values.

        Parameters
        ----------
        kind : {"branch", "generator", "bus", "storage"}
            What to change.
        **values
            Say which one by `row`, by `name`, or by bus numbers: `bus`, or `from_bus`, `to_bus`
            and `circuit`.

            A branch takes `in_service`, `rating`, `rating_b`, `rating_c`, `reactance`, `tap` and
            `shift`. Ratings B and C keep their proportion to `rating`, unless they are given. A
            generator takes `in_service`, `capacity`, `output` and `cost`, and a bus takes `load`.
            A store takes `in_service`, `power`, `energy` and `efficiency`. The units, and the
            failure data for `Model.replace(grid=...)`, are as in `with_new`.

        Returns
        -------
        Grid
            A new grid in which no row has moved, and whose `assumptions` state the change.

        Examples
        --------
        >>> grown = fc.load_grid("rts24").with_changed("bus", bus=8, load=200)
        >>> grown.assumptions[-1]
        'Changed bus 8: load from 171 MW to 200 MW.'
        """
        return Grid(changes.with_changed(self._inner, kind, values))

    def branch_rows(self, bus: int, to_bus: int) -> list[int]:
        """Find the branches between two buses.

        Parameters
        ----------
        bus, to_bus : int
            The case's bus numbers, in either order.

        Returns
        -------
        list of int
            The branch rows, in service or not. If there are none, it raises `InputError`.
        """
        return self._inner.branch_rows(bus, to_bus)

    def bus_label(self, row: int) -> str:
        """Name a bus row.

        Parameters
        ----------
        row : int
            The bus's row, counted from 0, and not its number.

        Returns
        -------
        str
            The case's own number for it, and any name in quotes.
        """
        return self._inner.bus_label(row)

    def branch_label(self, row: int) -> str:
        """Name a branch row.

        Parameters
        ----------
        row : int
            The branch's row, counted from 0.

        Returns
        -------
        str
            Its two buses, its circuit unless that is 1, and any name, as in "15 to 21, circuit 2".
        """
        return self._inner.branch_label(row)

    def generator_label(self, row: int) -> str:
        """Name a generator row.

        Parameters
        ----------
        row : int
            The unit's row, counted from 0.

        Returns
        -------
        str
            Its bus and any name, as in "unit at 18".
        """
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


def load_grid(
    source: str | os.PathLike[str] | Mapping[str, Any] | Grid,
    storage: Any = None,
    *,
    headings: Mapping[Any, str | None] | None = None,
) -> Grid:
    """Read and check a grid.

    Parameters
    ----------
    source : str, path, dict, network or Grid
        The name of a bundled grid (ieee14, ieee30, ieee118, ieee300, rts24, rts96, pegase1354);
        the path of a MATPOWER (.m, .mat), pandapower (.json), PSS/E (.raw, .rawx), PyPSA (.nc, a
        CSV folder), CGMES (.zip, a folder), UCTE (.uct) or XIIDM file; a PYPOWER dict; or a network
        of pandapower, PyPSA or pypowsybl. A `Grid` is returned as it is, or with `storage` added.
    storage : True, str, path or DataFrame, optional
        True makes stores of a pandapower or PyPSA network's storage, whose generator rows go out of
        service. A CSV, Excel or Parquet file or a DataFrame lists stores to add, with columns such
        as "bus", "power (MW)", "energy (MWh)", "efficiency" and "name"; RTS-GMLC's storage.csv is
        read too. By default the grid has no stores, and a net's storage are units that never run
        empty.
    headings : mapping, optional
        What the headings of a table of stores stand for, as in `{"Leistung": "power (MW)"}`.

    Returns
    -------
    Grid
        Its `assumptions` list what had to be assumed, converted or left out.

    Raises
    ------
    InputError
        If the source cannot be used.

    Examples
    --------
    >>> grid = fc.load_grid("rts24")
    >>> grid.n_buses, grid.n_branches, grid.n_generators, round(grid.total_load)
    (24, 38, 33, 2850)
    >>> grid.branch_rows(15, 21)
    [24, 25]
    """
    given = inner_of(source) if isinstance(source, Grid) else source
    tables = read_grid(given, storage, headings)
    return source if isinstance(source, Grid) and tables is given else Grid(tables)


def checked_grid(grid: object) -> GridTables:
    if not isinstance(grid, Grid):
        raise InputError(f"grid is of type {type(grid).__name__}; pass the result of load_grid")
    return inner_of(grid)
