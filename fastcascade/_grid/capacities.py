"""Units whose output and capacity disagree, or that are loads."""

from collections.abc import Callable

import numpy as np

from fastcascade._base.arrays import Ints
from fastcascade._base.diagnostics import Diagnostics
from fastcascade._grid.tables import Units

ROUNDING = 1e-6  # MW


def with_usable_capacities(
    units: Units, first_of: Callable[[Ints], str], notes: Diagnostics
) -> Units:
    on = units.in_service
    if (loads := units.dispatchable).any():
        first = first_of(np.flatnonzero(loads)[:1])
        notes.append(
            f"Dispatchable loads ({loads.sum():,}, the first being {first}) "
            f"draw {np.abs(units.output[loads].clip(max=0).sum()):,.6g} MW as their Pg says, of up "
            f"to {-units.minimum[loads].sum():,.6g} MW, unless they are dispatched by cost."
        )
    excess = np.where(on, units.output - units.capacity.clip(0), 0.0).clip(0)
    if not excess.any():
        return units
    if not (units.capacity[on] > 0).any():
        notes.add("no-capacities")
        return units._replace(capacity=np.where(excess > 0, units.output, units.capacity))
    if (rows := np.flatnonzero(excess > ROUNDING)).size:
        notes.add("output-above-capacity", where=first_of(rows), mw=excess.sum())
    return units
