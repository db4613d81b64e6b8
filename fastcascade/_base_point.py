"""From a grid to its base point: demand, capacity and output by bus, flows, and branch limits."""

from dataclasses import dataclass

import numpy as np

from fastcascade._arrays import sum_by
from fastcascade._circuit import Circuit
from fastcascade._economic import economic_output
from fastcascade._grid import Floats, Grid, Ints
from fastcascade._highs import RedispatchLP
from fastcascade._options import Options

NOTHING: Ints = np.zeros(0, np.int64)
NEGLIGIBLE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class BasePoint:
    demand: Floats
    embedded: Floats  # negative net demand, as a source
    unit_bus: Ints
    unit_capacity: Floats
    output: Floats
    move_cost: Floats
    shed_cost: Floats
    flows: Floats
    limits: Floats
    warnings: tuple[str, ...]
    notes: tuple[str, ...]  # how it departs from the case, where that is only to be expected

    def after(self, level: float, units: Ints) -> tuple[Floats, Floats, Floats]:
        """Output, capacity and demand by bus, at a load level and with some units lost."""
        whole = sum_by(self.unit_bus, self.unit_capacity, len(self.demand)) + level * self.embedded
        lost = sum_by(self.unit_bus[units], self.unit_capacity[units], len(whole))
        capacity = np.maximum(whole - lost, 0.0)
        output = np.minimum(level * self.output, whole) * capacity / np.where(whole > 0, whole, 1.0)
        return output, capacity, level * self.demand


def net_demand(grid: Grid, options: Options) -> Floats:
    buses, units = grid._buses, grid._units
    pumping = np.where(units.in_service, np.maximum(-units.output, 0.0), 0.0)
    drawn = np.where(buses.in_service, buses.load + buses.shunt, 0.0)
    return options.load_scale * (drawn + sum_by(units.bus, pumping, grid.n_buses)) + buses.dc_export


def find_base_point(grid: Grid, circuit: Circuit, options: Options) -> BasePoint:
    buses, units = grid._buses, grid._units
    _ = circuit.factors  # refuses a grid whose DC flow has no solution

    def by_bus(per_unit: Floats) -> Floats:
        return sum_by(units.bus, per_unit, grid.n_buses)

    scheduled = np.where(units.in_service, units.output, 0.0)
    net = net_demand(grid, options)
    demand, embedded = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    unit_capacity = np.where(units.in_service, np.maximum(units.capacity, scheduled), 0.0).clip(0)
    unit_capacity[np.isinf(unit_capacity)] = demand.sum()
    capacity = by_bus(unit_capacity) + embedded

    u = tie_break(buses.number)
    move_cost, shed_cost = 1 + 0.1 * u, options.shed_penalty * (1 + 0.001 * u)
    own_ratings = grid._branches.ratings[:, "ABC".index(options.rating)]
    ratings = options.rating_scale * own_ratings
    if options.dispatch == "economic":
        output = economic_output(grid, circuit, ratings, unit_capacity, embedded, demand, u)
    else:
        output = by_bus(np.maximum(scheduled, 0)) + embedded
    output, unserved = circuit.balance(output, capacity, demand)
    base = RedispatchLP(circuit, ratings, move_cost, shed_cost).solve(
        NOTHING, output, capacity, demand
    )
    loading = np.abs(circuit.flows(output - demand + unserved)) / ratings
    notes = _demand_note(grid, demand) + _overload_note(grid, loading, output - base.output)

    # HiGHS balances each bus only to its tolerance, and every state would move the rest.
    output, _ = circuit.balance(base.output, capacity, demand - base.bus_shed)

    warnings = []
    if base.bus_shed.sum() > NEGLIGIBLE_MW:
        warnings.append(
            f"the intact grid already sheds {base.bus_shed.sum():.6g} MW, for want of generation "
            "or to meet its ratings, and every sample's shed can include it; check its islands, "
            "lower load_scale or raise rating_scale"
        )
    carried = np.abs(base.flows)
    if np.isfinite(ratings[circuit.on]).any() or not (carried > NEGLIGIBLE_MW).any():
        limits = np.maximum(ratings, (options.margin or 0.0) * carried)
        if raised := np.count_nonzero(limits > ratings):
            notes.append(f"the margin raises {raised} of the limits above their ratings")
    else:
        margin = options.margin or 2.0
        limits = margin * np.maximum(carried, np.median(carried[carried > NEGLIGIBLE_MW]))
        warnings.append(
            f"no branch has a rating {options.rating}, so the limits are synthetic: {margin:g} "
            "times each base flow, or times the median flow if that is more"
        )
    warnings += _overruled_scales(options, own_ratings, carried)
    limits.flags.writeable = False
    return BasePoint(
        demand,
        embedded,
        units.bus,
        unit_capacity,
        output,
        move_cost,
        shed_cost,
        base.flows,
        limits,
        tuple(warnings),
        tuple(notes),
    )


def _demand_note(grid: Grid, demand: Floats) -> list[str]:
    if np.isclose(demand.sum(), grid.total_load, rtol=1e-3):
        return []
    return [
        "the demand, which can be shed, differs from the load: it is scaled by load_scale, counts "
        "shunts, pumping and DC lines, and takes a negative load for a source"
    ]


def _overload_note(grid: Grid, loading: Floats, lowered: Floats) -> list[str]:
    if not (overloaded := np.count_nonzero(loading > 1 + 1e-6)):
        return []
    worst, moved = int(loading.argmax()), lowered.clip(0).sum()
    remedy = (
        f"moves {moved:.4g} MW of output" if moved > NEGLIGIBLE_MW else "drops the phase shifts"
    )
    return [
        f"the dispatch overloaded {overloaded} of the branches, at worst row {worst} "
        f"({grid.branch_label(worst)}) at {loading[worst]:.0%}, so the base point {remedy}"
    ]


def _overruled_scales(options: Options, own_ratings: Floats, carried: Floats) -> list[str]:
    """A warning, if single branches are rescaled whose ratings do not set their limits."""
    if not np.ndim(options.rating_scale):
        return []
    lesser = np.minimum(options.rating_scale, 1.0) * own_ratings
    overruled = np.isinf(lesser) | ((options.margin or 0.0) * carried > lesser)
    rows = np.flatnonzero(overruled & (options.rating_scale != 1))
    if not len(rows):
        return []
    return [
        f"rating_scale has less effect, or none, on {len(rows)} of the branches, first on row "
        f"{rows[0]}: it has no rating, or the margin gives it more; see model.limits"
    ]


def tie_break(numbers: Ints) -> Floats:
    """SplitMix64's first output for each bus number, in [0, 1). It makes the optimum unique."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
