"""What a chronological run adds to the search: whether it is needed, and a look ahead in time."""

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from fastcascade._base import Floats, inner_of, sum_by
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._rare import tuning
from fastcascade._rare.budget import normalised
from fastcascade._rare.screening import pairs_to_solve
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._running.collector import collector_for
from fastcascade._running.pools import Pool, outcomes
from fastcascade._running.tasks import Task
from fastcascade._sampling.methods import Proposal

_STREAM = 1 << 20  # beyond those of any search


def replications_needed(
    nothing: ChronologicalRecord,
    pool: Pool,
    levels: list[float],
    target: str,
    rtol: float,
    deadline: float,
) -> int | None:
    """About half of them, by a pilot run that does not enter the result. None if too many."""
    model = nothing.model
    states = (
        1
        + tuning.STATES_A_FAILURE * model.failures.count
        + len(model.hours) * (not model.is_monotone)
    )
    affordable = (
        max(tuning.CHEAPEST_SEARCH_IN_TIME, tuning.STATES_A_PAIR * pairs_to_solve(model)) / states
    )
    size = int(min(max(tuning.PILOT_IN_TIME * affordable, tuning.MIN_PILOT), tuning.MAX_PILOT))
    collector, task = collector_for(nothing, 0), Task.of(nothing, 0, size)._replace(stream=_STREAM)
    with suppress(OutOfTime), time_limit(deadline), closing(outcomes(pool, task)) as coming:
        for outcome in coming:
            collector.add(outcome)
            if clock() > deadline:
                break
    pilot, needed = collector.record(), 0.0
    if not model.failures.repair_rate.any():
        return tuning.FIRST_SIZE
    for level in levels:
        hours, aim = pilot.aimed_at(level, "lolh"), pilot.aimed_at(level, target)
        if hours.hits < min(tuning.MIN_HITS, max(pilot.n_samples, 1)):
            return None
        count = aim.samples_needed(rtol) if aim.hits and pilot.n_samples > 1 else 0
        if count > affordable and hours.hits < tuning.COMMON * pilot.n_samples:
            return None
        needed = max(needed, count)
    return max(math.ceil(needed / 2), tuning.FIRST_SIZE)


def looking_ahead(proposal: Proposal, model: ChronologicalModel) -> Proposal:
    """It also draws the conditions just before those that it favours.

    The search sees a cascade only in its own condition. But its trips stay out, and a blackout
    that begins when the load then rises is counted from the cascade's failure.
    """
    mixture, p, end = inner_of(proposal), model.chain.conditions.probability, model.failures.end
    if not model.can_cascade or len(end) == 1:
        return proposal
    # The last period that begins before what trips in each is restored.
    reach = model.period_at(end + model.restoration[1].max() - 1e-6)
    ends = np.column_stack([np.arange(len(end)), reach + 1]).ravel()

    def ahead(q: Floats) -> Floats:
        favour = (q / p)[model.drawn_as]
        highest = np.maximum.reduceat(np.append(favour, 0.0), ends)[::2]
        return (q + normalised(sum_by(model.drawn_as, model.hours * highest))) / 2

    own, *others = mixture.densities
    others = [replace(x, level_probability=ahead(x.level_probability)) for x in others]
    return Proposal(replace(mixture, densities=(own, *others)))
