"""The cascades that are still being restored, and the shed that each holds until then."""

import math

import numpy as np

from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Struct
from fastcascade_kernels.runtime.vectors import set_scaled

NONE = -1


class Restorations(Struct):
    """The earliest cascade first."""

    count: int = 0
    until: Floats
    held: Floats  # MW, or 0
    added: Floats  # MW beyond the standing state with only its stage 1
    held_by_bus: FloatTable  # with no columns, unless that is wanted


def new_restorations(capacity: int, n_buses: int) -> Restorations:
    until, held, added = np.zeros((3, capacity))
    by_bus = np.zeros((capacity, n_buses))
    return Restorations(until=until, held=held, added=added, held_by_bus=by_bus)


@kernel
def next_restoration(pending: Restorations) -> float:
    first = math.inf
    for until in pending.until[: pending.count]:
        first = min(first, until)
    return first


@kernel
def drop_restored(pending: Restorations, now: float) -> None:
    kept = 0
    for i in range(pending.count):
        pending.until[kept], pending.held[kept] = pending.until[i], pending.held[i]
        pending.added[kept] = pending.added[i]
        set_scaled(pending.held_by_bus[kept], 1.0, pending.held_by_bus[i])
        kept += pending.until[i] > now
    pending.count = kept


@kernel
def greatest(values: Floats, count: int) -> int:
    """The place of the first of the greatest, or `NONE`."""
    place = NONE
    for i in range(count):
        if place == NONE or values[i] > values[place]:
            place = i
    return place
