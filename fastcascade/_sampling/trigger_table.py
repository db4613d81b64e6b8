"""The triggers that a proposal forces, and their translation into the kernels' tables.

Sets of events are the rows of a table, filled up on the right with `NO_EVENT`. So a column of
values by event, with one more entry at its end, can be indexed with them as they are.
"""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Bools, Floats, Ints
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.chain import densities
from fastcascade_kernels.chain.densities import NO_EVENT as NO_EVENT

# Stage 1 is drawn again until something fails, so a trigger must have this probability to start.
MIN_START = 0.01


@dataclass(frozen=True, eq=False)
class TriggerTable:
    members: Ints  # (triggers, events); the first is the empty set, which forces nothing
    share: Floats  # (triggers, densities): of each density's samples
    p_stage_1: Floats  # by event, the probability that it is forced at stage 1 and not later


def no_triggers(chain: Chain, n_densities: int) -> TriggerTable:
    return TriggerTable(
        np.full((1, 1), NO_EVENT), np.ones((1, n_densities)), np.ones(len(chain.initial))
    )


def product_over(sets: Ints, by_event: Floats) -> Floats:
    return np.append(by_event, 1.0)[sets].prod(axis=1)


def sizes(sets: Ints) -> Ints:
    return np.count_nonzero(sets != NO_EVENT, axis=1)


def can_start(sets: Ints, p_stage_1: Floats, chain: Chain) -> Bools:
    return product_over(sets, 1 - p_stage_1) * np.prod(1 - chain.min_initial) <= 1 - MIN_START


def compile_triggers(chain: Chain, triggers: TriggerTable) -> densities.TriggerTable:
    """The chain may not be the one that was searched. What it rules out is left to the density."""
    members, n_events = triggers.members, len(chain.initial)
    is_branch = np.arange(n_events) < chain.n_branches
    p_stage_1 = np.where(is_branch, triggers.p_stage_1, 1.0)
    if len(members) > 1:
        p_stage_1 = p_stage_1 * (chain.initial > 0)
    possible = np.append(is_branch | (chain.initial > 0), True)[members].all(axis=1)
    usable = possible & can_start(members, p_stage_1, chain)
    share = triggers.share * usable[:, None]
    share[0] = triggers.share[0] + triggers.share[1:][~usable[1:]].sum(axis=0)
    share = np.column_stack([np.arange(len(share)) == 0, share / share.sum(axis=0)])

    # Filed under its least common member, a trigger is looked at for the fewest paths.
    uses = np.append(np.bincount(members[members != NO_EVENT], minlength=n_events), 2**62)
    filed = members[np.arange(len(members)), uses[members].argmin(axis=1)]
    order = np.argsort(filed, kind="stable")
    members, share = np.ascontiguousarray(members[order], np.int64), share[order]
    cumulative = np.cumsum(share.T, axis=1)
    return densities.TriggerTable(
        members=members,
        size=sizes(members),
        share=share,
        cumulative=np.ascontiguousarray(cumulative / cumulative[:, -1:]),
        p_stage_1=p_stage_1,
        first=np.searchsorted(filed[order], np.arange(n_events + 1)),
        marks=np.bitwise_or.reduce(np.where(members == NO_EVENT, 0, 1 << (members & 63)), axis=1),
    )
