"""A model's limits, carried over to a changed grid.

Limits that followed the new flows would hide most of a change's effect. So each branch keeps its
own, and one whose rating changes has its limit changed in proportion.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._base.errors import InputError, warn
from fastcascade._grid.lineage import Lineage
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._physics.base_point import BasePoint, find_base_point
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.limits import scaled_ratings


def carried_scale(options: Options, lineage: Lineage) -> Any:
    if not np.ndim(scale := options.rating_scale):
        return scale
    scale = np.asarray(scale)
    return np.append(scale, 1.0 if np.ptp(scale) else scale[0])[lineage.sources("branch")]


def carried_limits(old: Options, base: BasePoint, new: Options, lineage: Lineage) -> Options:
    """`new` has neither `limits` nor `least_limits` yet. `base` is the old model's."""
    before, after = _ratings(lineage.old, old), _ratings(lineage.new, new)
    if old.limits is not None:
        return replace(new, limits=_moved(old.limits, before, after, lineage, after))
    unrated = np.isinf(before) & np.isfinite(base.limits)  # their limits are synthetic
    if not (unrated.any() or old.margin or old.least_limits is not None):
        return new
    least = np.where(np.isfinite(before), base.margin_flows, np.where(unrated, base.limits, 0.0))
    return replace(new, least_limits=_moved(least, before, after, lineage, np.zeros(len(after))))


def refuse_lost_limits(
    was: GridTables, old: Options, limits: Floats, grid: GridTables, new: Options
) -> None:
    """For limits that are set afresh. Those are synthetic only if no branch has a rating."""
    ratings, on = _ratings(grid, new), grid.branches.in_service
    synthetic = np.isinf(_ratings(was, old)) & np.isfinite(limits)
    lost = synthetic & (on & np.isinf(ratings))[: len(limits)]
    if new.limits is None and lost.any() and np.isfinite(ratings[on]).any():
        raise InputError(
            f"the changed grid has a rating, so the {np.count_nonzero(lost):,} branches whose "
            "limits were synthetic would have none; give the margin to the model of the grid as it "
            "was, and then call replace(grid=...)"
        )


def held_base_point(grid: GridTables, dispatcher: Dispatcher, options: Options) -> BasePoint:
    """The base point of a model that has `least_limits`. Its dispatch goes by the ratings."""
    least, ratings = options.least_limits, _ratings(grid, options)
    assert least is not None
    synthetic, vary = np.isinf(ratings) & (least > 0), options.conditions
    if vary and vary.rating_scale is not None and synthetic.any() and np.isfinite(ratings).any():
        raise InputError(
            "some limits are synthetic and some are ratings, so the conditions' rating_scale "
            "cannot apply to all; give the model limits=, or leave out rating_scale"
        )
    limits = np.where(synthetic, least, np.maximum(ratings, least))
    limits.flags.writeable = False
    as_given = replace(options, limits=limits, margin=None, rating="A", rating_scale=1.0)
    base = find_base_point(grid, dispatcher, as_given)
    base.remarks.notes.append(
        "limits that a margin or a lack of ratings set are those of the grid before it was changed"
    )
    return replace(base, margin_flows=least)


def _ratings(grid: GridTables, options: Options) -> Floats:
    return scaled_ratings(grid, replace(options, limits=None))


def _moved(mw: Floats, before: Floats, after: Floats, lineage: Lineage, afresh: Floats) -> Floats:
    """`afresh` is for the rows that have no old rating to be in proportion to."""
    source = lineage.sources("branch")
    mw, before, is_old = mw[source], before[source], source == np.arange(len(source))
    scaled = is_old & (before != after) & np.isfinite(before) & np.isfinite(after)
    moved = np.where((source >= 0) & (before == after), mw, afresh)
    moved[scaled] = mw[scaled] * after[scaled] / before[scaled]
    # A least limit below the rating has no effect, and a given one has.
    binding = mw != before if afresh is after else mw > before
    if len(rows := np.flatnonzero(scaled & binding)):
        row, more = rows[0], f", and so do {len(rows) - 1:,} more" * (len(rows) > 1)
        warn(
            f"the limit of {lineage.describe('branch', row)} was {mw[row]:,.6g} MW, and "
            f"not its rating of {before[row]:,.6g} MW; it changes in proportion, to "
            f"{moved[row]:,.6g} MW{more}; give limits= for another"
        )
    return moved
