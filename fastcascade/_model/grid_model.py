"""A grid with its base point, limits, failure probabilities and response."""

from collections.abc import Set
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from fastcascade._base import (
    NOTHING,
    Diagnostic,
    Floats,
    InputError,
    Ints,
    check,
    diagnose,
    lazy,
    printable,
    warn,
)
from fastcascade._base.options import Effect
from fastcascade._grid.conditions import ConditionTables, check_fit
from fastcascade._grid.tables import NO_STORES, GridTables
from fastcascade._model.diagnostics import of_common_modes, of_conditions, of_probabilities
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import Options, checked_options, options_with
from fastcascade._model.rates import given_repair_rates, lack_of_rates
from fastcascade._model.remap_limits import held_base_point, in_mva, refuse_lost_limits
from fastcascade._model.totals import Totals, find_totals
from fastcascade._physics.ac_base import AcBase, find_ac_base
from fastcascade._physics.ac_contingencies import AcContingencies
from fastcascade._physics.ac_physics import ACPhysics
from fastcascade._physics.base_point import BasePoint, find_base_point
from fastcascade._physics.base_points import BasePoints, Dispatches
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.contingencies import Contingencies
from fastcascade._physics.dc_physics import DCPhysics
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.interface import Response, Sets
from fastcascade._physics.options import Relays
from fastcascade._physics.responses import RESPONSES
from fastcascade._physics.single_outages import Insecure, SingleOutages
from fastcascade._physics.standing import StandingPhysics
from fastcascade._probabilities.chain import Chain, grid_chain
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade_kernels.flow.network import Network

AC_STATE_COST = 30.0  # about; collapses cost far more, and single outages less


class History(NamedTuple):
    """What a model of a changed grid remembers. A stored result does not keep it."""

    grids: tuple[GridTables, ...]  # those before its own, the earliest first
    plain: dict[str, Any]  # the options with failure data, before the changes' own figures went in


class GridModel(CascadeModel):
    """Its physics is set up on first use, so one read from a file costs nothing until it runs."""

    grid: GridTables
    history: History | None = None

    def __init__(self, grid: GridTables, options: Options) -> None:
        self.grid, self.options = grid, options
        if options.conditions is not None:
            check_fit(options.conditions, grid)
        data, rows = options.outage_data, (grid.n_branches, grid.n_generators)
        if data is not None and tuple(map(len, data)) != rows:
            raise InputError(
                f"outage_data has {len(data.branches):,} branches and {len(data.generators):,} "
                f"generators, and {grid.name} has {rows[0]:,} and {rows[1]:,}; load it for this "
                "grid"
            )
        self._chain = grid_chain(
            grid,
            options.failure_in_force,
            options.generator_failure_in_force,
            options.hidden_failure,
            options.common_mode,
            np.array(options.initial_outages, np.int64),
            OperatingConditions.of(options.load_profile)
            if options.conditions is None
            else OperatingConditions.given(options.conditions, grid),
            options.counted_branches,
            options.own_initial,
        )
        self.given_repair = given_repair_rates(grid, options, self._chain)
        if not self.lack_of_rates:
            self._chain = replace(self._chain, repair=self.given_repair)

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def chain(self) -> Chain:
        return self._chain

    @property
    def lack_of_rates(self) -> str | None:
        return lack_of_rates(self.given_repair, self.label)

    @property
    def limits(self) -> Floats:
        return self.intact.limits

    def limits_in(self, condition: int) -> Floats:
        return self.base_points.limits_in(condition, self.intact)

    @property
    def condition_tables(self) -> ConditionTables | None:
        return self.options.conditions

    @property
    def max_loading(self) -> float:
        return 1.0 if self.response.has_operator and not self.is_ac else np.inf

    @property
    def can_trip(self) -> bool:
        """Whether an overload, a relay or a hidden failure can add to the outages of stage 1."""
        can_be_hot = (self.chain.curves.onset < self.max_loading).any()
        return bool(can_be_hot or self.relays or self.chain.hidden)

    @property
    def response(self) -> Response:
        return RESPONSES["relays" if self.relays else str(self.options.response)]

    @property
    def state_cost(self) -> float:
        return AC_STATE_COST if self.is_ac else 1.0

    @property
    def relays(self) -> Relays | None:
        return self.options.relays

    @property
    def is_ac(self) -> bool:
        return self.options.flow == "ac"

    @lazy
    def circuit(self) -> Circuit:
        return Circuit.of(self.grid)

    @lazy
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.grid, self.circuit, self.options)

    @lazy
    def base(self) -> BasePoint:
        find = find_base_point if self.options.least_limits is None else held_base_point
        return find(self.grid, self.dispatcher, self.response, self.options)

    @lazy
    def ac_base(self) -> AcBase:
        return find_ac_base(self.grid, self.circuit, self.base, self.options.load_scale)

    @lazy
    def intact(self) -> BasePoint:
        """With the flows and limits that loadings go by. `base` always has the DC model's."""
        if not self.is_ac:
            return self.base
        return in_mva(self.grid, self.base, self.ac_base.mva, self.options)

    @property
    def network(self) -> Network:
        return self.dispatcher.compiled.network

    @lazy
    def base_points(self) -> BasePoints:
        return BasePoints(
            self.grid, self.condition_tables, self.base, self.dispatcher, self.options
        )

    @property
    def single_outages(self) -> SingleOutages:
        return self.dispatcher.compiled.single_outages

    @lazy
    def physics(self) -> DCPhysics:
        return self.physics_with(self.chain)

    def physics_with(self, chain: Chain, response: Response | None = None) -> DCPhysics:
        response = response or self.response
        parts = self.network, self.base_points, chain, response, self.options
        if not self.is_ac:
            return response.physics(*parts)
        return ACPhysics(*parts, ac=self.ac_base, intact=self.intact)

    @lazy
    def standing_physics(self) -> StandingPhysics:
        """For a host's own standing states and triggers, which need no rates."""
        self.refuse_ac("a cascade from a standing state")
        chain = self.chain.in_turn(OperatingConditions.of(None), np.zeros(len(self.chain.initial)))
        return StandingPhysics(self.physics, chain, NO_STORES)

    @lazy
    def contingencies(self) -> Contingencies | AcContingencies:
        return self._ac_contingencies if self.is_ac else Contingencies(self.physics)

    @lazy
    def _ac_contingencies(self) -> AcContingencies:
        physics = self.physics_with(self.chain, RESPONSES["rebalance"])
        return AcContingencies(physics, self.limits, self.grid.branches.in_service)

    def insecure(self, outages: Ints, limits: Floats, condition: int) -> Insecure:
        """Which of these single outages overload a branch, before any operator acts."""
        if self.is_ac:
            return self._ac_contingencies.insecure(outages, limits, condition)
        flows = self.base.flows
        if condition != self.chain.conditions.base:
            flows = self.physics.respond(Sets.of([NOTHING], condition), flows=True).flows[0]
        return self.single_outages.insecure(flows, limits, outages)

    def refuse_ac(self, what: str) -> None:
        if self.is_ac:
            raise InputError(
                f"{what} works only with DC flow; use flow='dc', or draw snapshots in AC with "
                "simulate or estimate"
            )

    @lazy
    def totals(self) -> Totals:
        return find_totals(self.grid, self.options)

    @property
    def max_shed(self) -> float:
        conditions = self.chain.conditions
        level = conditions.drawn.max() if conditions.by_load_alone else 1.0
        return float(level * self.totals.demand.max())

    def condition_rows(self, given: Any, count: int) -> Ints:
        """For so many states, from a row of the conditions or profile, a row each, or None."""
        if given is None:
            return np.full(count, self.chain.conditions.base)
        tables, profile = self.condition_tables, self.options.load_profile
        if (listed := profile if tables is None else tables) is None:
            raise InputError(
                "this model has no conditions; give Model conditions=, or no condition"
            )
        given = given if np.iterable(given) else [given] * count
        rows = check.rows("condition", given, len(listed))
        if len(rows) != count:
            raise InputError(
                f"there are {len(rows):,} conditions for {count:,} states; give one each"
            )
        if profile is not None:  # whose equal levels are one condition
            return np.searchsorted(self.chain.conditions.load[:-1], profile[rows])
        return rows

    def label(self, event: int) -> str:
        unit, group = event - self.grid.n_branches, event - self.chain.n_components
        if group >= 0:
            return printable(self.options.common_mode[group].name).strip() or f"common mode {group}"
        return self.grid.generator_label(unit) if unit >= 0 else self.grid.branch_label(event)

    def diagnostics(self, *, of_physics: bool = True) -> list[Diagnostic]:
        found = self.base.diagnostics.warnings if of_physics else []
        found += self.ac_base.diagnostics.warnings if of_physics and self.is_ac else []
        found += of_probabilities(self.chain, self.intact, self.max_loading, self.label)
        found += self._of_the_peak() if of_physics and self.is_ac else []
        found += of_common_modes(self.grid, self.options)
        if of_physics and self.condition_tables is not None:
            found += of_conditions(self.grid, self.options, self.totals, self.base_points)
        return found

    def _of_the_peak(self) -> list[Diagnostic]:
        conditions = self.chain.conditions
        if conditions.peak == conditions.base:
            return []
        [answer] = self.physics.ac_answers(Sets.of([NOTHING], conditions.peak))
        mw = sum(answer.shed_by_cause[cause].sum() for cause in ("collapse", "uniform", "voltage"))
        return [diagnose("peak-collapses", mw=mw)] if mw else []

    def replace(self, changes: dict[str, Any]) -> "GridModel":
        options = checked_options(self.options.changed(changes), self.grid.n_branches)
        return self.with_options(options, changes.keys())

    def with_options(self, options: Options, changed: Set[str]) -> "GridModel":
        """It shares whatever is set up that the `changed` options leave as it is."""
        if self.options.least_limits is not None and options.least_limits is None:
            refuse_lost_limits(self.grid, self.options, self.limits, self.grid, options)
        other = GridModel(self.grid, options)
        if changed & options_with(Effect.PHYSICS):
            warn(*other.diagnostics())
            return other
        shared = vars(self).keys() & {"circuit", "totals"}
        if options.solver == self.options.solver:  # which decides how the grid is dispatched
            shared |= vars(self).keys() & {"dispatcher", "base", "base_points", "ac_base"}
        vars(other).update({name: vars(self)[name] for name in shared})
        if changed & options_with(Effect.PROBABILITIES):
            warn(*other.diagnostics(of_physics=False))
        return other

    def lacking_dispatch(self, samples: float) -> Ints:
        if self.condition_tables is None:
            return NOTHING
        return self.base_points.lacking(
            np.flatnonzero(samples * self.chain.conditions.probability >= 1)
        )

    def set_up(self) -> tuple[BasePoint, Dispatches]:
        return self.base, self.base_points.so_far()

    def adopt(self, set_up: tuple[BasePoint, Dispatches]) -> None:
        vars(self)["base"], dispatches = set_up
        self.base_points.adopt(dispatches)

    def stored_parts(self) -> dict[str, Any]:
        return {"type": "Model", "grid": self.grid, "options": self.options.as_dict()}

    def __reduce__(self) -> tuple[type["GridModel"], tuple[GridTables, Options]]:
        return GridModel, (self.grid, self.options)

    def __repr__(self) -> str:
        name, options = printable(self.name), self.options
        return (
            f"<Model of {name}: {options.response}, margin {options.margin}{', AC' * self.is_ac}>"
        )


def has_grid(model: CascadeModel) -> TypeGuard[GridModel]:
    """Whether it has buses, flows, limits and options, whatever its physics."""
    return model.grid is not None
