"""Branch limits: given, or from the ratings, or made to follow the base flows."""

import numpy as np

from fastcascade._grid import Floats, Grid
from fastcascade._options import Options
from fastcascade._remarks import NEGLIGIBLE_MW, Remarks


def scaled_ratings(grid: Grid, options: Options) -> Floats:
    """What the base dispatch must respect. Given a model's own limits, it comes out the same."""
    ratings = options.rating_scale * _own_ratings(grid, options)
    return ratings if options.limits is None else np.minimum(ratings, options.limits)


def find_limits(grid: Grid, options: Options, carried: Floats, remarks: Remarks) -> Floats:
    """`carried` is the size of each base flow."""
    ratings, flowing = scaled_ratings(grid, options), carried[carried > NEGLIGIBLE_MW]
    if options.limits is not None:
        if np.any(options.rating_scale != 1) or options.rating != "A":
            remarks.warnings.append(
                "limits are used as they are, so rating and rating_scale shape only the base "
                "dispatch; to change a limit, change limits"
            )
        return options.limits
    synthetic = len(flowing) and not np.isfinite(ratings[grid._branches.in_service]).any()
    if synthetic:
        margin = options.margin or 2.0
        limits = margin * np.maximum(carried, np.median(flowing))
        remarks.warnings.append(
            f"no branch has a rating {options.rating}, so the limits are synthetic: {margin:g} "
            "times each base flow, or times the median flow if that is more"
        )
    else:
        limits = np.maximum(ratings, (options.margin or 0.0) * carried)
        if raised := np.count_nonzero(limits > ratings):
            remarks.notes.append(f"the margin raises {raised} of the limits above their ratings")
    if options.load_scale != 1 and (synthetic or options.margin):
        remarks.warnings.append(
            f"{'the margin makes the' if options.margin else 'synthetic'} limits follow the base "
            "flows, so load_scale changes the limits too; to vary the load alone, pass the limits "
            "of the unscaled model as limits= (--limits)"
        )
    remarks.warnings += _overruled_scales(options, _own_ratings(grid, options), carried)
    limits.flags.writeable = False
    return limits


def _own_ratings(grid: Grid, options: Options) -> Floats:
    return grid._branches.ratings[:, "ABC".index(options.rating)]


def _overruled_scales(options: Options, own_ratings: Floats, carried: Floats) -> list[str]:
    """A warning, if single branches are rescaled whose ratings do not set their limits."""
    if not np.ndim(options.rating_scale):
        return []
    lesser = np.minimum(options.rating_scale, 1.0) * own_ratings
    overruled = np.isinf(lesser) | ((options.margin or 0.0) * carried > lesser)
    rows = np.flatnonzero(overruled & (options.rating_scale != 1))
    if not len(rows):
        return []
    return [
        f"rating_scale has less effect, or none, on {len(rows)} of the branches, first on row "
        f"{rows[0]}: it has no rating, or the margin gives it more; see model.limits"
    ]
