"""Each event's failures and repairs, as a Markov process of two states.

It fails at its rate lambda times the weather's scale s, and is repaired at the rate mu. Its
unavailability follows dU/dt = s lambda (1 - U) - mu U. A *spell* is a time of constant weather.
"""

import math

from fastcascade_kernels.chain.densities import first_above
from fastcascade_kernels.flow.series import Series, value_in
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct

BISECTIONS = 50


class Failures(Struct):
    rate: Floats  # by event
    repair_rate: Floats  # 0 for one that stays as it starts
    unavailability: Floats  # at the start
    stream: Ints  # its random numbers, which a row added to the grid does not change

    n_weathered: int  # the branches, or 0 if there is no weather
    spell_start: Floats  # and then infinity
    scale: Series  # by spell
    exposure: FloatTable  # the integral of that series' table, up to each spell
    spell_unavailability: FloatTable  # (spells, branches), at its start; only for looking back


@kernel
def spell_at(failures: Failures, time: float) -> int:
    return first_above(failures.spell_start[1:], time)


@kernel
def rate_in(failures: Failures, event: int, spell: int) -> float:
    scale = value_in(failures.scale, spell, event) if event < failures.n_weathered else 1.0
    return scale * failures.rate[event]


@kernel
def unavailability_at(failures: Failures, event: int, time: float) -> float:
    if event >= failures.n_weathered or failures.repair_rate[event] == 0.0:
        return failures.unavailability[event]
    spell = spell_at(failures, time)
    rate, first = rate_in(failures, event, spell), failures.spell_unavailability[spell, event]
    speed = rate + failures.repair_rate[event]
    left = math.exp(-speed * (time - failures.spell_start[spell]))
    return first * left + rate / speed * (1.0 - left)


@kernel
def next_change(failures: Failures, event: int, is_down: bool, now: float, u: float) -> float:
    """When it is repaired or fails, given a uniform number."""
    draw = -math.log(1.0 - u)
    if is_down:
        return now + draw / failures.repair_rate[event]
    if event >= failures.n_weathered:
        return now + draw / failures.rate[event]
    hazard = _hazard(failures, event, now) + draw
    spell, count = 0, len(failures.exposure)
    while count > 1:
        half = count // 2
        spell += half * (_hazard_before(failures, event, spell + half) <= hazard)
        count -= half
    rate, left = rate_in(failures, event, spell), hazard - _hazard_before(failures, event, spell)
    return max(failures.spell_start[spell] + left / rate, now) if rate > 0.0 else math.inf


@kernel
def last_change(
    failures: Failures, event: int, is_down: bool, now: float, u: float, earliest: float
) -> float:
    """When it came to the state that it is in; -1 if that was before `earliest`."""
    if event >= failures.n_weathered:  # the process is the same backwards
        rate = (failures.repair_rate if is_down else failures.rate)[event]
        if u <= 1.0 - rate * (now - earliest):  # as is usual, and this spares the logarithm
            return -1.0
        time = now + math.log(u) / rate
        return time if time > earliest else -1.0
    bar = u * _chance_to_stay(failures, event, is_down, now, now)
    if _chance_to_stay(failures, event, is_down, earliest, now) >= bar:
        return -1.0
    low, high = 0.0, now
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if _chance_to_stay(failures, event, is_down, middle, now) < bar:
            low = middle
        else:
            high = middle
    return low


@kernel
def _chance_to_stay(
    failures: Failures, event: int, is_down: bool, since: float, until: float
) -> float:
    """That it is in this state at one time, and throughout up to the other."""
    down = unavailability_at(failures, event, since)
    if is_down:
        return down * math.exp(failures.repair_rate[event] * (since - until))
    return (1.0 - down) * math.exp(
        _hazard(failures, event, since) - _hazard(failures, event, until)
    )


@kernel
def _hazard(failures: Failures, branch: int, time: float) -> float:
    """The integral of its failure rate, from the start."""
    spell = spell_at(failures, time)
    within = rate_in(failures, branch, spell) * (time - failures.spell_start[spell])
    return _hazard_before(failures, branch, spell) + within


@kernel
def _hazard_before(failures: Failures, branch: int, spell: int) -> float:
    scale = failures.scale
    varying = scale.factor[branch] * failures.exposure[spell, scale.column[branch]]
    return failures.rate[branch] * (scale.offset[branch] * failures.spell_start[spell] + varying)
