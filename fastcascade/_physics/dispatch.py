"""The base dispatch: what each bus produces and demands when nothing has failed.

Each step is tried in the kernels, and then by HiGHS.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastcascade._base import NOTHING, Diagnostics, Floats, Ints, lazy, sum_by
from fastcascade._grid.tables import GridTables
from fastcascade._physics import diagnostics
from fastcascade._physics.bids import Bids, CostBids, MoveBids
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.compiled_dispatch import CompiledDispatch, Intact
from fastcascade._physics.cost_curves import CostCurves, Offers, Staircase, uses_costs
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._physics.economic import cheapest_output
from fastcascade._physics.highs import FEASIBLE, NoOptimum
from fastcascade._physics.interface import Answer, Response
from fastcascade._physics.limits import post_outage_ratings, scaled_ratings
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.rebalance import balanced, rebalance
from fastcascade._physics.redispatch import Costs, RedispatchLP
from fastcascade._physics.schedules import net_demand
from fastcascade._physics.secure import secure_output
from fastcascade_kernels.flow.conditions import Conditions

LARGE_GRID = 5000  # buses. Below, HiGHS is done sooner than one more kernel is loaded or compiled


class Dispatched(NamedTuple):
    demand: Floats
    embedded: Floats  # negative net demand, as a source
    unit_capacity: Floats
    capacity: Floats
    output: Floats
    answer: Answer  # of the intact grid, against its ratings
    excess: float | None = None  # MW that a secure dispatch leaves, over all outages and branches


class Dispatcher:
    """Dispatches a case, and its operating conditions. Threads may share one."""

    def __init__(self, grid: GridTables, circuit: Circuit, options: PhysicsOptions) -> None:
        self.circuit, self._case, self._options = circuit, grid, options
        _ = circuit.factors  # refuses a grid whose DC flow has no solution
        numbers, n_links = grid.buses.number, len(circuit.transfers.size)
        self.costs = Costs.of(numbers, n_links, options.shed_penalty)
        self._usual_costs = Costs.of(numbers, n_links)
        self.compiled = CompiledDispatch(grid, circuit, options, self.costs)
        self._may_compile = options.solver != "highs"
        # The compiled LP assumes that a bus uses up its headroom before it sheds.
        self.has_compiled_lp = self._may_compile and self.costs.shed.min() > self.costs.move.max()

    def costs_of(self, response: Response) -> Costs:
        """With no operator, they only choose which DC links to cut, whatever the shed_penalty."""
        return self.costs if response.has_operator else self._usual_costs

    @lazy
    def _curves(self) -> CostCurves:
        return CostCurves(self._case)

    def for_conditions(self, conditions: Conditions) -> Callable[[Ints], int]:
        """For one thread: `dispatch` in the kernels, which returns how many rows it has done."""
        return self.compiled.for_conditions(conditions) if self.has_compiled_lp else lambda _: 0

    def dispatch(self, grid: GridTables, found: Diagnostics) -> Dispatched:
        """`grid` is the case, or the case with other loads, capacities, outputs or ratings.

        The answer does not depend, even in its rounding, on what was dispatched before.
        """
        circuit, options, units = self.circuit, self._options, grid.units
        ratings, transfers = scaled_ratings(grid, options), circuit.transfers
        net = net_demand(grid, options.load_scale, options.dispatch)
        unit_capacity = np.where(units.in_service, units.capacity, 0.0).clip(0)
        unit_capacity[np.isinf(unit_capacity)] = net.clip(0).sum() + transfers.size.sum()
        if by_costs := uses_costs(grid, options.dispatch):
            output, net = self._economic(grid, Intact(net, unit_capacity, ratings))
        else:
            output = _scheduled(grid) + np.maximum(-net, 0.0)
        demand, embedded = np.maximum(net, 0.0), np.maximum(-net, 0.0)
        capacity = sum_by(units.bus, unit_capacity, grid.n_buses) + embedded
        intact = Intact(net, unit_capacity, ratings)

        start = rebalance(circuit, self._usual_costs, output, capacity, demand)
        base = self._within_ratings(intact, start, capacity)
        diagnostics.on_the_case(found, grid, demand)
        if not by_costs:
            diagnostics.on_imbalance(
                found, grid, start.output - output, _own_imbalance(grid, circuit)
            )
        diagnostics.on_overloads(found, grid, np.abs(start.flows) / ratings, start, base)
        served, export, excess = demand - base.bus_shed, transfers.export(base.cut), None
        if options.dispatch == "secure":
            limits, need = post_outage_ratings(grid, options, found), served + export
            output = self._secure(grid, intact, limits, start.output, need)
            moved = output - base.output
            base = base._replace(output=output, flows=circuit.flows(output - need))
            left = self.compiled.single_outages.insecure(base.flows, limits)
            diagnostics.on_security(found, grid, moved, left.outage, left.excess)
            excess = float(left.excess.sum())
        # HiGHS balances each bus only to its tolerance, and every state would move the rest.
        output, _ = balanced(circuit, base.output, capacity, served, export)
        return Dispatched(demand, embedded, unit_capacity, capacity, output, base, excess)

    def _economic(self, grid: GridTables, intact: Intact) -> tuple[Floats, Floats]:
        """The output, and the net demand that dispatchable loads leave."""
        offers = Offers.of(grid, intact.unit_capacity, self._options.load_scale)
        staircase = Staircase(self._curves, offers)  # which refuses costs that are not convex
        # HiGHS settles the closest ties in its own way, on which stored results of a case rest.
        is_case = grid is self._case and self._options.dispatch == "economic"
        if self._may_compile and (found := self.compiled.economic(intact, with_ties=not is_case)):
            return found
        try:
            return cheapest_output(grid, self.circuit, intact.ratings, staircase, intact.net)
        except NoOptimum as error:
            if found := self.compiled.economic(intact):
                return found
            raise error.refusal(f"the economic dispatch of {grid.name}") from error

    def _within_ratings(self, intact: Intact, start: Answer, capacity: Floats) -> Answer:
        if _needs_nothing(start, intact.ratings):
            return start
        is_large = self.has_compiled_lp and self.circuit.n_buses >= LARGE_GRID
        if is_large and (found := self.compiled.redispatch(intact, start.output)):
            return found
        lp = RedispatchLP(self.circuit, intact.ratings, self.costs)
        return lp.solve(NOTHING, start.output, capacity, np.maximum(intact.net, 0.0))

    def _secure(
        self, grid: GridTables, intact: Intact, limits: Floats, start: Floats, need: Floats
    ) -> Floats:
        output = self.compiled.secure(intact, limits, start, need) if self._may_compile else None
        if output is not None:
            return output
        embedded, outages = np.maximum(-intact.net, 0.0), self.compiled.single_outages
        capacity = sum_by(grid.units.bus, intact.unit_capacity, grid.n_buses) + embedded
        bids: Bids = MoveBids(start, capacity, self.costs.move)
        if uses_costs(grid, "secure"):
            offers = Offers.of(grid, intact.unit_capacity, self._options.load_scale)
            staircase = Staircase(self._curves, offers._replace(width=intact.unit_capacity))
            bids = CostBids(grid, staircase, embedded, np.flatnonzero(embedded))
        try:
            return secure_output(self.circuit, outages, intact.ratings, limits, bids, need)
        except NoOptimum as error:
            raise error.refusal(f"the secure dispatch of {grid.name}") from error


def _needs_nothing(answer: Answer, ratings: Floats) -> bool:
    within = (np.abs(answer.flows) <= ratings + FEASIBLE).all()
    return bool(within and answer.bus_shed.sum() + answer.cut.sum() <= FEASIBLE)


def _scheduled(grid: GridTables) -> Floats:
    units = grid.units
    output = np.minimum(units.output, units.capacity).clip(0)
    return sum_by(units.bus, np.where(units.in_service, output, 0.0), grid.n_buses)


def _own_imbalance(grid: GridTables, circuit: Circuit) -> float:
    """Of the case as it was given, as a share of its demand."""
    net = net_demand(grid, 1.0, "case")
    by_island = sum_by(circuit.islands, net + circuit.transfers.export() - _scheduled(grid))
    return float(np.abs(by_island).sum() / max(net.clip(0).sum(), NEGLIGIBLE_MW))
