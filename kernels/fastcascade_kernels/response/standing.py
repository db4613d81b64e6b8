"""The standing state, which the operator holds between events, and a cascade's start from it.

It is the redispatch of all that has been out for a while, whatever the model's response. With no
operator, a cascade takes its outputs and served loads for the base point.

A branch has borne its standing loading already. So with phi its failure curve, it then trips with

    max(0, phi(now) - phi(standing)) / (1 - phi(standing))

and that probability takes the place of its loading in a response.
"""

from fastcascade_kernels.flow.dispatch import DEMAND, HEADROOM, OUTPUT, list_buses, restore_units
from fastcascade_kernels.flow.islands import split_at
from fastcascade_kernels.flow.outages import remove_branch, restore_branches
from fastcascade_kernels.flow.series import Series, value_in
from fastcascade_kernels.response.balance import BALANCED, sum_islands
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.response.redispatch import find_outputs, total_shed
from fastcascade_kernels.response.responses import (
    add_bus_shed,
    fail_and_respond,
    follow_supply,
    restore,
)
from fastcascade_kernels.response.state import State
from fastcascade_kernels.response.storage import Stores, read_discharge
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_scaled, fill, interpolate, set_scaled

STANDING = 0  # the stage of an outage that stood before the cascade
NO_RISE = 1e-9  # a probability this small is only rounding in the flows


class Standing(Struct):
    operator: State
    in_cascades: bool  # the operator is also the model's response
    stores: Stores

    knot_loading: FloatTable  # (branches, knots): the model's failure curves
    knot_probability: FloatTable
    weather: Series

    # The state that was solved last.
    condition: int = -1  # or -1, if `operator` no longer has it
    out: Ints
    n_out: int = 0
    shed: float = 0.0
    loading: Floats  # by branch; 0 unless it was near its curve or its limit
    loaded: Ints
    n_loaded: int = 0

    standing_shed: Floats  # by bus
    by_bus: bool = False  # whether each response is to fill the next
    bus_shed: Floats


@kernel
def stand(standing: Standing, condition: int, out: Ints) -> bool:
    """Solve the standing state. False if the answer could not be found and checked here."""
    if _is_solved(standing, condition, out):
        return True
    operator, standing.condition = standing.operator, -1
    restore(operator, condition)
    if not fail_and_respond(operator, out):
        return False
    standing.condition, standing.n_out, standing.shed = condition, len(out), operator.shed
    for i in range(len(out)):
        standing.out[i] = out[i]
    for branch in standing.loaded[: standing.n_loaded]:
        standing.loading[branch] = 0.0
    stress, standing.n_loaded = operator.stress, operator.stress.count
    for i in range(stress.count):
        branch = standing.loaded[i] = stress.branches[i]
        standing.loading[branch] = abs(operator.flows.mw[branch]) / stress.limit[branch]
    return True


@kernel
def _is_solved(standing: Standing, condition: int, out: Ints) -> bool:
    same = standing.condition == condition == standing.operator.condition
    same &= standing.n_out == len(out)
    for i in range(len(out) if same else 0):
        same &= standing.out[i] == out[i]
    return same


@kernel
def begin_cascade(standing: Standing, state: State) -> bool:
    """Make the state of the model's response ready for stage 1, after `stand`."""
    if standing.in_cascades:
        standing.condition = -1
        return True
    restore_branches(state.outages)
    restore_units(state.dispatch)
    _copy_supply(standing, state)
    supply, n_branches = state.dispatch.supply, len(standing.loading)
    for component in standing.out[: standing.n_out]:
        if component >= n_branches:
            supply.unit_capacity[component - n_branches] = 0.0
        elif not remove_branch(state.outages, component):
            return False
    list_buses(supply)
    follow_supply(state, 1.0)
    return True


@kernel
def _copy_supply(standing: Standing, state: State) -> None:
    operator, supply, stores = standing.operator, state.dispatch.supply, standing.stores
    now, own = operator.dispatch.now, operator.dispatch.supply
    level, shed = operator.levels[operator.condition], standing.standing_shed
    fill(shed, 0.0)
    total_shed(operator.redispatch, shed)
    find_outputs(operator.redispatch, supply.output)
    for bus in range(len(shed)):
        supply.demand[bus] = max(now[DEMAND, bus] - shed[bus], 0.0)
        supply.embedded[bus] = level * own.embedded[bus]
        supply.capacity[bus] = max(now[OUTPUT, bus] + now[HEADROOM, bus] - supply.embedded[bus], 0)
    set_scaled(supply.unit_capacity, 1.0, own.unit_capacity)
    set_scaled(state.point.output, level, operator.point.output)
    for link in range(len(supply.links.size)):
        cut = operator.balance.withheld[link] + operator.redispatch.cut[link]
        supply.links.size[link] = max(own.links.size[link] - cut, 0.0)
    read_discharge(stores, operator)
    for store in range(len(stores.bus)):  # it holds what it gives, and stops charging
        supply.embedded[stores.bus[store]] += max(stores.discharge[store], 0.0)
        supply.output[stores.bus[store]] += max(stores.discharge[store], 0.0)


@kernel
def read_standing(standing: Standing, response: Response) -> None:
    """When no cascade has begun."""
    response.shed, response.n_hot, response.n_due = standing.shed, 0, 0
    _read_details(standing, standing.operator)


@kernel
def read_cascade(standing: Standing, state: State, condition: int, response: Response) -> None:
    """The response has the shed and the loadings of the state alone."""
    n_hot, response.n_hot = response.n_hot, 0
    for i in range(n_hot):
        branch = response.hot[i]
        now = _curve(standing, condition, branch, response.loading[i])
        borne = _curve(standing, condition, branch, standing.loading[branch])
        if now > borne + NO_RISE:
            response.hot[response.n_hot] = branch
            response.loading[response.n_hot] = (now - borne) / (1.0 - borne)
            response.n_hot += 1
    _read_details(standing, state)
    if not standing.in_cascades:
        response.shed += standing.shed
        if standing.by_bus:
            add_scaled(standing.bus_shed, 1.0, standing.standing_shed)


@kernel
def _curve(standing: Standing, condition: int, branch: int, loading: float) -> float:
    p = interpolate(standing.knot_loading[branch], standing.knot_probability[branch], loading)
    return min(value_in(standing.weather, condition, branch) * p, 1.0)


@kernel
def _read_details(standing: Standing, state: State) -> None:
    read_discharge(standing.stores, standing.operator)
    if standing.by_bus:
        fill(standing.bus_shed, 0.0)
        add_bus_shed(state, standing.bus_shed)


@kernel
def load_cut_off(standing: Standing, condition: int, out: Ints, n_earlier: int) -> float:
    """The MW of demand that the later of these outages part from every source."""
    operator, standing.condition = standing.operator, -1
    restore(operator, condition)
    earlier = _isolate(operator, out[:n_earlier])
    return _isolate(operator, out[n_earlier:]) - earlier


@kernel
def _isolate(state: State, components: Ints) -> float:
    """Open the branches among them, in the graph alone. Return the demand that has no source."""
    outages, isolated = state.outages, 0.0
    for branch in components:
        if branch < len(outages.is_out):
            outages.is_out[branch], outages.out[outages.n_out] = True, branch
            outages.n_out += 1
            split_at(outages.islands, outages.network, outages.is_out, branch)
    sum_islands(state.balance)
    for island in range(outages.islands.count):
        total = state.balance.total[island]
        isolated += total[DEMAND] * (total[OUTPUT] + total[HEADROOM] <= BALANCED)
    return isolated
