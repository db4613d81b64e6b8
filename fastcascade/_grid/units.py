"""The usable part of a case's capacities and costs. No fault in a cost ever stops a load."""

from collections.abc import Callable

import numpy as np

from fastcascade._base import Bools, Diagnostics, Floats, Ints
from fastcascade._grid.tables import Units

ROUNDING = 1e-6  # MW
_MODEL, _COUNT, _FIRST_TERM = 0, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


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


def usable_costs(gencost: Floats | None, in_service: Bools, assumptions: list[str]) -> Floats:
    """One finite row of gencost a unit, or no columns if a unit in service has no usable cost."""
    n_units = len(in_service)

    def left_out(reason: str) -> Floats:
        assumptions.append(f"The costs were left out: {reason}.")
        return np.zeros((n_units, 0))

    if gencost is None or not np.size(gencost):
        return np.zeros((n_units, 0))
    table = np.array(gencost, dtype=np.float64, ndmin=2)
    if table.ndim != 2 or table.shape[1] <= _FIRST_TERM:
        return left_out(f"gencost is not a table of at least {_FIRST_TERM + 1} columns")
    if len(table) not in (n_units, 2 * n_units):
        return left_out(f"gencost has {len(table):,} rows for {n_units:,} generators")

    costs = table[:n_units]  # any second half prices reactive power
    model, count, terms = costs[:, _MODEL], costs[:, _COUNT], costs[:, _FIRST_TERM:]
    piecewise = model == _PIECEWISE
    n_terms = np.clip(count, -1, costs.shape[1]) * np.where(piecewise, 2, 1)
    used = np.arange(terms.shape[1]) < n_terms[:, None]
    usable = (
        (piecewise | (model == _POLYNOMIAL))
        & (count == np.floor(count))
        & (count >= np.where(piecewise, 2, 0))
        & (n_terms <= terms.shape[1])
        & (np.isfinite(terms) | ~used).all(axis=1)
    )
    if (unusable := np.flatnonzero(in_service & ~usable)).size:
        return left_out(
            f"gencost row {unusable[0]} is not a complete polynomial or piecewise linear cost"
        )
    costs[~np.isfinite(costs)] = 0
    costs[~usable] = 0
    costs[~usable, _MODEL], costs[~usable, _COUNT] = _POLYNOMIAL, 1
    if len(table) > n_units:
        assumptions.append("The costs of reactive power in gencost were left out.")
    return costs


def is_stand_in(cost: Floats) -> bool:
    """Whether a row is what a unit out of service gets in place of an unusable cost."""
    return bool(len(cost) and cost[_COUNT] == 1 and not cost[_FIRST_TERM:].any())


def with_polynomial(costs: Floats, row: int, terms: tuple[float, ...]) -> Floats:
    """A copy of the table, made wider if it must be, with another cost in one row."""
    end = _FIRST_TERM + len(terms)
    costs = np.pad(costs, ((0, 0), (0, max(end - costs.shape[1], 0))))
    costs[row] = 0
    costs[row, _MODEL], costs[row, _COUNT] = _POLYNOMIAL, len(terms)
    costs[row, _FIRST_TERM:end] = terms
    return costs
