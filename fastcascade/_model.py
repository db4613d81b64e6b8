"""A grid with its base point, limits, failure probabilities and response."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade import _arguments as check
from fastcascade._base_point import BasePoint, find_base_point, net_demand
from fastcascade._chain import Chain, components, grid_chain
from fastcascade._circuit import Circuit
from fastcascade._contingencies import Contingencies, Screening
from fastcascade._doubts import doubts_of_chances
from fastcascade._errors import InputError, warn
from fastcascade._factors import build_network
from fastcascade._failure import CommonMode, Curve, Ramp
from fastcascade._grid import Floats, Grid
from fastcascade._grid_physics import GridPhysics
from fastcascade._lazy import lazy
from fastcascade._options import CHANCES, MACHINERY, Options, checked_options
from fastcascade._physics import Sets


@dataclass(frozen=True, eq=False)
class State:
    """The response to one outage set."""

    shed: float
    """MW in all."""
    bus_shed: Floats
    """MW, by bus row."""
    flows: Floats
    """MW, by branch row, positive from the branch's first bus to its second."""
    loading: Floats
    """|flow| / limit, by branch row."""


class Model:
    """A cascade model of a grid. It does not change once made, and any thread may use it."""

    def __init__(
        self,
        grid: Grid,
        failure: Ramp | Curve | None = None,
        *,
        margin: float | None = None,
        load_scale: float = 1.0,
        rating_scale: ArrayLike | Mapping[int, float] = 1.0,
        shed_penalty: float = 100.0,
        response: str = "redispatch",
        solver: str = "auto",
        generator_failure: ArrayLike | None = None,
        load_profile: ArrayLike | None = None,
        cache_mb: float = 512,
        rating: str = "A",
        dispatch: str = "case",
        common_mode: Iterable[CommonMode] = (),
        initial_outages: Iterable[int] = (),
        limits: ArrayLike | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "grid")}
        if not isinstance(grid, Grid):
            raise InputError(
                f"grid is of type {type(grid).__name__}; pass it through load_grid first"
            )
        self._set_up(grid, checked_options(given, grid.n_branches))
        for message in (*self._base.remarks.warnings, *self._doubts()):
            warn(message)

    def _set_up(self, grid: Grid, options: Options) -> None:
        self._grid, self._options = grid, options
        self._chain = _chain_of(grid, options)

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def failure(self) -> Ramp | Curve:
        return self._options.failure

    @property
    def limits(self) -> Floats:
        """MW, by branch row; infinite where there is no limit."""
        return self._base.limits

    def replace(self, **changes: Any) -> "Model":
        """A model of the same grid, with some of the constructor's keywords changed.

        New `limits` take the place of this model's `margin`.
        """
        given = self._options.as_dict()
        if unknown := changes.keys() - given.keys():
            raise InputError(f"a model has no option {min(unknown)}; use one of {', '.join(given)}")
        if changes.get("limits") is not None:
            given["margin"] = None
        if changes.keys() - {*CHANCES, *MACHINERY}:
            return Model(self._grid, **given | changes)
        # The base point and the factors stay as they are.
        other = object.__new__(Model)
        shared = ("_grid", "_circuit", "_base", "_network")
        vars(other).update({name: vars(self)[name] for name in shared if name in vars(self)})
        other._options = checked_options(given | changes, self._grid.n_branches)
        other._chain = _chain_of(self._grid, other._options)
        if changes.keys() & CHANCES:
            for message in other._doubts():
                warn(message)
        return other

    def solve(self, branches: Iterable[int] = (), generators: Iterable[int] = ()) -> State:
        """The response, at the base load, to the loss of these branch and generator rows."""
        sets = Sets.of([components(self._grid, branches, generators)], self._chain.base_level)
        answer = self._physics.respond(sets, by_bus=True, flows=True)
        flows = answer.flows[0]
        return State(float(answer.shed[0]), answer.bus_shed[0], flows, np.abs(flows) / self.limits)

    def shed(
        self, branches: ArrayLike | None = None, generators: ArrayLike | None = None
    ) -> Floats:
        """The shed in MW for each of many states, in compiled code.

        Each argument is a boolean (states, rows) array that is True where a component is out.
        """
        grid = self._grid
        out = [
            check.masks("branches", branches, grid._branches.in_service),
            check.masks("generators", generators, grid._units.in_service),
        ]
        counts = {len(mask) for mask in out if mask is not None}
        if len(counts) != 1:
            raise InputError("give branches, generators or both, with one row a state in each")
        (count,) = counts
        sizes = (grid.n_branches, grid.n_generators)
        table = np.hstack(
            [
                np.zeros((count, n), bool) if x is None else x
                for x, n in zip(out, sizes, strict=True)
            ]
        )
        state, component = np.nonzero(table)
        ends = np.searchsorted(state, np.arange(count + 1))
        sets = Sets(component, ends[:-1], ends[1:], np.full(count, self._chain.base_level))
        return self._physics.respond(sets).shed

    def outage_flows(self, outages: ArrayLike) -> Floats:
        """Flows (n, branches) for (n, k) branch rows out, with no operator; splits rebalance."""
        return self._contingencies.flows(
            check.rows("branch", outages, self._grid.n_branches, ndim=2)
        )

    def screen(self, outages: ArrayLike) -> Screening:
        """As `outage_flows`, but only each set's most loaded branch and its loading."""
        return self._contingencies.screen(
            check.rows("branch", outages, self._grid.n_branches, ndim=2)
        )

    def _doubts(self) -> list[str]:
        return doubts_of_chances(self._chain, self._base, self._highest_loading)

    def _label(self, event: int) -> str:
        unit, group = event - self._grid.n_branches, event - self._chain.n_components
        if group >= 0:
            return f"common mode {group}"
        return self._grid.generator_label(unit) if unit >= 0 else self._grid.branch_label(event)

    @property
    def _highest_loading(self) -> float:
        return 1.0 if self._options.response == "redispatch" else np.inf

    # These are made on first use, so that a model read from a file costs nothing until it runs.

    @lazy
    def _circuit(self) -> Circuit:
        return Circuit.of(self._grid)

    @lazy
    def _base(self) -> BasePoint:
        return find_base_point(self._grid, self._circuit, self._options)

    @lazy
    def _network(self) -> Any:
        return build_network(self._circuit)

    @lazy
    def _physics(self) -> GridPhysics:
        return self._physics_with(self._chain)

    def _physics_with(self, chain: Chain) -> GridPhysics:
        return GridPhysics(self._circuit, self._network, self._base, chain, self._options)

    @lazy
    def _most_shed(self) -> float:
        demand = (
            net_demand(self._grid, self._options.load_scale, self._options.dispatch).clip(0).sum()
        )
        return float(demand * self._chain.levels[: len(self._chain.level_probability)].max())

    @lazy
    def _contingencies(self) -> Contingencies:
        return Contingencies(self._physics)

    def __getstate__(self) -> tuple[Grid, Options]:
        return self._grid, self._options

    def __setstate__(self, state: tuple[Grid, Options]) -> None:
        self._set_up(*state)

    def __repr__(self) -> str:
        options = self._options
        return f"<Model of {self._grid.name}: {options.response}, margin {options.margin}>"


def _chain_of(grid: Grid, options: Options) -> Chain:
    return grid_chain(
        grid,
        options.failure,
        options.generator_failure,
        options.common_mode,
        np.array(options.initial_outages, np.int64),
        options.load_profile,
    )
