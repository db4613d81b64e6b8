"""The rule for failures after stage 1: each branch's probability, as a function of its loading.

The kernels' `chain.stage` applies the same rule, from the same knots.
"""

from dataclasses import dataclass, replace

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints, check
from fastcascade._grid.tables import GridTables
from fastcascade._probabilities.failure import Curve, Ramp

DEFAULT_BACKGROUND_FAILURES = 0.04
# The LP leaves branches exactly at their limit. Without this allowance, rounding would decide
# whether those count as hot when a curve starts at 1, and the solver would change the cascades.
ONSET_ALLOWANCE = 1e-7


@dataclass(frozen=True, eq=False)
class FailureCurves:
    knot_loading: Floats  # (branches, knots)
    knot_probability: Floats
    onset: Floats  # the loading above which a branch is hot

    @staticmethod
    def of(grid: GridTables, failure: Ramp | Curve, per_branch: float) -> "FailureCurves":
        in_service = grid.branches.in_service
        loading, probability = _knots(grid, failure, DEFAULT_BACKGROUND_FAILURES * per_branch)
        probability = probability * in_service[:, None]
        onset = np.where(np.ptp(probability, axis=1) > 0, loading[:, 0] + ONSET_ALLOWANCE, np.inf)
        return FailureCurves(
            np.ascontiguousarray(loading), np.ascontiguousarray(probability), onset
        )

    @staticmethod
    def identity(count: int) -> "FailureCurves":
        """For a model that gives probabilities in place of loadings."""
        knots = np.tile([0.0, 1.0], (count, 1))
        return FailureCurves(knots, knots, np.zeros(count))

    @property
    def background(self) -> Floats:
        """Each branch's probability while it is not hot."""
        return self.knot_probability[:, 0]

    def probability(self, branches: Ints, loading: Floats) -> Floats:
        x, y = self.knot_loading[branches], self.knot_probability[branches]
        rows, right = np.arange(len(x)), 1 + (loading[:, None] >= x[:, 1:-1]).sum(axis=1)
        (x0, x1), (y0, y1) = ((table[rows, right - 1], table[rows, right]) for table in (x, y))
        along = np.clip((loading - x0) / (x1 - x0), 0.0, 1.0)
        # Exact at every knot, as in the kernel, since a certain failure is known by equalling 1.
        return np.where(along == 1, y1, y0 + along * (y1 - y0)).clip(0.0, 1.0)

    def refuse_dips(self) -> None:
        """From a standing state, only the branches that are hot are looked at."""
        if len(rows := np.flatnonzero(self.knot_probability.min(axis=1) < self.background)):
            raise InputError(
                f"the failure curve of branch row {rows[0]} falls below its first value, so a "
                "branch could trip because its loading fell; give a curve that does not"
            )

    def scaled(self, factor: Floats) -> "FailureCurves":
        """A curve is capped after interpolating, so a knot above 1 keeps the slope right."""
        return replace(self, knot_probability=self.knot_probability * factor[:, None])

    def differ_from(self, other: "FailureCurves") -> Bools:
        """By branch."""
        if self.knot_loading.shape != other.knot_loading.shape:
            return np.ones(len(self.onset), np.bool_)
        differs = self.knot_loading != other.knot_loading
        return np.asarray((differs | (self.knot_probability != other.knot_probability)).any(axis=1))


def by_branch_row(grid: GridTables, name: str, value: object, default: float = 0.0) -> Floats:
    array = np.asarray(default if value is None else value, np.float64)
    return check.one_each(name, array, grid.n_branches, "branch")


def _knots(grid: GridTables, failure: Ramp | Curve, default_low: float) -> tuple[Floats, Floats]:
    if isinstance(failure, Ramp):
        start, end, low, high = (
            by_branch_row(grid, name, getattr(failure, name), default_low)
            for name in ("start", "end", "low", "high")
        )
        return np.column_stack([start, end]), np.column_stack([low, high])
    x, y = (
        np.column_stack(
            [by_branch_row(grid, f"each point of {name}", column) for column in table.T]
        )
        for name in ("loading", "probability")
        for table in [np.asarray(getattr(failure, name))]
    )
    # A level start is dropped, so that branches on it do not count as hot.
    while x.shape[1] > 2 and np.array_equal(y[:, 0], y[:, 1]):
        x, y = x[:, 1:], y[:, 1:]
    return x, y
