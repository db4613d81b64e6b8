"""The probabilities of a cascade's Markov chain, apart from the physics that drives it.

Components are numbered branches first, then units. Stage 1 draws events: one for each component,
with the same number, then one for each common-mode group.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints, Numbers, check
from fastcascade._grid.tables import GridTables
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade._probabilities.curves import FailureCurves, by_branch_row
from fastcascade._probabilities.failure import CommonMode, Curve, Ramp
from fastcascade._probabilities.hidden import HiddenFailures

DEFAULT_INITIAL_FAILURES = 0.4


@dataclass(frozen=True, eq=False)
class Chain:
    initial: Floats  # by event
    first_member: Ints  # event e takes out members[first_member[e]:first_member[e + 1]]
    members: Ints
    cap: Floats  # by event, the most that importance sampling may raise a probability to
    n_components: int
    curves: FailureCurves
    conditions: OperatingConditions
    hidden: HiddenFailures | None = None
    given: tuple[int, ...] = ()  # where there is weather, the outages that stay certain in it
    repair: Floats | None = None  # by event, a year, if all that can happen have rates

    from_standing: ClassVar[bool] = False

    @property
    def n_branches(self) -> int:
        return len(self.curves.onset)

    @property
    def min_initial(self) -> Floats:
        """By event, the least probability at stage 1 in any weather."""
        events = np.arange(len(self.initial))
        return self.probability(events, None, self.conditions.scale_range(len(events))[0])

    @property
    def max_initial(self) -> Floats:
        events = np.arange(len(self.initial))
        return self.probability(events, None, self.conditions.scale_range(len(events))[1])

    def probability(
        self,
        events: Ints,
        loading: Floats | None,
        scale: Numbers = 1.0,
        exposed: Bools | bool = False,
    ) -> Floats:
        """Of failing at this loading, or at stage 1 if it is None. `scale` is the weather's."""
        if loading is not None:
            p = np.minimum(scale * self.curves.probability(events, loading), 1.0)
            return p + (1 - p) * self.hidden.probability[events] * exposed if self.hidden else p
        p = self.initial[events]
        return np.where(np.isin(events, self.given), p, np.minimum(scale * p, 1.0))

    def in_turn(self, conditions: OperatingConditions, repair: Floats) -> "StandingChain":
        changes = {"curves": FailureCurves.identity(self.n_branches), "conditions": conditions}
        parts: dict[str, Any] = vars(self) | changes | {"repair": repair}
        return StandingChain(**parts)

    def joint_probability(self, events: Ints) -> float:
        """That these events all happen at stage 1. Bad weather makes them do so together."""
        p = self.conditions.probability
        scale = self.conditions.scale(np.arange(len(p))[:, None], events)
        together = self.probability(events, None, scale).prod(axis=-1)
        return float(together @ p if np.ndim(together) else together)


class StandingChain(Chain):
    """Stage 1 is a standing state and its last failure, as a chronological run meets them.

    Its responses give each branch's probability of tripping, weather and all, for its loading.
    """

    from_standing = True

    def probability(
        self,
        events: Ints,
        loading: Floats | None,
        scale: Numbers = 1.0,
        exposed: Bools | bool = False,
    ) -> Floats:
        return super().probability(events, loading, scale if loading is None else 1.0, exposed)


def grid_chain(
    grid: GridTables,
    failure: Ramp | Curve,
    generator_failure: Floats | None,
    hidden_failure: Floats | None,
    groups: Sequence[CommonMode],
    initial_outages: Ints,
    conditions: OperatingConditions,
    counted_branches: int | None,
    own_initial: Floats | None,
) -> Chain:
    """The defaults are shared among `counted_branches`, or else those in service.

    `own_initial` takes the place of the default at stage 1, where it is not NaN.
    """
    in_service = np.append(grid.branches.in_service, grid.units.in_service)
    per_branch = 1 / (counted_branches or max(int(grid.branches.in_service.sum()), 1))
    default = 0.0 if len(initial_outages) else DEFAULT_INITIAL_FAILURES * per_branch
    branches = by_branch_row(grid, "initial", failure.initial, default)
    if failure.initial is None and own_initial is not None:
        branches = np.where(np.isnan(own_initial), branches, own_initial)
    branches[initial_outages] = 1.0
    units = 0.0 if generator_failure is None else generator_failure
    units = check.one_each("generator_failure", units, grid.n_generators, "generator")
    sets = [_members(grid, group, in_service) for group in groups]
    shared = [group.probability * bool(len(rows)) for group, rows in zip(groups, sets, strict=True)]

    curves = FailureCurves.of(grid, failure, per_branch)
    hidden = None if hidden_failure is None else HiddenFailures.of(grid, hidden_failure)
    high = curves.knot_probability.max(axis=1)
    high = np.append(high, np.full(grid.n_generators + len(groups), high.max(initial=0.0)))
    return Chain(
        initial=np.append(np.append(branches, units) * in_service, shared),
        first_member=np.cumsum([0] + [1] * len(in_service) + [len(rows) for rows in sets]),
        members=np.concatenate([np.arange(len(in_service)), *sets]),
        cap=np.minimum(np.where(high > 0, high, 0.5), 0.99),
        n_components=len(in_service),
        curves=curves,
        conditions=conditions,
        given=tuple(initial_outages.tolist()) if conditions.weather else (),
        hidden=hidden if hidden and hidden.probability.any() else None,
    )


def _members(grid: GridTables, group: CommonMode, in_service: Bools) -> Ints:
    numbers, buses = grid.buses.number, np.array(group.buses, np.int64)
    if len(unknown := np.setdiff1d(buses, numbers)):
        raise InputError(f"a common mode names bus {unknown[0]}; use a bus number of {grid.name}")
    chosen = grid.buses.named(buses)
    at_buses = np.flatnonzero(chosen[grid.branches.from_bus] | chosen[grid.branches.to_bus])
    rows = np.union1d(components(grid, group.branches, group.generators), at_buses)
    return rows[in_service[rows]]


def components(grid: GridTables, branches: object, generators: object) -> Ints:
    """The sorted component numbers of these rows, without those already out of service."""
    lines = check.rows("branch", branches, grid.n_branches)
    units = check.rows("generator", generators, grid.n_generators)
    lines, units = lines[grid.branches.in_service[lines]], units[grid.units.in_service[units]]
    return np.union1d(lines, grid.n_branches + units)
