"""A model's limits, carried over to a changed grid.

Limits that followed the new flows would hide most of a change's effect. So each branch keeps its
own, and one whose rating changes has its limit changed in proportion.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, warn_of
from fastcascade._grid.lineage import Lineage
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._physics.base_point import BasePoint, find_base_point
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.interface import Response
from fastcascade._physics.limits import find_limits, is_rated, scaled_ratings


def remap_rating_scale(options: Options, lineage: Lineage) -> Any:
    if not np.ndim(scale := options.rating_scale):
        return scale
    scale = np.asarray(scale)
    return np.append(scale, 1.0 if np.ptp(scale) else scale[0])[lineage.sources("branch")]


def remap_limits(
    old: Options, base: BasePoint, new: Options, lineage: Lineage, name: str = "least_limits"
) -> Options:
    """`new` has neither `limits` nor the least ones of that name yet. `base` is the old model's."""
    before, after = _ratings(lineage.old, old), _ratings(lineage.new, new)
    if old.limits is not None:
        return replace(new, limits=_moved(old.limits, before, after, lineage, after))
    unrated = np.isinf(before) & np.isfinite(base.limits)  # their limits are synthetic
    if not (unrated.any() or old.margin or old.least_limits is not None):
        return new
    by_margin = np.isfinite(before) & np.isinf(base.max_limits)
    least = np.where(by_margin | unrated, np.where(unrated, base.limits, base.min_limits), 0.0)
    moved: Any = _moved(least, before, after, lineage, np.zeros(len(after)))
    return replace(new, **{name: moved})


def refuse_lost_limits(
    was: GridTables, old: Options, limits: Floats, grid: GridTables, new: Options
) -> None:
    """For limits that are set afresh. Those are synthetic only if no branch has a rating."""
    ratings, on = _ratings(grid, new), grid.branches.in_service
    synthetic = np.isinf(_ratings(was, old)) & np.isfinite(limits)
    lost = synthetic & (on & np.isinf(ratings))[: len(limits)]
    if new.limits is None and lost.any() and is_rated(grid, ratings):
        raise InputError(
            f"the changed grid has a rating, so the {np.count_nonzero(lost):,} branches whose "
            "limits were synthetic would have none; give the margin to the model of the grid as it "
            "was, and then call replace(grid=...)"
        )


def held_base_point(
    grid: GridTables, dispatcher: Dispatcher, response: Response, options: Options
) -> BasePoint:
    """The base point of a model that has `least_limits`. Its dispatch goes by the ratings."""
    assert options.least_limits is not None
    limits, least, most = _held_limits(grid, options, options.least_limits)
    as_given = replace(options, limits=limits, margin=None, rating="A", rating_scale=1.0)
    base = find_base_point(grid, dispatcher, response, as_given)
    base.diagnostics.add("limits-held")
    return replace(base, min_limits=least, max_limits=most)


def in_mva(grid: GridTables, base: BasePoint, mva: Floats, options: Options) -> BasePoint:
    """The DC base point, with an AC flow's MVA and the limits that follow from those."""
    if options.least_mva is not None:
        found = _held_limits(grid, options, options.least_mva)
    else:
        found = find_limits(grid, options, mva, Diagnostics())
    # A branch keeps a synthetic limit, though a changed grid may have ratings for others.
    limits, least, most = (np.where(np.isinf(found[0]), base.limits, x) for x in found)
    limits.flags.writeable = False
    return replace(base, flows=mva, limits=limits, min_limits=least, max_limits=most)


def _held_limits(
    grid: GridTables, options: Options, least: Floats
) -> tuple[Floats, Floats, Floats]:
    """As `find_limits` gives them."""
    ratings = _ratings(grid, options)
    synthetic, vary = np.isinf(ratings) & (least > 0), options.conditions
    if vary and vary.rating_scale is not None and synthetic.any() and np.isfinite(ratings).any():
        raise InputError(
            "some limits are synthetic and some are ratings, so the conditions' rating_scale "
            "cannot apply to all; give the model limits=, or leave out rating_scale"
        )
    limits = np.where(synthetic, least, np.maximum(ratings, least))
    limits.flags.writeable = False
    if not is_rated(grid, ratings):
        return limits, limits, limits
    return limits, least, np.full(len(least), np.inf)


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
        figures = {"before": mw[row], "rating": before[row], "after": moved[row]}
        warn_of("limit-rescaled", name=lineage.describe("branch", row), others=more, **figures)
    return moved
