"""Stage 1 as a standing state and the failure that has just struck it.

A set A of events is entered from A less k at the rate P(A) mu_k, where mu_k is k's repair rate. So
of the events that are out, each is the one that has just failed in proportion to its mu.
"""

from fastcascade_kernels.chain.densities import NO_EVENT, Densities
from fastcascade_kernels.chain.path import Path, rewind, take_out
from fastcascade_kernels.response.standing import STANDING
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Floats, Ints

_SLOT = 3  # of the stream that starts a sample


@kernel
def choose_last_failure(densities: Densities, path: Path) -> None:
    """After stage 1. It also becomes the last of the events fired."""
    fired, rate = path.fired[: path.n_fired], densities.repair_rate
    place = choose_by_rate(fired, rate, uniform(derive(path.key, 0), _SLOT))
    if place != NO_EVENT:
        fired[place], fired[len(fired) - 1] = fired[len(fired) - 1], fired[place]
    rewind(path, 0, path.n_fired, 1)
    for stage in range(STANDING, 2):
        for i in range(len(fired)):
            strikes = rate[fired[i]] > 0.0 and (densities.all_at_once or i == len(fired) - 1)
            if strikes == (stage != STANDING):
                take_out(densities, path, fired[i], stage)


@kernel
def stand_in_path(path: Path, components: Ints) -> None:
    """Put standing outages into a path that has none out."""
    for i in range(len(components)):
        path.out[i], path.out_stage[i], path.is_out[components[i]] = components[i], STANDING, True
    path.n_out = len(components)


@kernel
def choose_by_rate(events: Ints, rate: Floats, u: float) -> int:
    """The place of one of them; `NO_EVENT` if all their rates are 0."""
    left, place = 0.0, NO_EVENT
    for event in events:
        left += u * rate[event]
    for i in range(len(events)):
        if rate[events[i]] > 0.0 and left >= 0.0:
            place, left = i, left - rate[events[i]]
    return place
