"""Branch limits: given, or from the ratings, or made to follow the base flows."""

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, diagnose
from fastcascade._grid.tables import GridTables
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._physics.options import PhysicsOptions


def scaled_ratings(grid: GridTables, options: PhysicsOptions) -> Floats:
    """What the base dispatch must respect. Given a model's own limits, it comes out the same."""
    ratings = options.rating_scale * _own_ratings(grid, options)
    return ratings if options.limits is None else np.minimum(ratings, options.limits)


def post_outage_ratings(grid: GridTables, options: PhysicsOptions, found: Diagnostics) -> Floats:
    """What a secure dispatch must respect after an outage."""
    ratings, on = scaled_ratings(grid, options), grid.branches.in_service
    if name := options.emergency_rating:
        usual = options.rating_scale * _own_ratings(grid, options)
        emergency = emergency_ratings(grid, options)
        given = np.isfinite(emergency) & on
        if not given.any():
            raise InputError(
                f"no branch of {grid.name} has a rating {name}; add them, or leave out "
                "emergency_rating"
            )
        if count := np.count_nonzero(on & ~given & np.isfinite(ratings)):
            found.add("no-emergency-rating", rating=name, count=count)
        if count := np.count_nonzero(given & (emergency < usual) & np.isfinite(usual)):
            found.add("low-emergency-rating", rating=name, usual=options.rating, count=count)
        # Where `limits` lower a rating, they lower the emergency rating in proportion.
        share = np.divide(ratings, usual, out=np.ones(len(on)), where=np.isfinite(usual))
        ratings = np.where(given, share * emergency, ratings)
    if not is_rated(grid, ratings):
        raise InputError(
            f"no branch of {grid.name} has a rating {options.rating}, so dispatch='secure' has "
            "nothing to keep to; add ratings, give limits=, or use another dispatch"
        )
    return ratings


def emergency_ratings(grid: GridTables, options: PhysicsOptions) -> Floats:
    """Infinite where there is none."""
    if options.emergency_rating is None:
        return np.full(grid.n_branches, np.inf)
    return options.rating_scale * grid.branches.ratings[:, "ABC".index(options.emergency_rating)]


def post_outage_limits(grid: GridTables, options: PhysicsOptions, limits: Floats) -> Floats:
    """What single outages are judged by: the aim of a secure dispatch, or else a model's limits."""
    if options.dispatch == "secure":
        return post_outage_ratings(grid, options, Diagnostics())
    return limits


def is_rated(grid: GridTables, ratings: Floats) -> bool:
    return bool(np.isfinite(ratings[grid.branches.in_service]).any())


def find_limits(
    grid: GridTables, options: PhysicsOptions, carried: Floats, found: Diagnostics
) -> tuple[Floats, Floats, Floats]:
    """The case's limits, and the least and the most that a condition's ratings can make them.

    `carried` is the size of each base flow.
    """
    ratings, flowing = scaled_ratings(grid, options), carried[carried > NEGLIGIBLE_MW]
    if options.limits is not None:
        if np.any(options.rating_scale != 1) or options.rating != "A":
            found.add("limits-given")
        return options.limits, options.limits, options.limits
    synthetic = len(flowing) and not is_rated(grid, ratings)
    if synthetic:
        margin = options.margin or 2.0
        limits = least = most = margin * np.maximum(carried, np.median(flowing))
        found.add("synthetic-limits", rating=options.rating, margin=margin)
    else:
        least, most = (options.margin or 0.0) * carried, np.full(len(ratings), np.inf)
        limits = np.maximum(ratings, least)
        if raised := np.count_nonzero(limits > ratings):
            found.add("limits-raised", count=raised)
    if options.load_scale != 1 and (synthetic or options.margin):
        cause = "the margin makes the" if options.margin else "synthetic"
        found.add("limits-follow-load", cause=cause)
    found += _overruled_scales(options, _own_ratings(grid, options), carried)
    limits.flags.writeable = False
    return limits, least, most


def _own_ratings(grid: GridTables, options: PhysicsOptions) -> Floats:
    return grid.branches.ratings[:, "ABC".index(options.rating)]


def _overruled_scales(options: PhysicsOptions, own_ratings: Floats, carried: Floats) -> list[str]:
    """A warning, if single branches are rescaled whose ratings do not set their limits."""
    if not np.ndim(options.rating_scale):
        return []
    lesser = np.minimum(options.rating_scale, 1.0) * own_ratings
    overruled = np.isinf(lesser) | ((options.margin or 0.0) * carried > lesser)
    rows = np.flatnonzero(overruled & (options.rating_scale != 1))
    if not len(rows):
        return []
    return [diagnose("rating-scale-overruled", count=len(rows), row=rows[0])]
