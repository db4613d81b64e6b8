"""What each single failure does to the other branches: who can fail later, and who interacts."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fastcascade._base.arrays import Floats, Ints, sum_by
from fastcascade._physics.interface import Physics, Sets
from fastcascade._probabilities.chain import Chain

# A failure with less chance than this is too unlikely to leave to tilting, even if it is hot.
UNLIKELY = 1e-3
BLOCK = 2_000_000  # entries of an (events, branches) table held at a time
MAX_STATES = 64  # solved between looks at the clock
MAX_AFFECTED = 24  # branches kept for each event
SLIGHT = 0.02  # a change of loading, or a distribution factor


def later_probability(physics: Physics, events: Ints, check_time: Callable[[], None]) -> Floats:
    """By event, its chance at a later stage when nothing much drives it.

    For a grid this is the foot of its failure curve. A `CustomModel` shows it only in its answers.
    """
    chain = physics.chain
    later = np.zeros(len(chain.initial))
    for block in _blocks(events if (chain.curves.onset < UNLIKELY).any() else events[:0], chain):
        check_time()
        answers = physics.respond(_states(chain, block), hot=True)
        p = chain.curves.probability(answers.hot, answers.loading)
        later += sum_by(answers.hot, p * (p < UNLIKELY), len(later)) / len(events)
    later[: chain.n_branches] = np.maximum(later[: chain.n_branches], chain.curves.background)
    return later


def interactions(
    physics: Physics, events: Ints, limits: Floats | float, check_time: Callable[[], None]
) -> sp.csr_array:
    """A sparse, symmetric (events, events) matrix: how far two outages do more than each alone.

    They do if one moves flow onto the other, which includes every pair that splits the grid; or if
    both change the loading of a third branch. Other pairs' flows simply add up, far apart.
    """
    chain, n = physics.chain, len(physics.chain.initial)
    intact = Sets.of([np.zeros(0, np.int64)], chain.conditions.peak)
    before, moved, loaded = physics.respond(intact, flows=True).flows[0], [], []
    for block in _blocks(events, chain):
        check_time()
        change = np.abs(physics.respond(_states(chain, block), flows=True).flows - before)
        moved.append(_strongest(change / np.maximum(change.max(axis=1), 1e-9)[:, None], block, n))
        loaded.append(_strongest(np.minimum(change / limits, 1.0), block, n))
    direct, shared = sum(moved[1:], moved[0]), sum(loaded[1:], loaded[0])
    return direct + direct.T + shared @ shared.T


def _blocks(events: Ints, chain: Chain) -> list[Ints]:
    step = min(BLOCK // (chain.n_branches + 1) + 1, MAX_STATES)
    return [events[start : start + step] for start in range(0, len(events), step)]


def _states(chain: Chain, events: Ints) -> Sets:
    """Each event's outages, on top of the certain ones, at the peak load."""
    shape = (len(chain.initial), chain.n_components)
    takes_out = sp.csr_array(
        (np.ones(len(chain.members)), chain.members, chain.first_member), shape
    )
    certain = sp.csr_array((takes_out.T @ (chain.initial == 1))[None, :])
    out = takes_out[events] + certain[np.zeros(len(events), np.int64)]
    return Sets(
        out.indices, out.indptr[:-1], out.indptr[1:], np.full(len(events), chain.conditions.peak)
    )


def _strongest(table: Floats, events: Ints, n: int) -> sp.csr_array:
    count = min(MAX_AFFECTED, table.shape[1])
    bar = np.maximum(np.partition(table, -count, axis=1)[:, -count], SLIGHT)
    # A chain of branches in series all tie, and all are kept.
    row, branch = np.nonzero(table >= bar[:, None] * (1 - 1e-6))
    return sp.csr_array((table[row, branch], (events[row], branch)), shape=(n, n))
