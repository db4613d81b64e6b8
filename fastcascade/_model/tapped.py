"""A model in which loads and DC links can be disconnected, for ranking contingencies.

The kernels know only branch and unit outages. So each such load, and each such end of a link, is
moved behind a *tap*: a radial branch to a bus of its own, which has no limit and never fails by
chance. While it is closed no flow changes, and opening it cuts off just what is behind it.
"""

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastcascade._base import Floats, Ints, lazy
from fastcascade._grid.conditions import Series
from fastcascade._grid.tables import GridTables
from fastcascade._model.grid_model import GridModel
from fastcascade._model.options import Options
from fastcascade._model.remap_limits import held_base_point
from fastcascade._physics.base_point import BasePoint, find_base_point
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.curves import FailureCurves
from fastcascade._probabilities.failure import Ramp
from fastcascade._probabilities.hidden import HiddenFailures

_REACTANCE = {"dc": 1e-3, "ac": 1e-5}  # per unit; in AC flow it costs a trace of voltage
_Table = TypeVar("_Table", bound=tuple)


class Tap(NamedTuple):
    bus: int  # a row
    low: float = 0.0  # it has this band of shares of the bus's load; with none, the bus's DC links
    high: float = 0.0


class TappedModel(GridModel):
    """The taps are its last branches, so the numbers of its units' components come that later."""

    def __init__(self, model: GridModel, taps: list[Tap]) -> None:
        self._model, self._taps = model, taps
        super().__init__(
            _tapped_grid(model.grid, taps, _REACTANCE[model.options.flow]),
            _tapped_options(model, taps),
        )
        self._chain = _tapped_chain(model.chain, self._chain, len(taps))

    def components(self, own: Ints) -> Ints:
        """From those of the model that it was made from."""
        return own + len(self._taps) * (own >= self._model.grid.n_branches)

    @lazy
    def base(self) -> BasePoint:
        """Limits that follow the flows must not count the taps."""
        find = find_base_point if self.options.least_limits is None else held_base_point
        base = find(self.grid, self.dispatcher, self.response, self.options)
        return self._with_limits(base, self._model.base)

    @lazy
    def intact(self) -> BasePoint:
        base = replace(self.base, flows=self.ac_base.mva) if self.is_ac else self.base
        return self._with_limits(base, self._model.intact)

    def _with_limits(self, base: BasePoint, own: BasePoint) -> BasePoint:
        names, none = ("limits", "min_limits", "max_limits"), np.full(len(self._taps), np.inf)
        return replace(base, **{name: np.append(getattr(own, name), none) for name in names})  # type: ignore[arg-type]

    def __reduce__(self) -> Any:
        return TappedModel, (self._model, self._taps)


def _tapped_grid(grid: GridTables, taps: list[Tap], reactance: float) -> GridTables:
    at, count = np.array([tap.bus for tap in taps]), len(taps)
    new, (own, shares) = grid.n_buses + np.arange(count), _shares(grid.n_buses, taps)
    buses = _with_rows(
        grid.buses,
        at,
        number=grid.buses.number.max() + 1 + np.arange(count),
        shunt=0.0,
        unscaled=0.0,
        joined_to=new,
    )
    branches = _with_rows(
        grid.branches,
        np.zeros(count, np.int64),
        from_bus=at,
        to_bus=new,
        own_buses=np.column_stack([at, new]),
        in_service=grid.buses.in_service[at],
        reactance=reactance,
        tap=1.0,
        shift=0.0,
        ratings=np.inf,
    )
    moved, of_links = np.arange(grid.n_buses), np.array([not tap.high for tap in taps])
    moved[at[of_links]] = new[of_links]
    links = grid.links._replace(
        from_bus=moved[grid.links.from_bus], to_bus=moved[grid.links.to_bus]
    )
    buses = buses._replace(load=grid.buses.load[own] * shares)
    ac = grid.ac and grid.ac._replace(
        reactive_load=grid.ac.reactive_load[own] * shares,
        susceptance=np.pad(grid.ac.susceptance, (0, count)),
        resistance=np.pad(grid.ac.resistance, (0, count)),
        charging=np.pad(grid.ac.charging, (0, count)),
        live_end=np.pad(grid.ac.live_end, (0, count)),
        end_shunts=np.pad(grid.ac.end_shunts, ((0, count), (0, 0))),
    )
    return replace(grid, buses=buses, branches=branches, links=links, ac=ac)


def _shares(n_buses: int, taps: list[Tap]) -> tuple[Ints, Floats]:
    """By row of the tapped grid: the row whose load it has a share of, and that share."""
    own = np.append(np.arange(n_buses), [tap.bus for tap in taps])
    shares = np.append(np.ones(n_buses), [tap.high - tap.low for tap in taps])
    np.subtract.at(shares, own[n_buses:], shares[n_buses:].copy())
    return own, shares.clip(0)


def _with_rows(table: _Table, like: Ints, **own: Any) -> _Table:
    columns = {}
    for name, column in table._asdict().items():  # type: ignore[attr-defined]
        more = np.resize(column, (max(len(column), 1), *column.shape[1:]))[like]
        more[:] = own.get(name, more)
        columns[name] = np.concatenate([column, more])
    return type(table)(**columns)


def _tapped_options(model: GridModel, taps: list[Tap]) -> Options:
    """Its failure data are left out, since the chain is made from the model's."""
    options, count = model.options, len(taps)
    by_branch = {"rating_scale": 1.0, "limits": np.inf, "least_limits": 0.0, "own_initial": 0.0}
    more: dict[str, Any] = {
        name: np.append(getattr(options, name), np.full(count, value))
        for name, value in by_branch.items()
        if np.ndim(getattr(options, name))
    }
    if tables := options.conditions:
        parts: dict[str, Any] = {"bus_weather": None}
        own, shares = _shares(model.grid.n_buses, taps)
        like = np.append(np.arange(model.grid.n_branches), np.zeros(count, np.int64))
        for name, (table, column, factor, offset) in tables.parts.items():
            if name == "load":
                parts[name] = Series(table, column[own], factor[own] * shares, offset[own] * shares)
            elif name.endswith("scale") and column.ndim:
                parts[name] = Series(table, column[like], factor[like], offset[like])
        more["conditions"] = replace(tables, **parts)
    failure = Ramp(None if options.failure_in_force.initial is None else 0.0)
    more |= dict.fromkeys(("outage_data", "generator_failure", "hidden_failure"))
    return replace(options, failure=failure, common_mode=(), **more)


def _tapped_chain(own: Chain, plain: Chain, count: int) -> Chain:
    m, curves = own.n_branches, own.curves
    sizes = np.insert(np.diff(own.first_member), m, np.ones(count, np.int64))
    members = np.insert(own.members + count * (own.members >= m), m, m + np.arange(count))
    knots = curves.knot_loading.shape[1]
    hidden = own.hidden and HiddenFailures(
        np.append(own.hidden.probability, np.zeros(count)),
        np.vstack([own.hidden.ends, (own.hidden.ends.max() + 1) * np.ones((count, 2), np.int64)]),
    )
    return replace(
        plain,
        initial=np.insert(own.initial, m, np.zeros(count)),
        cap=np.insert(own.cap, m, np.full(count, 0.5)),
        first_member=np.append(0, sizes.cumsum()),
        members=members,
        curves=FailureCurves(
            np.vstack([curves.knot_loading, np.tile(np.arange(knots), (count, 1))]),
            np.vstack([curves.knot_probability, np.zeros((count, knots))]),
            np.append(curves.onset, np.full(count, np.inf)),
        ),
        hidden=hidden,
        repair=None,
    )
