"""The components that are out now: damaged, or tripped and not yet restored."""

import numpy as np

from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct


class OutageList(Struct):
    components: Ints  # in rising order, so that no rounding depends on how they came to be out
    count: int = 0
    stage: Ints  # all `STANDING`
    n_reasons: Ints  # by component: its own failure, its common modes, a trip
    back_at: Floats  # by component: when its trip ends, or 0
    trip_stage: Ints


def new_outage_list(n_components: int) -> OutageList:
    by_component = ("components", "stage", "n_reasons", "trip_stage")
    whole = {name: np.zeros(n_components, np.int64) for name in by_component}
    return OutageList(back_at=np.zeros(n_components), **whole)  # type: ignore[arg-type]


@kernel
def clear_outages(outages: OutageList) -> None:
    for component in outages.components[: outages.count]:
        outages.n_reasons[component], outages.back_at[component] = 0, 0.0
    outages.count = 0


@kernel
def add_outage(outages: OutageList, component: int) -> None:
    outages.n_reasons[component] += 1
    if outages.n_reasons[component] == 1:
        components, place = outages.components, outages.count
        while place and components[place - 1] > component:
            components[place] = components[place - 1]
            place -= 1
        components[place] = component
        outages.count += 1


@kernel
def end_outage(outages: OutageList, component: int) -> None:
    outages.n_reasons[component] -= 1
    count = 0
    for other in outages.components[: outages.count]:
        outages.components[count] = other
        count += outages.n_reasons[other] > 0
    outages.count = count


@kernel
def add_trip(outages: OutageList, branch: int, stage: int, back_at: float) -> None:
    add_outage(outages, branch)
    outages.back_at[branch], outages.trip_stage[branch] = back_at, stage


@kernel
def end_trips(outages: OutageList, now: float) -> None:
    for place in range(outages.count - 1, -1, -1):
        branch = outages.components[place]
        if 0.0 < outages.back_at[branch] <= now:
            outages.back_at[branch] = 0.0
            end_outage(outages, branch)
