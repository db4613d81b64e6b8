"""One stage of a cascade: drawing what fails, and the likelihood of that draw under every law."""

import math

import numpy as np

from fastcascade_kernels.cache import Response
from fastcascade_kernels.jit import inlined, kernel
from fastcascade_kernels.laws import (
    CERTAIN,
    MODEL,
    Laws,
    amplified,
    failure_probability,
    next_event,
)
from fastcascade_kernels.streams import derive, uniform
from fastcascade_kernels.structs import Bits, Flags, Floats, Ints, Struct

HIT_TOLERANCE = 1e-6  # MW: a shed this close below a level reaches it
# A cascade is made to go on by drawing again until something fails. This bounds the mean tries.
MAX_BOOST = 64.0

# Hot branch k draws from slot 2k + 2 of its stage's stream, and the other events from 3, 5, 7...
_GO_ON_SLOT, _RETRY_SLOT = 0, 1
_LEAST_SURVIVAL = math.exp(-CERTAIN)
_SMALL_PRODUCT = 1e-200  # take its log before it underflows


class Path(Struct):
    """A cascade so far."""

    key: Bits = np.uint64(0)
    law: int = MODEL
    level: int = 0
    stage: int = 0  # how many stages have been drawn
    out: Ints  # components, in order of failure
    n_out: int = 0
    is_out: Flags
    fired: Ints  # events, in order; a later stage's event is the branch itself
    fired_stage: Ints
    n_fired: int = 0
    log_likelihood: Floats  # by law

    hot_probability: Floats
    hot_failed: Flags


def new_path(n_components: int, n_events: int, n_laws: int) -> Path:
    return Path(
        out=np.zeros(n_components, np.int64),
        is_out=np.zeros(n_components, np.bool_),
        fired=np.zeros(n_events, np.int64),
        fired_stage=np.zeros(n_events, np.int64),
        log_likelihood=np.zeros(n_laws + 16)[:n_laws],
        hot_probability=np.zeros(n_components),
        hot_failed=np.zeros(n_components, np.bool_),
    )


@inlined
def draw_stage(laws: Laws, path: Path, response: Response) -> bool:
    """Draw the next stage's failures, weigh the draw, and take them out. False if none fail."""
    for i in range(response.n_hot):
        path.hot_probability[i] = failure_probability(laws, response.hot[i], response.loading[i])
    key, before = derive(path.key, path.stage + 1), path.n_fired
    if len(laws.goal) == 1:
        _draw(laws, MODEL, path, response, key)
    else:
        _draw_steered(laws, path, response, key)
        own = _log_likelihood(laws, MODEL, path, response, before)
        for law in range(1, len(laws.goal)):
            steers = _steers(laws, law, path, response)
            path.log_likelihood[law] += (
                _log_likelihood(laws, law, path, response, before) if steers else own
            )
        path.log_likelihood[MODEL] += own
    path.stage += 1
    for i in range(before, path.n_fired):
        path.fired_stage[i] = path.stage
        _take_out(laws, path, path.fired[i])
    return path.n_fired > before


@inlined
def log_weight(laws: Laws, path: Path) -> float:
    """The model's likelihood of the path over the mixture's."""
    log_likelihood, n_laws = path.log_likelihood, len(laws.goal)
    if n_laws <= 2:
        return log_likelihood[MODEL] - log_likelihood[n_laws - 1]
    top, total = -math.inf, 0.0
    for law in range(1, n_laws):
        top = max(top, log_likelihood[law])
    for law in range(1, n_laws):
        total += math.exp(log_likelihood[law] + laws.log_share[law] - top)
    return log_likelihood[MODEL] - top - math.log(total)


@kernel
def _draw_steered(laws: Laws, path: Path, response: Response, key: Bits) -> None:
    law, before = path.law if _steers(laws, path.law, path, response) else MODEL, path.n_fired
    persistent = laws.persistence[law, min(path.stage, 1)] > 0.0
    if persistent:
        natural = -math.expm1(_log_quiet(laws, law, path, response))
        if uniform(key, _GO_ON_SLOT) >= _chance_to_go_on(laws, law, path, natural):
            return
    while True:
        _draw(laws, law, path, response, key)
        if path.n_fired > before or not persistent:
            return
        key = derive(key, _RETRY_SLOT)


@kernel
def _steers(laws: Laws, law: int, path: Path, response: Response) -> bool:
    worth_it = path.log_likelihood[MODEL] - path.log_likelihood[law] >= laws.log_give_up[law]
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
            _fire(path, branch)
    hazards = laws.background if path.stage else laws.initial
    slot = 3
    event = next_event(hazards, law, 0, uniform(key, slot))
    while event >= 0:
        if path.stage == 0 or not (path.is_out[event] or _is_hot(response, event)):
            _fire(path, event)
        slot += 2
        event = next_event(hazards, law, event + 1, uniform(key, slot))


@kernel
def _log_quiet(laws: Laws, law: int, path: Path, response: Response) -> float:
    """The log of the chance that nothing fails."""
    total, product = -_cold_hazard(laws, law, path, response), 1.0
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
def _log_likelihood(laws: Laws, law: int, path: Path, response: Response, before: int) -> float:
    """Of the stage whose events are `fired[before:]`: that of no failure, times each one's odds."""
    total = _log_quiet(laws, law, path, response)
    natural = chance = 0.0
    if laws.persistence[law, min(path.stage, 1)] > 0.0:
        natural = -math.expm1(total)
        chance = _chance_to_go_on(laws, law, path, natural)
    if path.n_fired == before:
        return math.log1p(-chance) if chance > natural else total
    for i in range(response.n_hot):
        if path.hot_failed[i]:
            q = amplified(laws, law, response.hot[i], path.hot_probability[i])
            total += math.log(q / _survival(q))
            before += 1
    hazards = laws.background if path.stage else laws.initial
    for i in range(before, path.n_fired):
        total += hazards.log_odds[path.fired[i], law]
    return total + math.log(chance / natural) if chance > natural else total


@kernel
def _is_hot(response: Response, branch: int) -> bool:
    found = False
    for i in range(response.n_hot):
        found |= response.hot[i] == branch
    return found


@kernel
def _fire(path: Path, event: int) -> None:
    path.fired[path.n_fired] = event
    path.n_fired += 1


@inlined
def _take_out(laws: Laws, path: Path, event: int) -> None:
    for i in range(laws.first_member[event], laws.first_member[event + 1]):
        component = laws.members[i]
        if not path.is_out[component]:
            path.is_out[component] = True
            path.out[path.n_out] = component
            path.n_out += 1


@inlined
def rewind(path: Path, n_out: int, n_fired: int, stage: int) -> None:
    for i in range(n_out, path.n_out):
        path.is_out[path.out[i]] = False
    path.n_out, path.n_fired, path.stage = n_out, n_fired, stage
