"""Failure probabilities and conditions that will not do on this grid what the user meant."""

from collections.abc import Callable, Iterator

import numpy as np

from fastcascade._base import Diagnostic, diagnose
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._model.totals import Totals
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.cost_curves import uses_costs
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._probabilities.chain import Chain

PERCENT_LIKE = 10  # a loading above this was surely meant in percent
OTHER_UNIT = 10  # so many times more or less than the case, in every condition


def of_probabilities(
    chain: Chain, base: BasePoint, max_loading: float, label: Callable[[int], str]
) -> Iterator[Diagnostic]:
    onset = chain.curves.onset.min(initial=np.inf)
    if PERCENT_LIKE < onset < np.inf:
        yield diagnose("curve-in-percent", start=onset)
    elif max_loading < onset < np.inf:
        yield diagnose("curve-out-of-reach")
    if hot := np.count_nonzero(np.abs(base.flows) / base.limits > chain.curves.onset):
        yield diagnose("intact-grid-overloaded", count=hot)
    if len(empty := np.flatnonzero(np.diff(chain.first_member) == 0)):
        yield diagnose("empty-common-mode", name=label(int(empty[0])))


def of_common_modes(grid: GridTables, options: Options) -> Iterator[Diagnostic]:
    for number, group in enumerate(options.common_mode):
        has_links = grid.buses.named(group.buses)[np.concatenate(grid.links[:2])].any()
        if kept := ["its load"] * bool(group.loads) + ["the DC links at its buses"] * bool(
            has_links
        ):
            name = group.name or f"common mode {number}"
            yield diagnose("common-mode-in-part", name=name, kept=" and ".join(kept))
            return


def of_conditions(
    grid: GridTables, options: Options, totals: Totals, base_points: BasePoints
) -> Iterator[Diagnostic]:
    tables, units = options.conditions, grid.units
    assert tables is not None
    owns = {
        "load": (grid.buses.load, grid.buses.in_service),
        "capacity": (units.capacity, units.in_service),
        "output": (units.output, units.in_service),
    }
    for name in (name for name in owns if name in tables.parts):
        (own, on), ends = owns[name], np.array(tables.parts[name].extremes())
        if len(rows := np.flatnonzero(~on & ends.any(axis=0) & (ends != own).any(axis=0))):
            yield diagnose("conditions-out-of-service", part=name, count=len(rows), row=rows[0])
        counted = on & np.isfinite(own) & np.isfinite(ends[1])
        most, usual = np.abs(ends[:, counted]).max(axis=0).sum(), np.abs(own[counted]).sum()
        if usual and not usual / OTHER_UNIT < most < usual * OTHER_UNIT:
            yield diagnose("conditions-unit", part=name, mw=most, case_mw=usual)
    lacking = (totals.demand - totals.capacity) * (tables.weight > 0)
    if len(rows := np.flatnonzero(lacking > NEGLIGIBLE_MW)):
        worst = tables.label(int(lacking.argmax()))
        yield diagnose("demand-above-capacity", count=len(rows), mw=lacking.max(), condition=worst)
    least, most = base_points.base.min_limits, base_points.base.max_limits
    if base_points.ratings_vary and np.array_equal(least, most):
        yield diagnose("conditions-ratings-unused")
    if tables.output is not None and uses_costs(grid, options.dispatch):
        yield diagnose("conditions-output-unused", dispatch=options.dispatch)
