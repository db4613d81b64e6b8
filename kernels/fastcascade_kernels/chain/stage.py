"""One stage of a cascade: drawing what fails, and that draw's likelihood under every density."""

import math

from fastcascade_kernels.chain.densities import (
    CERTAIN,
    MODEL,
    Densities,
    amplified,
    failure_probability,
    next_event,
)
from fastcascade_kernels.chain.exposure import expose
from fastcascade_kernels.chain.path import Path, fire, take_out
from fastcascade_kernels.chain.triggers import (
    find_lift,
    force,
    is_pending,
    later_probability,
    note_as_model,
    note_stage,
    note_trip,
)
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Bits

HIT_TOLERANCE = 1e-6  # MW: a shed this close below a level reaches it
# A cascade is made to go on by drawing again until something fails. This bounds the mean tries.
MAX_BOOST = 64.0

# Hot branch k draws from slot 2k + 2 of its stage's stream, and the other events from 3, 5, 7...
_GO_ON_SLOT, _RETRY_SLOT, _COLD_SLOT, _FORCE_SLOT = 0, 1, 3, 1 << 40
_MIN_SURVIVAL = math.exp(-CERTAIN)
_SMALL_PRODUCT = 1e-200  # take its log before it underflows


@inlined
def draw_stage(densities: Densities, path: Path, response: Response) -> bool:
    """Draw the next stage's failures, weigh the draw, and take them out. False if none fail.

    If none fails by chance, the stage is that of any trips that are due.
    """
    for i in range(response.n_hot):
        p = failure_probability(densities, response.hot[i], response.loading[i])
        path.hot_probability[i] = min(densities.later_scale[response.hot[i]] * p, 1.0)
    if len(densities.hidden.probability) and path.stage:
        expose(densities, path, response)
    key, before = derive(path.key, path.stage + 1), path.n_fired
    if len(densities.goal) == 1:
        _draw(densities, MODEL, path, response, key)
    elif _draw_tilted(densities, path, response, key):
        _weigh(densities, path, response, before)
    else:
        path.n_fired, path.log_likelihood[MODEL], response.n_due = before, -math.inf, 0
    stage = path.stage = path.stage + 1
    if response.n_due and path.n_fired == before:
        stage = -stage
        for branch in response.due[: response.n_due]:
            fire(path, branch)
            note_trip(path, branch)
    for i in range(before, path.n_fired):
        path.fired_stage[i] = stage
        take_out(densities, path, path.fired[i], stage)
    return path.n_fired > before


@inlined
def first_number(key: Bits) -> float:
    """Of a path. Unless a density forces a failure, none comes if this reaches its `any_fires`."""
    return uniform(derive(key, 1), _COLD_SLOT)


@kernel
def note_start(densities: Densities, path: Path, log_start_weight: float) -> None:
    """After stage 1. Tilting can then stop by the weight that the whole mixture gives."""
    for density in range(1, len(densities.goal)):
        path.log_start[density] = (
            log_start_weight + path.log_likelihood[density] - path.log_likelihood[MODEL]
        )


@inlined
def log_weight(densities: Densities, path: Path) -> float:
    """The model's likelihood of the path over the mixture's."""
    log_likelihood, n_densities = path.log_likelihood, len(densities.goal)
    if len(densities.triggers.size) > 1:
        find_lift(densities.triggers, path)
    elif n_densities <= 2:
        return log_likelihood[MODEL] - log_likelihood[n_densities - 1]
    top, total = -math.inf, 0.0
    for density in range(1, n_densities):
        top = max(top, log_likelihood[density])
    for density in range(1, n_densities):
        total += (
            math.exp(log_likelihood[density] + densities.log_share[density] - top)
            * path.lift[density]
        )
    return log_likelihood[MODEL] - top - math.log(total)


@kernel
def _draw_tilted(densities: Densities, path: Path, response: Response, key: Bits) -> bool:
    """False if the sample's trigger turns out to be impossible."""
    density, before = (
        path.density if _tilts(densities, path.density, path, response) else MODEL,
        path.n_fired,
    )
    if is_pending(path):
        return _draw_forced(densities, density, path, response, key)
    has_floor, goes_on = _has_floor(densities, density, path, response), True
    if has_floor:
        cold = 0.0 if _on_hot(densities, path) else _cold_hazard(densities, density, path, response)
        natural = -math.expm1(_log_calm(densities, density, path, response) - cold)
        goes_on = uniform(key, _GO_ON_SLOT) < _floored(densities, density, path, natural)
    while goes_on or _on_hot(densities, path):
        _draw(densities, density, path, response, key)
        if not has_floor or _went_on(densities, path, response, before) == goes_on:
            break
        path.n_fired, key = before, derive(key, _RETRY_SLOT)
    return True


@kernel
def _draw_forced(
    densities: Densities, density: int, path: Path, response: Response, key: Bits
) -> bool:
    before, later = path.n_fired, later_probability(_log_calm(densities, density, path, response))
    while path.n_fired == before:
        _draw(densities, density, path, response, key)
        if not force(densities, path, response, derive(key, _FORCE_SLOT), before, later):
            return False
        if response.n_due:
            break
        key = derive(key, _RETRY_SLOT)
    return True


@kernel
def _has_floor(densities: Densities, density: int, path: Path, response: Response) -> bool:
    return densities.floor[density, min(path.stage, 1)] > 0.0 and response.n_due == 0


@kernel
def _on_hot(densities: Densities, path: Path) -> bool:
    return densities.floor_on_hot and path.stage > 0


@kernel
def _went_on(densities: Densities, path: Path, response: Response, before: int) -> bool:
    """Whether the stage has a failure of the kind that floor counts."""
    if path.n_fired == before:
        return False
    return not _on_hot(densities, path) or _is_hot(response, path.fired[before])


@kernel
def _tilts(densities: Densities, density: int, path: Path, response: Response) -> bool:
    log_ratio = path.log_likelihood[MODEL] - path.log_likelihood[density]
    worth_it = (
        log_ratio + (path.log_start[density] if path.stage else 0.0)
        >= densities.log_weight_cutoff[density]
    )
    return worth_it and response.shed < densities.goal[density] - HIT_TOLERANCE


@kernel
def _floored(densities: Densities, density: int, path: Path, natural: float) -> float:
    return max(natural, min(densities.floor[density, min(path.stage, 1)], MAX_BOOST * natural))


@inlined
def _draw(densities: Densities, density: int, path: Path, response: Response, key: Bits) -> None:
    # A hot branch has a slot of its own, so that its luck is the same in two similar models.
    for i in range(response.n_hot):
        branch = response.hot[i]
        q = amplified(densities, density, branch, path.hot_probability[i])
        path.hot_failed[i] = uniform(key, 2 * branch + 2) < q
        if path.hot_failed[i]:
            fire(path, branch)
    hazards = densities.background if path.stage else densities.initial
    slot = _COLD_SLOT
    event = next_event(hazards, density, 0, uniform(key, slot))
    while event >= 0:
        if path.stage == 0 or not (path.is_out[event] or _is_hot(response, event)):
            fire(path, event)
        slot += 2
        event = next_event(hazards, density, event + 1, uniform(key, slot))


@kernel
def _log_calm(densities: Densities, density: int, path: Path, response: Response) -> float:
    """The log of the chance that no hot branch fails."""
    total, product = 0.0, 1.0
    for i in range(response.n_hot):
        product *= _survival(
            amplified(densities, density, response.hot[i], path.hot_probability[i])
        )
        if product < _SMALL_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + math.log(product) if response.n_hot else total


@kernel
def _survival(q: float) -> float:
    return max(1.0 - q, _MIN_SURVIVAL)


@kernel
def _cold_hazard(densities: Densities, density: int, path: Path, response: Response) -> float:
    """The total hazard of the events in play whose probability does not depend on the flows."""
    if path.stage == 0:
        return densities.initial.total[density]
    hazard, total = densities.background.hazard, densities.background.total[density]
    for i in range(path.n_out):
        if path.out[i] < len(hazard):
            total -= hazard[path.out[i], density]
    for i in range(response.n_hot):
        total -= hazard[response.hot[i], density]
    return max(total, 0.0)


@kernel
def _weigh(densities: Densities, path: Path, response: Response, before: int) -> None:
    """Add the stage whose events are `fired[before:]` to each density's likelihood."""
    went_on = _went_on(densities, path, response, before)
    own = _log_likelihood(densities, MODEL, path, response, before, went_on)
    for density in range(1, len(densities.goal)):
        if _tilts(densities, density, path, response):
            path.log_likelihood[density] += _log_likelihood(
                densities, density, path, response, before, went_on
            )
            continue
        path.log_likelihood[density] += own
        note_as_model(path, density, before)
    path.log_likelihood[MODEL] += own


@kernel
def _log_likelihood(
    densities: Densities, density: int, path: Path, response: Response, before: int, went_on: bool
) -> float:
    """That of no failure, times each failure's odds, times what floor makes of it."""
    calm, cold = (
        _log_calm(densities, density, path, response),
        _cold_hazard(densities, density, path, response),
    )
    total, boost, for_triggers = calm - cold, 1.0, len(densities.triggers.size) > 1
    if _has_floor(densities, density, path, response):
        natural = -math.expm1(calm if _on_hot(densities, path) else total)
        chance = _floored(densities, density, path, natural)
        if chance > natural:
            boost = chance / natural if went_on else (1.0 - chance) / (1.0 - natural)
            if not went_on:
                total = math.log1p(-chance) - cold * _on_hot(densities, path)
    if path.n_fired == before and response.n_due == 0:
        return total
    for i in range(response.n_hot):
        if path.hot_failed[i]:
            q = amplified(densities, density, response.hot[i], path.hot_probability[i])
            path.odds[response.hot[i], density] = odds = q / _survival(q)
            total += math.log(odds)
            before += 1
    hazards = densities.background if path.stage else densities.initial
    for event in path.fired[before : path.n_fired]:
        total += hazards.log_odds[event, density]
        if for_triggers:
            path.odds[event, density] = math.exp(hazards.log_odds[event, density])
    if for_triggers:
        note_stage(path, density, calm, math.inf if response.n_due else cold, boost)
    return total + math.log(boost) if went_on and boost != 1.0 else total


@kernel
def _is_hot(response: Response, branch: int) -> bool:
    found = False
    for i in range(response.n_hot):
        found |= response.hot[i] == branch
    return found
