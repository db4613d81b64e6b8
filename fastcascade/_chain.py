"""The probabilities of a cascade's Markov chain, apart from the physics that drives it.

Components are numbered branches first, then units. Stage 1 draws events: one for each component,
with the same number, then one for each common-mode group.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastcascade import _arguments as check
from fastcascade._errors import InputError
from fastcascade._failure import CommonMode, Curve, Ramp
from fastcascade._grid import Bools, Floats, Grid, Ints

DEFAULT_INITIAL_FAILURES = 0.4
DEFAULT_BACKGROUND_FAILURES = 0.04
# The LP leaves branches exactly at their limit. Without this allowance, rounding would decide
# whether those count as hot when a curve starts at 1, and the solver would change the cascades.
ONSET_ALLOWANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Chain:
    initial: Floats  # by event
    first_member: Ints  # event e takes out members[first_member[e]:first_member[e + 1]]
    members: Ints
    knot_loading: Floats  # (branches, knots)
    knot_probability: Floats
    onset: Floats  # the loading above which a branch is hot
    cap: Floats  # by event, the most that importance sampling may raise a probability to
    n_components: int
    levels: Floats  # the load levels that samples draw, and last the base load, 1
    level_probability: Floats

    @property
    def n_branches(self) -> int:
        return len(self.knot_loading)

    @property
    def base_level(self) -> int:
        return len(self.levels) - 1

    @property
    def background(self) -> Floats:
        return self.knot_probability[:, 0]

    def probability(self, branches: Ints, loading: Floats) -> Floats:
        """Each branch's failure curve at a loading."""
        x, y = self.knot_loading[branches], self.knot_probability[branches]
        rows, right = np.arange(len(x)), 1 + (loading[:, None] >= x[:, 1:-1]).sum(axis=1)
        (x0, x1), (y0, y1) = ((table[rows, right - 1], table[rows, right]) for table in (x, y))
        along = np.clip((loading - x0) / (x1 - x0), 0.0, 1.0)
        # Exact at every knot, as in the kernel, since a certain failure is known by equalling 1.
        return np.where(along == 1, y1, y0 + along * (y1 - y0)).clip(0.0, 1.0)


def grid_chain(
    grid: Grid,
    failure: Ramp | Curve,
    generator_failure: Floats | None,
    groups: Sequence[CommonMode],
    initial_outages: Ints,
    load_profile: Floats | None,
) -> Chain:
    in_service = np.append(grid._branches.in_service, grid._units.in_service)
    per_branch = 1 / max(int(grid._branches.in_service.sum()), 1)
    default = 0.0 if len(initial_outages) else DEFAULT_INITIAL_FAILURES * per_branch
    branches = _by_branch(grid, "initial", failure.initial, default)
    branches[initial_outages] = 1.0
    units = 0.0 if generator_failure is None else generator_failure
    units = check.one_each("generator_failure", units, grid.n_generators, "generator")
    sets = [_members(grid, group, in_service) for group in groups]
    shared = [group.probability * bool(len(rows)) for group, rows in zip(groups, sets, strict=True)]

    loading, probability = _knots(grid, failure, DEFAULT_BACKGROUND_FAILURES * per_branch)
    levels, counts = np.unique([1.0] if load_profile is None else load_profile, return_counts=True)
    probability = probability * grid._branches.in_service[:, None]
    high = probability.max(axis=1)
    high = np.append(high, np.full(grid.n_generators + len(groups), high.max(initial=0.0)))
    return Chain(
        initial=np.append(np.append(branches, units) * in_service, shared),
        first_member=np.cumsum([0] + [1] * len(in_service) + [len(rows) for rows in sets]),
        members=np.concatenate([np.arange(len(in_service)), *sets]),
        knot_loading=np.ascontiguousarray(loading),
        knot_probability=np.ascontiguousarray(probability),
        onset=np.where(np.ptp(probability, axis=1) > 0, loading[:, 0] + ONSET_ALLOWANCE, np.inf),
        cap=np.minimum(np.where(high > 0, high, 0.5), 0.99),
        n_components=len(in_service),
        levels=np.append(levels, [] if load_profile is None else 1.0),
        level_probability=counts / counts.sum(),
    )


def _by_branch(grid: Grid, name: str, value: object, default: float = 0.0) -> Floats:
    array = np.asarray(default if value is None else value, np.float64)
    return check.one_each(name, array, grid.n_branches, "branch")


def _knots(grid: Grid, failure: Ramp | Curve, default_low: float) -> tuple[Floats, Floats]:
    if isinstance(failure, Ramp):
        start, end, low, high = (
            _by_branch(grid, name, getattr(failure, name), default_low)
            for name in ("start", "end", "low", "high")
        )
        return np.column_stack([start, end]), np.column_stack([low, high])
    x, y = (
        np.column_stack([_by_branch(grid, f"each point of {name}", column) for column in table.T])
        for name in ("loading", "probability")
        for table in [np.asarray(getattr(failure, name))]
    )
    # A level start is dropped, so that branches on it do not count as hot.
    while x.shape[1] > 2 and np.array_equal(y[:, 0], y[:, 1]):
        x, y = x[:, 1:], y[:, 1:]
    return x, y


def _members(grid: Grid, group: CommonMode, in_service: Bools) -> Ints:
    numbers, buses = grid._buses.number, np.array(group.buses, np.int64)
    if len(unknown := np.setdiff1d(buses, numbers)):
        raise InputError(f"a common mode names bus {unknown[0]}; use a bus number of {grid.name}")
    chosen = grid._buses.named(buses)
    at_buses = np.flatnonzero(chosen[grid._branches.from_bus] | chosen[grid._branches.to_bus])
    rows = np.union1d(components(grid, group.branches, group.generators), at_buses)
    return rows[in_service[rows]]


def components(grid: Grid, branches: object, generators: object) -> Ints:
    """The sorted component numbers of these rows, without those already out of service."""
    lines = check.rows("branch", branches, grid.n_branches)
    units = check.rows("generator", generators, grid.n_generators)
    lines, units = lines[grid._branches.in_service[lines]], units[grid._units.in_service[units]]
    return np.union1d(lines, grid.n_branches + units)
