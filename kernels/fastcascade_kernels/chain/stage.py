"""One stage of a cascade: drawing what fails, and the likelihood of that draw under every law."""

import math

from fastcascade_kernels.chain.exposure import expose
from fastcascade_kernels.chain.laws import (
    CERTAIN,
    MODEL,
    Laws,
    amplified,
    failure_probability,
    next_event,
)
from fastcascade_kernels.chain.path import Path, fire, take_out
from fastcascade_kernels.chain.triggers import (
    find_lift,
    force,
    is_pending,
    later_chance,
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
_LEAST_SURVIVAL = math.exp(-CERTAIN)
_SMALL_PRODUCT = 1e-200  # take its log before it underflows


@inlined
def draw_stage(laws: Laws, path: Path, response: Response) -> bool:
    """Draw the next stage's failures, weigh the draw, and take them out. False if none fail.

    If none fails by chance, the stage is that of any trips that are due.
    """
    for i in range(response.n_hot):
        p = failure_probability(laws, response.hot[i], response.loading[i])
        path.hot_probability[i] = min(laws.scale[response.hot[i]] * p, 1.0)
    if len(laws.hidden.probability) and path.stage:
        expose(laws, path, response)
    key, before = derive(path.key, path.stage + 1), path.n_fired
    if len(laws.goal) == 1:
        _draw(laws, MODEL, path, response, key)
    elif _draw_steered(laws, path, response, key):
        _weigh(laws, path, response, before)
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
        take_out(laws, path, path.fired[i], stage)
    return path.n_fired > before


@inlined
def first_number(key: Bits) -> float:
    """Of a path. Unless a law forces a failure, none comes if this reaches its `any_fires`."""
    return uniform(derive(key, 1), _COLD_SLOT)


@kernel
def note_start(laws: Laws, path: Path, log_start_weight: float) -> None:
    """After stage 1. Steering can then stop by the weight that the whole mixture gives."""
    for law in range(1, len(laws.goal)):
        path.log_start[law] = (
            log_start_weight + path.log_likelihood[law] - path.log_likelihood[MODEL]
        )


@inlined
def log_weight(laws: Laws, path: Path) -> float:
    """The model's likelihood of the path over the mixture's."""
    log_likelihood, n_laws = path.log_likelihood, len(laws.goal)
    if len(laws.catalogue.size) > 1:
        find_lift(laws.catalogue, path)
    elif n_laws <= 2:
        return log_likelihood[MODEL] - log_likelihood[n_laws - 1]
    top, total = -math.inf, 0.0
    for law in range(1, n_laws):
        top = max(top, log_likelihood[law])
    for law in range(1, n_laws):
        total += math.exp(log_likelihood[law] + laws.log_share[law] - top) * path.lift[law]
    return log_likelihood[MODEL] - top - math.log(total)


@kernel
def _draw_steered(laws: Laws, path: Path, response: Response, key: Bits) -> bool:
    """False if the sample's trigger turns out to be impossible."""
    law, before = path.law if _steers(laws, path.law, path, response) else MODEL, path.n_fired
    if is_pending(path):
        return _draw_forced(laws, law, path, response, key)
    persistent, goes_on = _persists(laws, law, path, response), True
    if persistent:
        cold = 0.0 if _on_hot(laws, path) else _cold_hazard(laws, law, path, response)
        natural = -math.expm1(_log_calm(laws, law, path, response) - cold)
        goes_on = uniform(key, _GO_ON_SLOT) < _chance_to_go_on(laws, law, path, natural)
    while goes_on or _on_hot(laws, path):
        _draw(laws, law, path, response, key)
        if not persistent or _went_on(laws, path, response, before) == goes_on:
            break
        path.n_fired, key = before, derive(key, _RETRY_SLOT)
    return True


@kernel
def _draw_forced(laws: Laws, law: int, path: Path, response: Response, key: Bits) -> bool:
    before, later = path.n_fired, later_chance(_log_calm(laws, law, path, response))
    while path.n_fired == before:
        _draw(laws, law, path, response, key)
        if not force(laws, path, response, derive(key, _FORCE_SLOT), before, later):
            return False
        if response.n_due:
            break
        key = derive(key, _RETRY_SLOT)
    return True


@kernel
def _persists(laws: Laws, law: int, path: Path, response: Response) -> bool:
    return laws.persistence[law, min(path.stage, 1)] > 0.0 and response.n_due == 0


@kernel
def _on_hot(laws: Laws, path: Path) -> bool:
    return laws.persists_on_hot and path.stage > 0


@kernel
def _went_on(laws: Laws, path: Path, response: Response, before: int) -> bool:
    """Whether the stage has a failure of the kind that persistence counts."""
    if path.n_fired == before:
        return False
    return not _on_hot(laws, path) or _is_hot(response, path.fired[before])


@kernel
def _steers(laws: Laws, law: int, path: Path, response: Response) -> bool:
    log_ratio = path.log_likelihood[MODEL] - path.log_likelihood[law]
    worth_it = log_ratio + (path.log_start[law] if path.stage else 0.0) >= laws.log_give_up[law]
    return worth_it and response.shed < laws.goal[law] - HIT_TOLERANCE


@kernel
def _chance_to_go_on(laws: Laws, law: int, path: Path, natural: float) -> float:
    return max(natural, min(laws.persistence[law, min(path.stage, 1)], MAX_BOOST * natural))


@inlined
def _draw(laws: Laws, law: int, path: Path, response: Response, key: Bits) -> None:
    # A hot branch has a slot of its own, so that its luck is the same in two similar models.
    for i in range(response.n_hot):
        branch = response.hot[i]
        q = amplified(laws, law, branch, path.hot_probability[i])
        path.hot_failed[i] = uniform(key, 2 * branch + 2) < q
        if path.hot_failed[i]:
            fire(path, branch)
    hazards = laws.background if path.stage else laws.initial
    slot = _COLD_SLOT
    event = next_event(hazards, law, 0, uniform(key, slot))
    while event >= 0:
        if path.stage == 0 or not (path.is_out[event] or _is_hot(response, event)):
            fire(path, event)
        slot += 2
        event = next_event(hazards, law, event + 1, uniform(key, slot))


@kernel
def _log_calm(laws: Laws, law: int, path: Path, response: Response) -> float:
    """The log of the chance that no hot branch fails."""
    total, product = 0.0, 1.0
    for i in range(response.n_hot):
        product *= _survival(amplified(laws, law, response.hot[i], path.hot_probability[i]))
        if product < _SMALL_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + math.log(product) if response.n_hot else total


@kernel
def _survival(q: float) -> float:
    return max(1.0 - q, _LEAST_SURVIVAL)


@kernel
def _cold_hazard(laws: Laws, law: int, path: Path, response: Response) -> float:
    """The total hazard of the events in play whose probability does not depend on the flows."""
    if path.stage == 0:
        return laws.initial.total[law]
    hazard, total = laws.background.hazard, laws.background.total[law]
    for i in range(path.n_out):
        if path.out[i] < len(hazard):
            total -= hazard[path.out[i], law]
    for i in range(response.n_hot):
        total -= hazard[response.hot[i], law]
    return max(total, 0.0)


@kernel
def _weigh(laws: Laws, path: Path, response: Response, before: int) -> None:
    """Add the stage whose events are `fired[before:]` to each law's likelihood."""
    went_on = _went_on(laws, path, response, before)
    own = _log_likelihood(laws, MODEL, path, response, before, went_on)
    for law in range(1, len(laws.goal)):
        if _steers(laws, law, path, response):
            path.log_likelihood[law] += _log_likelihood(laws, law, path, response, before, went_on)
            continue
        path.log_likelihood[law] += own
        note_as_model(path, law, before)
    path.log_likelihood[MODEL] += own


@kernel
def _log_likelihood(
    laws: Laws, law: int, path: Path, response: Response, before: int, went_on: bool
) -> float:
    """That of no failure, times each failure's odds, times what persistence makes of it."""
    calm, cold = _log_calm(laws, law, path, response), _cold_hazard(laws, law, path, response)
    total, boost, for_triggers = calm - cold, 1.0, len(laws.catalogue.size) > 1
    if _persists(laws, law, path, response):
        natural = -math.expm1(calm if _on_hot(laws, path) else total)
        chance = _chance_to_go_on(laws, law, path, natural)
        if chance > natural:
            boost = chance / natural if went_on else (1.0 - chance) / (1.0 - natural)
            if not went_on:
                total = math.log1p(-chance) - cold * _on_hot(laws, path)
    if path.n_fired == before and response.n_due == 0:
        return total
    for i in range(response.n_hot):
        if path.hot_failed[i]:
            q = amplified(laws, law, response.hot[i], path.hot_probability[i])
            path.odds[response.hot[i], law] = odds = q / _survival(q)
            total += math.log(odds)
            before += 1
    hazards = laws.background if path.stage else laws.initial
    for event in path.fired[before : path.n_fired]:
        total += hazards.log_odds[event, law]
        if for_triggers:
            path.odds[event, law] = math.exp(hazards.log_odds[event, law])
    if for_triggers:
        note_stage(path, law, calm, math.inf if response.n_due else cold, boost)
    return total + math.log(boost) if went_on and boost != 1.0 else total


@kernel
def _is_hot(response: Response, branch: int) -> bool:
    found = False
    for i in range(response.n_hot):
        found |= response.hot[i] == branch
    return found
