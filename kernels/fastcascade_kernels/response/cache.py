"""Responses to the outage sets seen so far, shared by every thread without a lock.

Entries are appended to an arena and never change. One becomes visible when its position is written,
atomically, into an open-addressed table. Once the arena or the table is full, nothing more is kept.

An entry is [key length, hot count, shed, key..., hot branches..., their loadings...], as floats.
"""

import numpy as np

from fastcascade_kernels.runtime.instructions import atomic_add, atomic_claim, atomic_load
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.streams import derive
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

HEADER = 3
MISSING = 0  # no entry starts at position 0, so it also marks a free slot
# A slot has the entry's position in its low bits, and the top of its hash above them.
POSITION = (1 << 40) - 1
ALL_BITS = -1
_WORDS, _ENTRIES = 0, 1


class Cache(Struct):
    slots: Ints  # a power of two of them
    arena: Floats
    used: Ints


class Response(Struct):
    shed: float = 0.0
    n_hot: int = 0
    hot: Ints  # the branches where the failure curve has started to rise, in order
    loading: Floats
    trips_match: bool = True  # the relays' trips were those that the history gave, and no more
    n_due: int = 0
    due: Ints  # the branches that relays trip next, unless another fails first. Never cached


def new_cache(n_bytes: int) -> Cache:
    """The system provides the pages only as they are first written."""
    words = n_bytes // 8
    n_slots = 1 << (words // 12).bit_length() - 1 if words >= 24 else 0
    arena = np.zeros(words - n_slots if n_slots else 0)
    return Cache(slots=np.zeros(n_slots, np.int64), arena=arena, used=np.array([1, 0]))


@inlined
def fingerprint(key: Ints) -> int:
    """Keys that differ only in their last item get neighbouring slots, and so share cache lines."""
    bits = np.uint64(0)
    for i in range(len(key) - 1):
        bits = derive(bits, key[i])
    return np.int64(bits >> np.uint64(2)) + key[len(key) - 1]  # type: ignore[return-value]


@inlined
def _next_slot(slot: int, code: int) -> int:
    """Far away, since neighbours are often full. An odd step comes to every slot in the end."""
    return slot + (code >> 32 | 1)


@inlined
def recall(cache: Cache, key: Ints, code: int, response: Response) -> bool:
    """Copy out the response stored under this key, whose fingerprint is `code`."""
    slot, arena = code, cache.arena
    while True:
        content = atomic_load(cache.slots, slot & (len(cache.slots) - 1), ALL_BITS)
        if content == MISSING:
            return False
        at = content & POSITION
        if content - at == code & ~POSITION and _holds(arena, at, key):
            break
        slot = _next_slot(slot, code)
    n_hot = int(arena[at + 1])
    response.n_hot, response.shed, response.n_due = n_hot, arena[at + 2], 0
    response.trips_match = True
    at += HEADER + len(key)
    for i in range(n_hot):
        response.hot[i], response.loading[i] = int(arena[at + i]), arena[at + n_hot + i]
    return True


@kernel
def remember(cache: Cache, key: Ints, code: int, response: Response) -> None:
    """Store a response if there is room. Two threads may both store one; it is the same."""
    arena, n_hot = cache.arena, response.n_hot
    size = HEADER + len(key) + 2 * n_hot
    at = atomic_add(cache.used, _WORDS, size)
    # A table at most half full keeps probes short, and ensures that they end.
    if at + size > len(arena) or 2 * atomic_add(cache.used, _ENTRIES, 1) >= len(cache.slots):
        return
    arena[at], arena[at + 1], arena[at + 2] = len(key), n_hot, response.shed
    for i in range(len(key)):
        arena[at + HEADER + i] = key[i]
    first_hot = at + HEADER + len(key)
    for i in range(n_hot):
        arena[first_hot + i], arena[first_hot + n_hot + i] = response.hot[i], response.loading[i]
    slot, content = code, (code & ~POSITION) | at
    while atomic_claim(cache.slots, slot & (len(cache.slots) - 1), content) != MISSING:
        slot = _next_slot(slot, code)


@inlined
def _holds(arena: Floats, at: int, key: Ints) -> bool:
    if arena[at] != len(key):
        return False
    same = True
    for i in range(len(key)):
        same &= arena[at + HEADER + i] == key[i]
    return same
