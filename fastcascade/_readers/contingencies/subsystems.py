"""PSS/E's subsystem files, which name the sets of buses that automatic commands cover."""

from collections import deque

import numpy as np

from fastcascade._base import Bools
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing, NotModelled
from fastcascade._readers.contingencies.statements import Statement

_RANGES = {"AREAS": "AREA", "ZONES": "ZONE", "BUSES": "BUS", "KVRANGE": "KV", "OWNERS": "OWNER"}
_SELECTORS = {*_RANGES, *_RANGES.values()}
_OPENERS = ("SUBSYSTEM", "SYSTEM")


class Subsystems:
    """Each is worked out when a command uses it, so that one of no use here is no obstacle."""

    def __init__(self, elements: Elements, listing: Listing) -> None:
        self._elements, self._listing = elements, listing
        self._bodies: dict[str, tuple[Statement, list[str]]] = {}

    def read(self, statements: list[Statement]) -> None:
        body: list[str] | None = None
        is_participating = False
        for statement in statements:
            words = list(statement.words)
            if statement.first in _OPENERS and len(words) > 1:
                if words[1].casefold() in self._bodies:
                    raise statement.error(f"{words[1][:40]!r} is defined twice; rename one")
                body, is_participating = words[2:], False
                self._bodies[words[1].casefold()] = statement, body
            elif body is None:
                raise statement.error(f"{statement.shown} is in no SUBSYSTEM; delete it")
            elif statement.first == "PARTICIPATE" or is_participating:
                is_participating = "END" not in statement.shape.split()  # which only shares out MW
            elif statement.first != "SCALE":  # as does TARA's
                body += words[:1] if statement.first == "JOIN" and len(words) == 2 else words

    def buses(self, kind: str, word: str, last: str) -> Bools:
        """Of a place such as AREA 1 or KVRANGE 100 200. With no `kind`, all."""
        if not (kind := kind.upper()):
            return np.ones(self._elements.grid.n_buses, bool)
        if (kind in _RANGES) != bool(last):
            raise NotModelled(f"{kind} needs {'two numbers' if kind in _RANGES else 'one value'}")
        if kind not in _OPENERS:
            return self._selected(_RANGES.get(kind, kind), [word, last] if last else [word])
        if word.casefold() not in self._bodies:
            raise NotModelled(
                f"the subsystem {word[:40]!r} is not defined, as it would be by a .sub file in "
                "the list of sources"
            )
        statement, body = self._bodies[word.casefold()]
        try:
            return self._block(deque(body), statement, joined=False)
        except NotModelled as problem:
            raise NotModelled(f"{problem}, in the subsystem of {statement.where}") from None

    def _block(self, words: deque[str], opening: Statement, *, joined: bool) -> Bools:
        """Selectors add up, and SKIP takes away. Within a JOIN, different kinds must all hold."""
        none = np.zeros(self._elements.grid.n_buses, bool)
        kinds: dict[str, Bools] = {}
        skipped = none.copy()
        while words and (word := words.popleft().upper()) != "END":
            if skips := word in ("SKIP", "EXCLUDE") and bool(words):
                word = words.popleft().upper()
            if word == "BUS" and words and words[0].upper() == "WITH":
                raise NotModelled("buses that are chosen by their figures, WITH, are not read")
            if word == "JOIN" and not joined:
                if words and words[0].upper() not in _SELECTORS:
                    words.popleft()  # its label
                chosen = self._block(words, opening, joined=True)
            elif word in _SELECTORS and len(words) > (word in _RANGES):
                values = [words.popleft() for _ in range(1 + (word in _RANGES))]
                word = _RANGES.get(word, word)
                chosen = self._selected(word, values)
            else:
                raise NotModelled(f"{word[:40]!r} is not understood")
            if skips:
                skipped |= chosen
            else:
                kinds[word] = kinds.get(word, none) | chosen
        if not joined and (rest := [word for word in words if word.upper() != "END"]):
            raise NotModelled(f"{rest[0][:40]!r} comes after the END")
        if not joined and "KV" in kinds and len(kinds) > 1:
            self._listing.assume(
                f"{opening.where}: the buses of the kV range were added to the subsystem's others; "
                "to keep only those in both, put the two in a JOIN.",
                doubtful=True,
            )
        if joined and kinds:
            return np.all(list(kinds.values()), axis=0) & ~skipped
        return np.any([none, *kinds.values()], axis=0) & ~skipped

    def _selected(self, kind: str, values: list[str]) -> Bools:
        buses = self._elements.grid.buses
        if kind == "OWNER":
            raise NotModelled("a grid does not keep its owners")
        if kind == "BUS" and len(values) == 1:
            return np.arange(len(buses.number)) == self._elements.bus(values[0])
        try:
            low, high = float(values[0]), float(values[-1])
        except ValueError:
            raise NotModelled(f"{kind} needs numbers, and has {' '.join(values)[:40]!r}") from None
        if kind in ("AREA", "ZONE"):
            ids = buses.area if kind == "AREA" else buses.zone
            own = np.array([float(each) if each.isdecimal() else np.nan for each in ids])
        else:
            own = buses.kv.round(3) if kind == "KV" else buses.number
        return (own >= low) & (own <= high)
