"""Whether the samples of one chain cover another, as re-weighting needs.

Re-weighting knows only the paths that were drawn. An outcome that could not happen leaves the
answer open. One that could, but by luck is in no hit, leaves it wrong with a small error bar.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints
from fastcascade._probabilities.chain import Chain
from fastcascade._results.estimators import MISSED_HITS
from fastcascade._results.record import Record
from fastcascade._running.tasks import PIECE
from fastcascade._sampling.sampler import Sampler


def changed_events(old: Chain, new: Chain) -> Bools:
    changed = old.initial != new.initial
    changed[: old.n_branches] |= old.curves.differ_from(new.curves)
    changed[: old.n_branches] |= _hidden(old) != _hidden(new)
    return changed


def _hidden(chain: Chain) -> Floats:
    return chain.hidden.probability if chain.hidden else np.zeros(chain.n_branches)


class ProbabilityPairs(NamedTuple):
    """Events with their old and new probabilities: at stage 1, at knots in reach, and hidden."""

    event: Ints
    before: Floats
    after: Floats


def probability_pairs(record: Record, new: Chain, only: Bools) -> ProbabilityPairs:
    old, events = record.model.chain, np.flatnonzero(only)
    branches = events[events < old.n_branches]
    knots = np.hstack([old.curves.knot_loading[branches], new.curves.knot_loading[branches]])
    loading = np.minimum(knots, _max_loading(record)[branches, None]).ravel()
    at = np.repeat(branches, knots.shape[1])
    before, after = (
        np.append(c.initial[events], c.curves.probability(at, loading)) for c in (old, new)
    )
    event = np.append(events, at)
    if old.conditions.weather is not None:
        # In the worst weather; or in that which just makes the failure certain, if that is milder.
        worst = old.conditions.scale_range(len(old.initial))[1][event]
        scale = np.where(before == 1, 1.0, worst / np.maximum(worst * before, 1.0))
        certain = (before == 1) | (worst * before >= 1)
        after = np.where(certain & (after >= before), 1.0, np.minimum(scale * after, 1.0))
        before = np.where(certain, 1.0, scale * before)
    if old.hidden or new.hidden:
        event = np.append(event, branches)
        before, after = (
            np.append(before, _hidden(old)[branches]),
            np.append(after, _hidden(new)[branches]),
        )
    return ProbabilityPairs(event, before, after)


def refuse_uncovered(record: Record, changed: ProbabilityPairs) -> None:
    event, before, after = changed
    uncovered = ((before == 0) & (after > 0)) | ((before == 1) & (after < 1))
    if uncovered.any():
        i = int(np.argmax(uncovered))
        raise InputError(
            f"{record.model.label(int(event[i]))} had a failure probability of {before[i]:g} "
            f"where it now has {after[i]:g}, so no sample covers the change; "
            "simulate the changed model"
        )


def never_certain(record: Record) -> Bools:
    """By branch. No sample shows a certain failure avoided."""
    chain = record.model.chain
    event, before, _ = probability_pairs(
        record, chain, np.arange(len(chain.initial)) < chain.n_branches
    )
    return ~np.isin(np.arange(chain.n_branches), event[before == 1])


def jumps(changed: ProbabilityPairs, n_events: int) -> Floats:
    """By event, the largest relative change of a path's weight from one failure or survival."""
    event, before, after = changed
    rarer, jump = np.minimum(before, 1 - before), np.zeros(n_events)
    np.maximum.at(jump, event, np.abs(after - before) / np.where(rarer > 0, rarer, 1.0))
    return jump


def missed_hits_error(by_sample: Floats, n_samples: int) -> float:
    """The standard error, for a jump of 1, that missed hits of a typical size would add."""
    typical = by_sample @ by_sample / by_sample.sum() if by_sample.any() else 0.0
    return float(math.sqrt(MISSED_HITS) * typical / n_samples)


def _max_loading(record: Record) -> Floats:
    model = record.model
    if model.max_loading is not None:
        return np.full(model.chain.n_branches, model.max_loading)
    # Only its function knows, so every state of the run passes through it or its cache again.
    if "highest" not in record.memo:
        sampler = Sampler(model, record.method, record.seed)
        for start, stop in record.ranges:
            for first in range(start, stop, PIECE):
                sampler.draw(first, min(first + PIECE, stop), shedding_only=True)
        record.memo["highest"] = model.physics.highest_loadings()
    return np.asarray(record.memo["highest"])
