"""The probabilities that a cascade is drawn with, and those that it is weighed against.

Density 0 is the nominal one, the model's own. The others are the components of a mixture proposal:
each sample is drawn from one, and weighed against them all. Tables have one column a density.

A probability q is held as its hazard -log(1 - q). The hazards of independent failures add up, so
one exponential draw skips all the survivors before the next failure.
"""

import math

from fastcascade_kernels.flow.series import Series
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, IntTable, Struct
from fastcascade_kernels.runtime.vectors import interpolate

MODEL = 0
# The hazard of a probability of 1: finite, yet more than any exponential draw.
CERTAIN = 50.0
NO_EVENT = -1  # fills the row of a set that has fewer events than others


class Hazards(Struct):
    """Independent events whose probabilities do not depend on the flows."""

    probability: FloatTable  # (events, densities), before the weather scales it
    hazard: FloatTable  # (events, densities)
    log_odds: FloatTable  # (events, densities)
    cumulative: FloatTable  # (densities, events + 1)
    total: Floats
    any_fires: Floats  # 1 - exp(-total)
    # guide[density, int(hazard * guide_scale[density])] is at or just before that hazard's event.
    guide: IntTable
    guide_scale: Floats


class TriggerTable(Struct):
    """Triggers: sets of events that a density forces. Row 0 is the empty one. See `triggers`."""

    members: IntTable  # (triggers, events of the largest)
    size: Ints
    share: FloatTable  # (triggers, densities): each column adds up to 1
    cumulative: FloatTable  # (densities, triggers)
    p_stage_1: Floats  # by event, the chance that a member is forced at stage 1
    # A trigger is filed under one member: event e has rows first[e] to first[e + 1].
    first: Ints
    marks: Ints  # a bit for each member, modulo 64, which rules most triggers out at a glance


class Hidden(Struct):
    probability: Floats  # by branch, once it is exposed; empty if the model has none
    ends: IntTable  # (branches, 2)
    # The branches at a bus that can trip so are at_bus[first_at_bus[bus]:first_at_bus[bus + 1]].
    first_at_bus: Ints
    at_bus: Ints


class Densities(Struct):
    # Stage 1 draws events: a branch, a unit, or a group. Each takes out some components.
    first_member: Ints
    members: Ints
    initial: Hazards

    # Later, a branch fails with its background probability unless it is hot.
    background: Hazards
    knot_loading: FloatTable  # (branches, knots): the model's failure curves
    knot_probability: FloatTable
    multiplier: FloatTable  # (branches, densities), for a hot branch
    scales_odds: bool  # it multiplies the odds; or else the probability, up to the cap
    cap: Floats
    hidden: Hidden

    weather: Series  # by branch, the factor that an operating condition puts on its probabilities
    scale: Floats  # those of `condition`, which the hazards are also for
    later_scale: Floats  # the same array, unless the responder has weathered the curves
    condition: int  # -1 until they are first filled
    is_given: Flags  # by branch: out at stage 1 in any weather

    condition_cumulative: FloatTable  # (densities, operating conditions)
    condition_log_probability: FloatTable  # (operating conditions, densities)

    share_cumulative: Floats  # of the samples, by density
    log_share: Floats
    goal: Floats  # MW; from this shed on, the density is the model's
    log_weight_cutoff: Floats  # and also once the path's weight against it alone is below this
    # (densities, 2): until then, the least probability of a failure at stage 1, and at a later one.
    floor: FloatTable
    floor_on_hot: bool  # at a later stage, only the failure of a hot branch counts for that
    triggers: TriggerTable

    # Not empty if stage 1 is a standing state and its last failure; see `last_failure`.
    repair_rate: Floats
    all_at_once: bool  # every failure of stage 1 is taken for the last


@kernel
def failure_probability(densities: Densities, branch: int, loading: float) -> float:
    return interpolate(densities.knot_loading[branch], densities.knot_probability[branch], loading)


@kernel
def amplified(densities: Densities, density: int, branch: int, p: float) -> float:
    multiplier = densities.multiplier[branch, density]
    if densities.scales_odds:
        return multiplier * p / (1.0 - p + multiplier * p) if multiplier else 0.0
    return min(multiplier * p, max(p, densities.cap[branch]))


@kernel
def first_above(cumulative: Floats, value: float) -> int:
    """The index of the first entry above the value, which the last entry must be."""
    low, size = 0, len(cumulative)
    while size > 1:
        half = size // 2
        low += half * (cumulative[low + half - 1] <= value)
        size -= half
    return low


@inlined
def next_event(hazards: Hazards, density: int, start: int, u: float) -> int:
    """The first event from `start` on that fires, given a uniform number; -1 if none does."""
    if u >= hazards.any_fires[density]:
        return -1
    cumulative, guide = hazards.cumulative[density], hazards.guide[density]
    reach = cumulative[start] - math.log(1.0 - u)
    if reach >= hazards.total[density]:
        return -1
    event = guide[int(reach * hazards.guide_scale[density])]
    while cumulative[event + 1] <= reach:
        event += 1
    return event
