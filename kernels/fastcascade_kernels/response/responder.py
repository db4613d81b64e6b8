"""The response to an outage set: from the cache, from the kernels, or else from Python.

Rounding depends on the order in which outages are applied. So that results never depend on what
the cache happens to hold, a small set is always solved from the intact grid in sorted order, and
only small sets are cached. A large set seldom comes twice, and starts from the stage before it.

Under relays a state depends on its history, which is given as a stage for each component: negative
for a relay's trip. Only a first stage after which nothing trips is then cached. The same holds for
a cascade from a standing state, whose outages come first.
"""

import numpy as np

from fastcascade_kernels.response.cache import Cache, Response, fingerprint, recall, remember
from fastcascade_kernels.response.redispatch import keep_basis
from fastcascade_kernels.response.responses import fail_and_respond, restore
from fastcascade_kernels.response.standing import (
    STANDING,
    Standing,
    begin_cascade,
    read_cascade,
    read_standing,
    stand,
)
from fastcascade_kernels.response.state import State
from fastcascade_kernels.response.storage import are_full, are_idle
from fastcascade_kernels.response.timed import let_trip
from fastcascade_kernels.runtime.instructions import atomic_load
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Ints, Struct

# How each state was answered: the entries of `Responder.tally`.
CACHED, COMPILED, HANDED_OVER = range(3)


class Responder(Struct):
    state: State  # may be None if `hands_over_all`
    cache: Cache
    is_dispatched: Ints  # by operating condition; empty if none needs that
    small: int  # the most components in a small set
    hands_over_all: bool

    response: Response
    key: Ints  # the operating condition, then the components: sorted, if the set is small
    key_length: int = 0
    is_timed: bool
    from_standing: bool
    standing: Standing  # None unless so
    stage: Ints  # in either case, of the key's components
    n_standing: int = 0
    to_the_end: bool = False  # the state wanted is that after all further trips
    held: int = 0  # how many components of a large set `state` has a checked answer for
    has_tripped: bool = False  # after the last stage given; or is about to
    # Set when a kernel returns for help. Python fills `response` and calls that kernel again.
    waiting: bool = False
    lacks_dispatch: bool = False  # then Python finds only that, and the kernel does the rest
    tally: Ints


def new_responder(
    state: State,
    cache: Cache,
    n_branches: int,
    n_components: int,
    *,
    small: int,
    hands_over: bool,
    standing: Standing | None = None,
) -> Responder:
    hot, due = np.zeros((2, n_branches), np.int64)
    planned = standing.operator if standing else state  # the one that goes to each condition
    return Responder(
        state=state,
        cache=cache,
        is_dispatched=planned.point.conditions.is_dispatched if planned else np.zeros(0, np.int64),
        small=small,
        hands_over_all=hands_over,
        response=Response(hot=hot, loading=np.zeros(n_branches), due=due),
        is_timed=state is not None and bool(state.is_timed),
        from_standing=standing is not None,
        standing=standing,  # type: ignore[arg-type]
        stage=np.zeros(n_components, np.int64),
        key=np.zeros(n_components + 2, np.int64),
        tally=np.zeros(16, np.int64)[:3],
    )


@kernel
def respond(
    responder: Responder, condition: int, components: Ints, stage: Ints, known: int
) -> bool:
    """Fill `response`, or return False to have Python do it.

    The first `known` components are the set of the call before, in the same order; or 0.
    """
    has_stages = responder.is_timed or responder.from_standing
    n_first = _note_stages(responder, stage) if has_stages else len(components)
    _write_key(responder, condition, components, n_first)
    key = responder.key[: responder.key_length + responder.from_standing]
    cached = n_first == len(components) <= responder.small and len(responder.cache.slots) > 0
    if responder.from_standing:
        cached &= are_full(responder.standing.stores)
    code = fingerprint(key) if cached else 0
    counts = len(components) > 0  # how often the intact grid comes up depends on the chunks
    if responder.waiting:
        responder.waiting, responder.has_tripped = False, responder.is_timed
        responder.tally[HANDED_OVER] += counts
    elif cached and recall(responder.cache, key, code, responder.response):
        responder.tally[CACHED] += counts
        responder.held = 0
        return True
    elif len(responder.is_dispatched) and not atomic_load(responder.is_dispatched, condition, 1):
        responder.lacks_dispatch, responder.held = True, 0
        return False
    elif not responder.hands_over_all and _solve(responder, condition, known):
        responder.tally[COMPILED] += counts
        _read_answer(responder, condition)
    else:
        responder.waiting, responder.held = True, 0
        return False
    if responder.from_standing:
        cached &= are_idle(responder.standing.stores)
    if cached and not responder.has_tripped:
        remember(responder.cache, key, code, responder.response)
    return True


@kernel
def _solve(responder: Responder, condition: int, known: int) -> bool:
    state, held = responder.state, responder.held
    components = responder.key[1 : responder.key_length]
    if responder.is_timed or responder.from_standing:
        return _replay(responder, condition, components, known if known == held else 0)
    responder.held = len(components) if len(components) > responder.small else 0
    if 0 < known == held:
        keep_basis(state.redispatch)
        if fail_and_respond(state, components[known:]):
            return True
    restore(state, condition)
    return fail_and_respond(state, components)


@kernel
def _replay(responder: Responder, condition: int, components: Ints, known: int) -> bool:
    """A stage of trips takes out what is due, even if an edited history lists others."""
    state, stage = responder.state, responder.stage
    responder.held = 0 if responder.to_the_end else len(components)
    responder.response.trips_match, responder.has_tripped = True, False
    if known == 0 and responder.from_standing:
        known = responder.n_standing
        if not stand(responder.standing, condition, components[:known]):
            return False
        if known == len(components):
            responder.held = 0
            return True
        if not begin_cascade(responder.standing, state):
            return False
    elif known == 0:
        restore(state, condition)
        if (len(components) == 0 or stage[0] < 0) and not fail_and_respond(state, components[:0]):
            return False
    for last in range(known, len(components)):
        if last + 1 < len(components) and stage[last + 1] == stage[last]:
            continue
        group = components[known : last + 1]
        if not responder.is_timed:
            keep_basis(state.redispatch)
        responder.response.trips_match &= stage[last] > 0 or _are_due(state, group)
        if not (let_trip(state, False) if stage[last] < 0 else fail_and_respond(state, group)):
            return False
        known = last + 1
    responder.has_tripped = responder.is_timed and state.relays.n_due > 0
    responder.response.trips_match &= not (responder.to_the_end and responder.has_tripped)
    return not responder.to_the_end or let_trip(state, True)


@kernel
def _are_due(state: State, branches: Ints) -> bool:
    same = len(branches) == state.relays.n_due
    for i in range(len(branches)):
        same &= branches[i] == state.relays.due[i]
    return same


@inlined
def _read_answer(responder: Responder, condition: int) -> None:
    if responder.from_standing and responder.n_standing == responder.key_length - 1:
        read_standing(responder.standing, responder.response)
        return
    _read_state(responder)
    if responder.from_standing:
        read_cascade(responder.standing, responder.state, condition, responder.response)


@kernel
def _read_state(responder: Responder) -> None:
    state, response, n_hot = responder.state, responder.response, 0
    for branch in state.judged.branches[: state.judged.count]:
        flow = abs(state.carried[branch])
        if flow > state.judged.onset[branch]:
            response.hot[n_hot], response.loading[n_hot] = branch, flow / state.judged.limit[branch]
            n_hot += 1
    response.shed, response.n_hot = state.shed, n_hot
    if responder.is_timed:
        response.n_due = state.relays.n_due
        for i in range(response.n_due):
            response.due[i] = state.relays.due[i]


@kernel
def _note_stages(responder: Responder, stage: Ints) -> int:
    """Return how many components are out after stage 1."""
    n_first = responder.n_standing = 0
    for i in range(len(stage)):
        responder.stage[i] = stage[i]
        n_first += stage[i] == 1
        responder.n_standing += stage[i] == STANDING
    return responder.n_standing + n_first


@inlined
def _write_key(responder: Responder, condition: int, components: Ints, n_first: int) -> None:
    """For the cache, it also tells how many of the outages are standing ones."""
    key, n_sorted = responder.key, n_first if n_first <= responder.small else 0
    if responder.from_standing:
        n_sorted = min(n_sorted, responder.n_standing)
        key[len(components) + 1] = responder.n_standing
    key[0] = condition
    for i in range(len(components)):
        j = i + 1
        while i < n_sorted and j > 1 and key[j - 1] > components[i]:
            key[j] = key[j - 1]
            j -= 1
        key[j] = components[i]
    responder.key_length = len(components) + 1
