"""Stores. Each is one of the last links of the operator's LP, and keeps count of its energy."""

import math

from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

IDLE = 1e-7  # MW
MOMENT = 1e-7  # hours. A store that is this close to empty or full is off only by rounding


class Stores(Struct):
    bus: Ints
    power: Floats
    capacity: Floats  # MWh
    efficiency: Floats
    energy: Floats
    discharge: Floats  # MW in the last response; negative while it charges


@kernel
def read_discharge(stores: Stores, operator: State) -> None:
    size, cut = operator.dispatch.supply.links.size, operator.redispatch.cut
    for store in range(len(stores.bus)):
        link = len(size) - len(stores.bus) + store
        mw = cut[link] - size[link]
        stores.discharge[store] = mw if abs(mw) > IDLE else 0.0


@kernel
def offer_stores(stores: Stores, operator: State) -> bool:
    """Tell the operator which can charge and which discharge. Return whether that has changed."""
    links, changed = operator.dispatch.supply.links, False
    for store in range(len(stores.bus)):
        link, power = len(links.size) - len(stores.bus) + store, stores.power[store]
        size = power * (stores.energy[store] < stores.capacity[store])
        reserve = power * (stores.energy[store] > 0.0)
        changed |= size != links.size[link] or reserve != links.reserve[link]
        links.size[link], links.reserve[link] = size, reserve
    if changed:  # the base flows have the charging in them
        operator.condition, operator.knows_levels = -1, False
    return changed


@kernel
def are_full(stores: Stores) -> bool:
    full = True
    for store in range(len(stores.bus)):
        full &= stores.energy[store] == stores.capacity[store]
    return full


@kernel
def are_idle(stores: Stores) -> bool:
    idle = True
    for mw in stores.discharge:
        idle &= mw == 0.0
    return idle


@kernel
def hours_left(stores: Stores) -> float:
    """Until the first runs empty or full."""
    least = math.inf
    for store in range(len(stores.bus)):
        least = min(least, _hours_left(stores, store))
    return least


@kernel
def _hours_left(stores: Stores, store: int) -> float:
    mw, energy = stores.discharge[store], stores.energy[store]
    if mw < 0.0:
        return (stores.capacity[store] - energy) / (-mw * stores.efficiency[store])
    return energy / mw if mw else math.inf


@kernel
def run_stores(stores: Stores, hours: float) -> None:
    for store in range(len(stores.bus)):
        mw = stores.discharge[store]
        if _hours_left(stores, store) <= hours + MOMENT:
            stores.energy[store] = stores.capacity[store] * (mw < 0.0)
        else:
            stores.energy[store] -= hours * mw * (stores.efficiency[store] if mw < 0.0 else 1.0)
