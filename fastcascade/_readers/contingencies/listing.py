"""A contingency list as it is put together, with an account of what it lacks."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fastcascade._base import Diagnostics, InputError, printable, warn
from fastcascade._grid.contingency_list import ContingencyList, Group

_SHOWN = 3


class NotModelled(Exception):
    """A statement is not understood, names nothing in the grid, or is no outage."""


class Loss(NamedTuple):
    """What one statement takes out."""

    branches: Sequence[int] = ()
    units: Sequence[int] = ()
    buses: Sequence[int] = ()  # the numbers of those that lose a DC link too
    loads: Sequence[tuple[int, object, float]] = ()  # a bus's number, which load, and its share


class Listing:
    def __init__(self, *, strict: bool) -> None:
        self._strict, self._groups, self._uses = strict, ContingencyList(), Counter[str]()
        self._notes = Diagnostics()

    def __len__(self) -> int:
        return len(self._groups)

    def add(self, name: str, losses: Iterable[Loss], probability: float = 0.0) -> None:
        name, parts = self._unused(name), list(zip(*losses, strict=True))
        branches, units, buses = (tuple(sorted(set().union(*part))) for part in parts[:3])
        group: Group = {"branches": branches, "generators": units}
        shares = defaultdict[int, float](float)
        for bus, _, share in dict.fromkeys(load for part in parts[3] for load in part):
            shares[bus] += share
        loads = {bus: min(round(share, 12), 1.0) for bus, share in shares.items() if share > 0}
        self._groups[name] = group | {
            key: x for key, x in (("buses", buses), ("loads", loads)) if x
        }
        if probability:
            self._groups.probabilities[name] = probability

    def refuse(self, name: str, where: str, problem: object) -> None:
        """Half a contingency would be ranked under the name of the whole, so all of it goes."""
        if self._strict:
            raise InputError(
                f"{where}: {problem}; correct it, or set strict=False to leave out "
                + repr(name[:60])
            )
        self.skip(name, f"{where}: {problem}")

    def skip(self, name: str, why: str) -> None:
        self._groups.skipped[self._unused(name)] = printable(why)

    def assume(self, sentence: str, *, doubtful: bool = False) -> None:
        self._notes.once(printable(sentence), code="contingency-file" if doubtful else "")

    def finished(self, files: str) -> ContingencyList:
        groups, skipped = self._groups, list(self._groups.skipped.items())
        reasons = "; ".join(f"{name[:60]!r} ({why})" for name, why in skipped[:_SHOWN])
        if not groups:
            why = f" that can be modelled: {reasons}" if reasons else "; check the file"
            raise InputError(f"there is no contingency in {files}{why}")
        if repeated := [name for name, count in self._uses.items() if count > 1]:
            self.assume(
                f"Names that repeat, first {repeated[0][:60]!r}, were numbered from (2) on.",
                doubtful=True,
            )
        if skipped:
            self.assume(
                f"{len(skipped):,} of the contingencies or commands in {files} were left out, and "
                f"are listed in skipped: {reasons}{'; ...' if skipped[_SHOWN:] else '.'}",
                doubtful=True,
            )
        warn(*self._notes.warnings)
        groups.assumptions = tuple(map(str, self._notes))
        return groups

    def _unused(self, name: str) -> str:
        free = name
        self._uses[name] = self._uses[name] or 1
        while free in self._groups or free in self._groups.skipped:
            self._uses[name] += 1
            free = f"{name} ({self._uses[name]})"
        return free
