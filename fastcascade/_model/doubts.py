"""Failure probabilities and conditions that will not do on this grid what the user meant."""

from collections.abc import Callable

import numpy as np

from fastcascade._chances.chain import Chain
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._model.totals import Totals
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.dispatch import uses_costs
from fastcascade._physics.operation import Operation
from fastcascade._physics.remarks import NEGLIGIBLE_MW

PERCENT_LIKE = 10  # a loading above this was surely meant in percent
OTHER_UNIT = 10  # so many times more or less than the case, in every condition


def doubts_of_chances(
    chain: Chain, base: BasePoint, highest_loading: float, label: Callable[[int], str]
) -> list[str]:
    doubts, onset = [], chain.curves.onset.min(initial=np.inf)
    if PERCENT_LIKE < onset < np.inf:
        doubts.append(f"the failure curve starts at a loading of {onset:.3g}; write 90% as 0.9")
    elif highest_loading < onset < np.inf:
        doubts.append(
            "the failure curve rises only beyond a loading of 1, which redispatch never "
            "exceeds, so it has no effect; start it below 1, or use the response rebalance"
        )
    if hot := np.count_nonzero(np.abs(base.flows) / base.limits > chain.curves.onset):
        doubts.append(
            f"the intact grid already has {hot} of its branches loaded above the start of the "
            "failure curve, so almost any outage can set off a cascade; if that is not how it is "
            "run, check the ratings and the dispatch, or give each branch room with margin=1.5 "
            "(--margin 1.5) in place of any limits="
        )
    if len(empty := np.flatnonzero(np.diff(chain.first_member) == 0)):
        doubts.append(
            f"{label(int(empty[0]))} has no member in service, so it has no "
            "effect; check its rows and bus numbers"
        )
    return doubts


def doubts_of_conditions(
    grid: GridTables, options: Options, totals: Totals, operation: Operation
) -> list[str]:
    tables, units, doubts = options.conditions, grid.units, []
    assert tables is not None
    owns = {
        "load": (grid.buses.load, grid.buses.in_service),
        "capacity": (units.capacity, units.in_service),
        "output": (units.output, units.in_service),
    }
    for name in (name for name in owns if name in tables.parts):
        (own, on), ends = owns[name], np.array(tables.parts[name].extremes())
        if len(rows := np.flatnonzero(~on & ends.any(axis=0) & (ends != own).any(axis=0))):
            doubts.append(
                f"the conditions' {name} has MW for {len(rows):,} rows that are out of service, "
                f"first row {rows[0]}; those have no effect, unless the case puts them in service"
            )
        counted = on & np.isfinite(own) & np.isfinite(ends[1])
        most, usual = np.abs(ends[:, counted]).max(axis=0).sum(), np.abs(own[counted]).sum()
        if usual and not usual / OTHER_UNIT < most < usual * OTHER_UNIT:
            doubts.append(
                f"the conditions' {name} comes to at most {most:,.4g} MW, and the case's to "
                f"{usual:,.4g} MW; check that it is in MW, and not in fractions, GW or kW"
            )
    lacking = (totals.demand - totals.capacity) * (tables.weight > 0)
    if len(rows := np.flatnonzero(lacking > NEGLIGIBLE_MW)):
        doubts.append(
            f"demand exceeds all the capacity in {len(rows):,} of the conditions, by up to "
            f"{lacking.max():,.6g} MW in {tables.label(int(lacking.argmax()))}; they shed load "
            "though nothing fails"
        )
    _, least, most = operation.limit_range()
    if operation.ratings_vary and np.array_equal(least, most):
        doubts.append(
            "these limits are given or synthetic, so the conditions' rating_scale does not change "
            "them; it shapes only the base dispatch"
        )
    if tables.output is not None and uses_costs(grid, options.dispatch):
        doubts.append(
            f"dispatch='{options.dispatch}' chooses the outputs, so the conditions' output counts "
            "only where it is negative; limit wind and sun by capacity"
        )
    return doubts
