"""The change from one model's result to another's, where both drew the same random numbers."""

import math
from dataclasses import replace

import numpy as np

from fastcascade._analysis.hits import no_hits
from fastcascade._analysis.what_if import Change
from fastcascade._base.arrays import sum_by
from fastcascade._base.errors import InputError, warn
from fastcascade._model.on_a_grid import GridModel
from fastcascade._physics.limits import scaled_ratings
from fastcascade._results.estimators import mean_of
from fastcascade._results.record import Record


def compare(first: Record, second: Record, level: float) -> Change:
    if (first.seed, first.ranges) != (second.seed, second.ranges):
        raise InputError(
            "the two results have different seeds or sample ranges, so their random numbers "
            "differ; simulate both models with the same seed and number of samples"
        )
    _ = first.samples, second.samples  # refuses a summary
    before, after = first.reaching(level), second.reaching(level)
    assert before.index is not None
    assert after.index is not None
    if not len(before) + len(after):
        raise no_hits(level)
    if isinstance(first.model, GridModel) and isinstance(second.model, GridModel):
        _warn_of_drifted_limits(first.model, second.model)
    row = np.unique(np.append(before.index, after.index), return_inverse=True)[1]
    weight = np.append(-np.exp(before.log_weight), np.exp(after.log_weight))
    terms = (weight, weight * np.append(before.shed, after.shed))
    moved = [mean_of(sum_by(row, x), first.n_samples) for x in terms]
    was, now = (
        [record.estimate(level, risk=risk) for risk in (False, True)] for record in (first, second)
    )
    doubt = was[1].warning or now[1].warning
    if doubt:
        warn(f"in this comparison, {doubt}; draw more samples")
    moved = [replace(estimate, warning=doubt) for estimate in moved]
    return Change(*now, *moved, *was)


def _warn_of_drifted_limits(first: GridModel, second: GridModel) -> None:
    """Limits that differ although their ratings and the margin do not."""
    given = any(model.options.limits is not None for model in (first, second))
    if given or first.options.margin != second.options.margin:
        return
    ours, theirs = _by_branch(first), _by_branch(second)
    drifted = [
        row
        for branch, (row, rating, limit) in ours.items()
        if branch in theirs
        and rating == theirs[branch][1]
        and not math.isclose(limit, theirs[branch][2], rel_tol=1e-6)
    ]
    if drifted:
        warn(
            f"the two models' limits differ on {len(drifted):,} branches whose ratings do not, "
            f"first on row {drifted[0]}, because a margin or a lack of ratings makes limits follow "
            "the base flows; that is part of this change, so give the second model the first "
            "one's limits, as limits="
        )


def _by_branch(model: GridModel) -> dict[tuple[int, int, str], tuple[int, float, float]]:
    """Row, rating and limit, by buses and circuit, since an added line can shift the rows."""
    branches, number = model.grid.branches, model.grid.buses.number
    names = zip(number[branches.from_bus], number[branches.to_bus], branches.circuit, strict=True)
    ratings, limits = scaled_ratings(model.grid, model.options), model.limits
    return {
        name: (row, ratings[row], limits[row])
        for row, name in enumerate(names)
        if branches.in_service[row]
    }
