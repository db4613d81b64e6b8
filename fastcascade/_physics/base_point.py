"""From a grid to its base point: demand, capacity and output by bus, flows, and branch limits."""

from dataclasses import dataclass

import numpy as np

from fastcascade._base.arrays import Floats, Ints, sum_by, tie_break
from fastcascade._grid.tables import GridTables
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.costs import Costs
from fastcascade._physics.economic import Offers, economic_output
from fastcascade._physics.highs import NOTHING
from fastcascade._physics.limits import find_limits, scaled_ratings
from fastcascade._physics.rebalance import balanced, rebalance
from fastcascade._physics.redispatch import RedispatchLP
from fastcascade._physics.remarks import NEGLIGIBLE_MW, Remarks
from fastcascade._physics.responses import RESPONSES
from fastcascade._physics.settings import Settings


@dataclass(frozen=True, eq=False)
class BasePoint:
    demand: Floats
    embedded: Floats  # negative net demand, as a source
    unit_bus: Ints
    unit_capacity: Floats
    output: Floats
    costs: Costs  # the operator's
    usual_costs: Costs  # for where there is none
    flows: Floats  # when nothing fails
    limits: Floats
    remarks: Remarks

    def after(self, level: float, units: Ints) -> tuple[Floats, Floats, Floats]:
        """Output, capacity and demand by bus, at a load level and with some units lost."""
        whole = sum_by(self.unit_bus, self.unit_capacity, len(self.demand)) + level * self.embedded
        lost = sum_by(self.unit_bus[units], self.unit_capacity[units], len(whole))
        capacity = np.maximum(whole - lost, 0.0)
        output = np.minimum(level * self.output, whole) * capacity / np.where(whole > 0, whole, 1.0)
        return output, capacity, level * self.demand


def net_demand(grid: GridTables, load_scale: float, dispatch: str) -> Floats:
    """By bus. For an economic dispatch, with every dispatchable load at its most."""
    buses, units = grid.buses, grid.units
    output = np.where(units.dispatchable & (dispatch == "economic"), units.minimum, units.output)
    pumping = np.where(units.in_service, np.maximum(-output, 0.0), 0.0)
    drawn = np.where(buses.in_service, buses.load + buses.shunt, 0.0)
    return load_scale * (drawn + sum_by(units.bus, pumping, grid.n_buses)) + buses.unscaled


def find_base_point(grid: GridTables, circuit: Circuit, settings: Settings) -> BasePoint:
    units, transfers, remarks = grid.units, circuit.transfers, Remarks()
    _ = circuit.factors  # refuses a grid whose DC flow has no solution
    ratings, numbers = scaled_ratings(grid, settings), grid.buses.number
    costs = Costs.of(numbers, len(transfers.size), settings.shed_penalty)
    usual_costs = Costs.of(numbers, len(transfers.size))

    net = net_demand(grid, settings.load_scale, settings.dispatch)
    unit_capacity = np.where(units.in_service, units.capacity, 0.0).clip(0)
    unit_capacity[np.isinf(unit_capacity)] = net.clip(0).sum() + transfers.size.sum()
    if settings.dispatch == "economic":
        offers = Offers.of(grid, unit_capacity, settings.load_scale)
        output, forgone = economic_output(grid, circuit, ratings, offers, net, tie_break(numbers))
        # What a dispatchable load forgoes was supply, and becomes less demand or more source.
        output -= np.minimum(forgone, net.clip(0))
        net = net - forgone
    else:
        output = _scheduled(grid) + np.maximum(-net, 0.0)
    demand, embedded = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    capacity = sum_by(units.bus, unit_capacity, grid.n_buses) + embedded

    start = rebalance(circuit, usual_costs, output, capacity, demand)
    base = RedispatchLP(circuit, ratings, costs).solve(NOTHING, start.output, capacity, demand)
    remarks.on_the_case(grid, demand)
    if settings.dispatch == "case":
        remarks.on_imbalance(grid, start.output - output, _own_imbalance(grid, circuit))
    remarks.on_overloads(grid, np.abs(start.flows) / ratings, start, base)
    # HiGHS balances each bus only to its tolerance, and every state would move the rest.
    served, export = demand - base.bus_shed, transfers.export(base.cut)
    output, _ = balanced(circuit, base.output, capacity, served, export)

    limits, intact = find_limits(grid, settings, np.abs(base.flows), remarks), base
    if base.bus_shed.sum() + base.cut.sum() > NEGLIGIBLE_MW:  # which every state restores
        response = RESPONSES[settings.response]
        solver = response.solver(circuit, limits, costs if response.has_operator else usual_costs)
        intact = solver.solve(NOTHING, output, capacity, demand)
    remarks.on_the_intact_grid(base, intact)
    return BasePoint(
        demand=demand,
        embedded=embedded,
        unit_bus=units.bus,
        unit_capacity=unit_capacity,
        output=output,
        costs=costs,
        usual_costs=usual_costs,
        flows=intact.flows,
        limits=limits,
        remarks=remarks,
    )


def _scheduled(grid: GridTables) -> Floats:
    units = grid.units
    output = np.minimum(units.output, units.capacity).clip(0)
    return sum_by(units.bus, np.where(units.in_service, output, 0.0), grid.n_buses)


def _own_imbalance(grid: GridTables, circuit: Circuit) -> float:
    """Of the case as it was given, as a share of its demand."""
    net = net_demand(grid, 1.0, "case")
    by_island = sum_by(circuit.islands, net + circuit.transfers.export() - _scheduled(grid))
    return float(np.abs(by_island).sum() / max(net.clip(0).sum(), NEGLIGIBLE_MW))
