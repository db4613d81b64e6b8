"""How a base point departs from the user's case."""

import numpy as np

from fastcascade._base import Diagnostics, Floats, Ints
from fastcascade._grid.tables import GridTables
from fastcascade._physics.interface import Answer

NEGLIGIBLE_MW = 1e-6
OVERLOADED = 1 + 1e-6  # a loading
LARGE_IMBALANCE = 0.1  # of the demand. An AC solution's losses are a few percent


def on_the_case(found: Diagnostics, grid: GridTables, demand: Floats) -> None:
    units = grid.units
    if not np.isclose(demand.sum(), grid.total_load, rtol=1e-3):
        found.add("demand-differs")
    if count := np.count_nonzero(units.minimum[units.in_service] > 0):
        found.add("minimum-outputs", count=count)
    if count := np.count_nonzero(units.in_service & (units.minimum < 0) & (units.capacity > 0)):
        found.add("units-that-draw", count=count)
    if count := np.count_nonzero(np.isinf(units.capacity[units.in_service])):
        found.add("unlimited-units", count=count)


def on_imbalance(found: Diagnostics, grid: GridTables, moved: Floats, own_share: float) -> None:
    """`own_share` is the case's imbalance before any load_scale, as a share of its demand."""
    if (total := np.abs(moved).sum()) <= max(NEGLIGIBLE_MW, 1e-6 * grid.total_load):
        return
    units = grid.units
    middle = np.isclose(2 * units.output, units.minimum + units.capacity, rtol=0.01, atol=0.1)
    # A few units that were added or changed do not make a dispatch of the others.
    telling = units.in_service & (units.capacity > units.minimum) & (units.output != 0)
    every = middle[units.in_service].all()
    if every or 2 * middle[telling].sum() > max(telling.sum(), 2):
        found.add("halfway-outputs", mw=total, which="they" if every else "most")
    elif own_share > LARGE_IMBALANCE and len(np.unique(units.bus[units.in_service])) > 1:
        found.add("out-of-balance", mw=total, share=own_share)
    else:
        found.add("imbalance-spread", mw=total)


def on_overloads(
    found: Diagnostics, grid: GridTables, loading: Floats, before: Answer, after: Answer
) -> None:
    if not (overloaded := np.count_nonzero(loading > OVERLOADED)):
        return
    worst, moved = int(loading.argmax()), (after.output - before.output).clip(0).sum()
    remedy = "drops the phase shifts"
    if moved > NEGLIGIBLE_MW:
        remedy = f"moves {moved:.4g} MW of output"
    elif after.bus_shed.sum() > before.bus_shed.sum() + NEGLIGIBLE_MW:
        remedy = "serves less load"
    elif after.cut.sum() > before.cut.sum() + NEGLIGIBLE_MW:
        remedy = "lowers DC transfers"
    where = {"row": worst, "name": grid.branch_label(worst), "loading": loading[worst]}
    found.add("overloads-relieved", count=overloaded, action=remedy, **where)


def on_security(
    found: Diagnostics, grid: GridTables, moved: Floats, outages: Ints, excess: Floats
) -> None:
    """`outages` are those that stay insecure, the worst first."""
    if not grid.units.cost.shape[1]:
        found.add("secure-without-costs")
    if (total := moved.clip(0).sum()) > 1e-6 * grid.total_load:
        found.add("security-moves", mw=total)
    if len(outages):
        row, name = outages[0], grid.branch_label(outages[0])
        found.add("insecure", count=len(outages), mw=excess.sum(), row=row, name=name)


def on_the_intact_grid(found: Diagnostics, base: Answer, intact: Answer) -> None:
    """`base` respects the ratings, and `intact` is what the model makes of no outage."""
    shed, unserved = intact.bus_shed.sum(), base.bus_shed.sum()
    if shed > NEGLIGIBLE_MW:
        found.add("intact-grid-sheds", mw=shed)
    if unserved > shed + NEGLIGIBLE_MW:
        found.add("served-above-ratings", mw=unserved - shed)
    if (cut := intact.cut.sum()) > NEGLIGIBLE_MW:
        found.add("transfers-cut", mw=cut)
