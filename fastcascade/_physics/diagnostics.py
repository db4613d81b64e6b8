"""How a base point departs from the user's case, in words."""

import numpy as np

from fastcascade._base.arrays import Floats, Ints
from fastcascade._base.diagnostics import Diagnostics
from fastcascade._grid.tables import GridTables
from fastcascade._physics.interface import Answer

NEGLIGIBLE_MW = 1e-6
OVERLOADED = 1 + 1e-6  # a loading
LARGE_IMBALANCE = 0.1  # of the demand. An AC solution's losses are a few percent


def on_the_case(found: Diagnostics, grid: GridTables, demand: Floats) -> None:
    units = grid.units
    if not np.isclose(demand.sum(), grid.total_load, rtol=1e-3):
        found.append(
            "the demand, which can be shed, differs from the load: it is scaled by load_scale, "
            "counts shunts and units that draw power, and takes a negative load for a source"
        )
    if count := np.count_nonzero(units.minimum[units.in_service] > 0):
        found.append(
            f"minimum outputs, which {count:,} of the units have, do not hold: any can go to 0"
        )
    if count := np.count_nonzero(units.in_service & (units.minimum < 0) & (units.capacity > 0)):
        found.append(f"units that could also draw power ({count:,}) draw only what their Pg says")
    if count := np.count_nonzero(np.isinf(units.capacity[units.in_service])):
        found.append(
            f"units with no limit ({count:,}) can each give the total demand at the base load"
        )


def on_imbalance(found: Diagnostics, grid: GridTables, moved: Floats, own_share: float) -> None:
    """`own_share` is the case's imbalance before any load_scale, as a share of its demand."""
    if (total := np.abs(moved).sum()) <= max(NEGLIGIBLE_MW, 1e-6 * grid.total_load):
        return
    said = (
        f"the outputs do not balance the demand, so {total:,.4g} MW was spread over all the "
        "units, where a power flow would give it to the slack bus"
    )
    units = grid.units
    middle = np.isclose(2 * units.output, units.minimum + units.capacity, rtol=0.01, atol=0.1)
    # A few units that were added or changed do not make a dispatch of the others.
    telling = units.in_service & (units.capacity > units.minimum) & (units.output != 0)
    every = middle[units.in_service].all()
    if every or 2 * middle[telling].sum() > max(telling.sum(), 2):
        found.append(
            f"{said}; {'they' if every else 'most'} are no dispatch, but halfway "
            "between Pmin and Pmax, as in PGLib"
        )
    elif own_share > LARGE_IMBALANCE and len(np.unique(units.bus[units.in_service])) > 1:
        found.add("out-of-balance", mw=total, share=own_share)
    else:
        found.append(said)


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
    found.append(
        f"the dispatch overloaded {overloaded} of the branches, at worst row {worst} "
        f"({grid.branch_label(worst)}) at {loading[worst]:.0%}, so the base point {remedy}"
    )


def on_security(
    found: Diagnostics, grid: GridTables, moved: Floats, outages: Ints, excess: Floats
) -> None:
    """`outages` are those that stay insecure, the worst first."""
    if not grid.units.cost.shape[1]:
        found.append(
            "the case has no usable costs, so the secure dispatch is that nearest its outputs"
        )
    if (total := moved.clip(0).sum()) > 1e-6 * grid.total_load:
        found.append(f"security against single outages moves {total:,.6g} MW of output")
    if len(outages):
        row, name = outages[0], grid.branch_label(outages[0])
        found.add("insecure", count=len(outages), mw=excess.sum(), row=row, name=name)


def on_the_intact_grid(found: Diagnostics, base: Answer, intact: Answer) -> None:
    """`base` respects the ratings, and `intact` is what the model makes of no outage."""
    shed, unserved = intact.bus_shed.sum(), base.bus_shed.sum()
    if shed > NEGLIGIBLE_MW:
        found.add("intact-grid-sheds", mw=shed)
    if unserved > shed + NEGLIGIBLE_MW:
        found.append(
            f"the ratings cannot carry {unserved - shed:.6g} MW of the demand, which the base "
            "flows leave out; the model serves it, above those ratings"
        )
    if (cut := intact.cut.sum()) > NEGLIGIBLE_MW:
        found.add("transfers-cut", mw=cut)
