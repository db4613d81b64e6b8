"""The base dispatch: what each bus produces and demands when nothing has failed."""

from typing import NamedTuple

import numpy as np

from fastcascade._base import NOTHING, Diagnostics, Floats, lazy, sum_by
from fastcascade._grid.tables import GridTables
from fastcascade._physics import diagnostics
from fastcascade._physics.bids import Bids, CostBids, MoveBids
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.cost_curves import CostCurves, Offers, Staircase
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._physics.economic import Supply, cheapest_by_angles, cheapest_by_taps
from fastcascade._physics.highs import FEASIBLE, NoOptimum
from fastcascade._physics.interface import Answer, Response
from fastcascade._physics.limits import post_outage_ratings, scaled_ratings
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.rebalance import balanced, rebalance
from fastcascade._physics.redispatch import Costs, RedispatchLP
from fastcascade._physics.secure import secure_output
from fastcascade._physics.single_outages import SingleOutages


class Dispatched(NamedTuple):
    demand: Floats
    embedded: Floats  # negative net demand, as a source
    unit_capacity: Floats
    capacity: Floats
    output: Floats
    answer: Answer  # of the intact grid, against its ratings
    excess: float | None = None  # MW that a secure dispatch leaves, over all outages and branches


def uses_costs(grid: GridTables, dispatch: str) -> bool:
    return dispatch == "economic" or (dispatch == "secure" and grid.units.cost.shape[1] > 0)


def net_demand(grid: GridTables, load_scale: float, dispatch: str) -> Floats:
    """By bus. For a dispatch by costs, with every dispatchable load at its most.

    The grid's loads and outputs may have a row for each of several conditions. The kernels'
    `schedule` is this rule, compiled.
    """
    buses, units = grid.buses, grid.units
    output = np.where(units.dispatchable & uses_costs(grid, dispatch), units.minimum, units.output)
    pumping = np.where(units.in_service, np.maximum(-output, 0.0), 0.0)
    by_bus = np.zeros((*pumping.shape[:-1], grid.n_buses))
    if pumping.any():
        np.add.at(by_bus.T, units.bus, pumping.T)
    drawn = np.where(buses.in_service, buses.load + buses.shunt, 0.0)
    return load_scale * (drawn + by_bus) + buses.unscaled


class Dispatcher:
    """Dispatches a case, and its operating conditions. Threads may share one."""

    def __init__(
        self,
        grid: GridTables,
        circuit: Circuit,
        options: PhysicsOptions,
        outages: SingleOutages | None,
    ) -> None:
        """`outages` are those to be secure against, if any."""
        self.circuit, self._case, self._options, self._outages = circuit, grid, options, outages
        _ = circuit.factors  # refuses a grid whose DC flow has no solution
        numbers, n_links = grid.buses.number, len(circuit.transfers.size)
        self.costs = Costs.of(numbers, n_links, options.shed_penalty)
        self._usual_costs = Costs.of(numbers, n_links)

    def costs_of(self, response: Response) -> Costs:
        """With no operator, they only choose which DC links to cut, whatever the shed_penalty."""
        return self.costs if response.has_operator else self._usual_costs

    @lazy
    def _curves(self) -> CostCurves:
        return CostCurves(self._case)

    def dispatch(self, grid: GridTables, found: Diagnostics) -> Dispatched:
        """`grid` is the case, or the case with other loads, capacities, outputs or ratings.

        The answer does not depend, even in its rounding, on what was dispatched before.
        """
        circuit, options, units = self.circuit, self._options, grid.units
        ratings, transfers = scaled_ratings(grid, options), circuit.transfers
        net = net_demand(grid, options.load_scale, options.dispatch)
        unit_capacity = np.where(units.in_service, units.capacity, 0.0).clip(0)
        unit_capacity[np.isinf(unit_capacity)] = net.clip(0).sum() + transfers.size.sum()
        # Stored results rest on how the case itself is solved, so it takes no short cut.
        exactly = options.dispatch == "case" or (grid is self._case and self._outages is None)
        if by_costs := uses_costs(grid, options.dispatch):
            offers = Offers.of(grid, unit_capacity, options.load_scale)
            output, forgone = self._cheapest(grid, ratings, offers, net, quickly=not exactly)
            # What a dispatchable load forgoes was supply, and becomes less demand or more source.
            output -= np.minimum(forgone, net.clip(0))
            net = net - forgone
        else:
            output = _scheduled(grid) + np.maximum(-net, 0.0)
        demand, embedded = np.maximum(net, 0.0), np.maximum(-net, 0.0)
        capacity = sum_by(units.bus, unit_capacity, grid.n_buses) + embedded

        base = start = rebalance(circuit, self._usual_costs, output, capacity, demand)
        if exactly or not _needs_nothing(start, ratings):
            lp = RedispatchLP(circuit, ratings, self.costs)
            base = lp.solve(NOTHING, start.output, capacity, demand)
        diagnostics.on_the_case(found, grid, demand)
        if not by_costs:
            diagnostics.on_imbalance(
                found, grid, start.output - output, _own_imbalance(grid, circuit)
            )
        diagnostics.on_overloads(found, grid, np.abs(start.flows) / ratings, start, base)
        served, export, excess = demand - base.bus_shed, transfers.export(base.cut), None
        if self._outages is not None:
            bids: Bids = MoveBids(start.output, capacity, self.costs.move)
            if by_costs:
                staircase = Staircase(self._curves, offers._replace(width=unit_capacity))
                bids = CostBids(grid, staircase, embedded, np.flatnonzero(embedded))
            base, excess = self._secured(grid, self._outages, bids, base, served + export, found)
        # HiGHS balances each bus only to its tolerance, and every state would move the rest.
        output, _ = balanced(circuit, base.output, capacity, served, export)
        return Dispatched(demand, embedded, unit_capacity, capacity, output, base, excess)

    def _cheapest(
        self, grid: GridTables, ratings: Floats, offers: Offers, net: Floats, *, quickly: bool
    ) -> Supply:
        circuit, staircase = self.circuit, Staircase(self._curves, offers)

        def by_taps() -> Supply | None:
            # Shed takes a column for every load, and is seldom needed.
            for may_shed in (False, True):
                found = cheapest_by_taps(grid, circuit, ratings, staircase, net, may_shed=may_shed)
                if found:
                    return found
                staircase.coarsen()
            return None

        if quickly and (found := by_taps()):
            return found
        try:
            return cheapest_by_angles(grid, circuit, ratings, staircase, net)
        except NoOptimum as error:
            staircase.coarsen()
            if not quickly and (found := by_taps()):
                return found
            raise error.refusal(f"the economic dispatch of {grid.name}") from error

    def _secured(
        self,
        grid: GridTables,
        outages: SingleOutages,
        bids: Bids,
        usual: Answer,
        need: Floats,
        found: Diagnostics,
    ) -> tuple[Answer, float]:
        """The usual answer with other outputs, and the excess that remains."""
        circuit, ratings = self.circuit, scaled_ratings(grid, self._options)
        limits = post_outage_ratings(grid, self._options, found)
        try:
            output = secure_output(circuit, outages, ratings, limits, bids, need)
        except NoOptimum as error:
            raise error.refusal(f"the secure dispatch of {grid.name}") from error
        flows = circuit.flows(output - need)
        left = outages.insecure(flows, limits)
        diagnostics.on_security(found, grid, output - usual.output, left.outage, left.excess)
        return usual._replace(output=output, flows=flows), float(left.excess.sum())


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
