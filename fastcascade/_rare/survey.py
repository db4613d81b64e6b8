"""Solving every single failure in every operating condition, to choose where pairs are solved.

One hour of a year is about as unlikely as one more failure. So these states rank with the pairs.
"""

from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Bools, Floats, Ints
from fastcascade._model.interface import CascadeModel
from fastcascade._rare.budget import SearchBudget, normalised
from fastcascade._rare.candidates import Screened
from fastcascade._rare.screening import BATCH_SIZE, PAIR_WORK, pairs_to_solve, solve_sets
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.trigger_table import NO_EVENT

MIN_SURVEYED, MAX_STATES = 16, 3_000_000
MIN_SCREENED, MAX_SCREENED = 2, 24
NEARNESS = 6  # a power on a shed's share of the level
HAZARD_SHARE = 0.3  # in a condition's danger, beside shed


class Survey(NamedTuple):
    singles: Screened  # each in the condition where it is worst
    is_open: Bools  # by condition: it can be drawn, and needs a failure to reach the highest level
    danger: Floats  # by condition, its share of what was seen
    hardest: Ints  # the conditions to screen pairs in


def survey(
    model: CascadeModel, budget: SearchBudget, rate: Floats, levels: Floats, examples: Ints
) -> Survey:
    """`examples` are conditions that differ most. They go first if not all can be afforded."""
    conditions, events = model.chain.conditions, np.flatnonzero(rate)
    p, live = conditions.probability, np.flatnonzero(conditions.probability)
    intact = np.zeros(len(p))
    intact[live] = solve_sets(model, budget, np.full((len(live), 1), NO_EVENT), live).shed
    affordable = min(PAIR_WORK / (model.chain.n_branches + 1), MAX_STATES)
    count = max(int(affordable / (len(events) + 1)), MIN_SURVEYED)
    is_open = still_open(p, intact, levels[-1])
    by_stress, examples = np.lexsort((-conditions.drawn, -intact)), examples[is_open[examples]]
    surveyed = _alternating(examples, by_stress[is_open[by_stress]])[:count]
    shed, hazard = _singles(model, budget, events, surveyed)

    harm = shed / levels[-1] + np.minimum(hazard, 3) / 10
    worst, each = harm.argmax(axis=0), np.arange(len(events))
    singles = Screened(
        events[:, None], shed[worst, each], hazard[worst, each], np.ones(len(each)), surveyed[worst]
    )

    mean = conditions.mean_scale(len(rate))[events]
    chance = p[surveyed, None] * rate[events] * conditions.scale(surveyed[:, None], events) / mean
    danger = np.zeros(len(p))
    for level in levels[[0, -1]]:
        near = p * np.minimum(intact / level, 1) ** NEARNESS
        near[surveyed] += (chance * np.minimum(shed / level, 1) ** NEARNESS).sum(axis=1)
        danger += normalised(near) / 2
    danger[surveyed] += HAZARD_SHARE * normalised((chance * np.minimum(hazard, 1)).sum(axis=1))

    count = int(np.clip(affordable / (pairs_to_solve(model) + 1), MIN_SCREENED, MAX_SCREENED))
    hardest = _alternating(surveyed[_covering(harm, count)], np.append(examples, surveyed[0]))
    return Survey(singles, is_open, normalised(danger), hardest[:count])


def still_open(p: Floats, intact_shed: Floats, level: float) -> Bools:
    """Where the intact grid reaches the level, all sets look alike, and a search sees nothing."""
    is_open = (p > 0) & (intact_shed < level - HIT_TOLERANCE)
    return is_open if is_open.any() else p > 0


def _singles(
    model: CascadeModel, budget: SearchBudget, events: Ints, conditions: Ints
) -> tuple[Floats, Floats]:
    """Shed and hazard, by condition and event."""
    step, parts = BATCH_SIZE // (len(events) + 1) + 1, []
    for block in (conditions[start : start + step] for start in range(0, len(conditions), step)):
        members = np.tile(events, len(block))[:, None]
        parts.append(solve_sets(model, budget, members, block.repeat(len(events))).states)
    shed, hazard = np.hstack(parts).reshape(2, len(conditions), len(events))
    return shed, hazard


def _covering(harm: Floats, count: int) -> Ints:
    """Rows that between them come closest to the greatest harm of every column."""
    harm = harm[:, harm.any(axis=0)]
    share, best = (harm / harm.max(axis=0)) ** 2, np.zeros(harm.shape[1])
    rows: list[int] = []
    while len(rows) < count and (gain := (share - best).clip(0).sum(axis=1)).max() > 0.1:
        rows.append(int(gain.argmax()))
        best = np.maximum(best, share[rows[-1]])
    return np.array(rows, np.int64)


def _alternating(first: Ints, second: Ints) -> Ints:
    """From each list in turn, and none twice."""
    turn = np.append(np.arange(len(first)), np.arange(len(second)))
    both = np.append(first, second)[np.argsort(turn, kind="stable")]
    return both[np.sort(np.unique(both, return_index=True)[1])]
