"""How the rows of a changed grid stand to those of the grid that it was made from."""

import numpy as np

from fastcascade._base import Bools, InputError, Ints
from fastcascade._grid.change_keywords import describe
from fastcascade._grid.tables import GridTables, Origin

KINDS = ("bus", "branch", "generator")


def places(grid: GridTables, kind: str) -> Ints:
    """By row, the bus numbers that no change alters."""
    rows = {
        "bus": np.arange(grid.n_buses)[:, None],
        "branch": np.column_stack(grid.branches[:2]),
        "generator": grid.units.bus[:, None],
    }
    return grid.buses.number[rows[kind]]


def in_service(grid: GridTables, kind: str) -> Bools:
    return {"bus": grid.buses, "branch": grid.branches, "generator": grid.units}[kind].in_service  # type: ignore[attr-defined, no-any-return]


def same_places(one: GridTables, other: GridTables, kind: str) -> Bools:
    """For each row that both have."""
    ours, theirs = places(one, kind), places(other, kind)
    count = min(len(ours), len(theirs))
    return np.asarray((ours[:count] == theirs[:count]).all(axis=1))


class Lineage:
    """Refuses a `new` that does not have all the rows of `old`, in their places.

    The changes' own failure data count from the grid `first`, which is `old` or came before it.
    """

    def __init__(self, old: GridTables, new: GridTables, first: GridTables | None = None) -> None:
        if why := _why_unrelated(old, new):
            raise InputError(
                f"this grid was not made from the model's: {why}; make it from model.grid by "
                "with_new and with_changed, or give it a Model of its own"
            )
        self.old, self.new = old, new
        self._origins = new.origins[len(old.origins) :]
        self._since_first = new.origins[len((first or old).origins) :]

    def counts(self, kind: str) -> tuple[int, int]:
        return len(in_service(self.old, kind)), len(in_service(self.new, kind))

    def sources(self, kind: str) -> Ints:
        """By new row: the old one that it is, or is like. It is -1 for neither."""
        had, has = self.counts(kind)
        source = np.where(np.arange(has) < had, np.arange(has), -1)
        for origin in self._origins:
            if origin.kind == kind and origin.row >= had and origin.like is not None:
                source[origin.row] = source[origin.like]
        return source

    def outages(self, kind: str) -> dict[int, Origin]:
        """By row, the failure data that the changes gave it, or gave the row that it is like."""
        given: dict[int, Origin] = {}
        for origin in (x for x in self._since_first if x.kind == kind):
            if origin.probability is not None:
                given[origin.row] = origin
            elif origin.like in given:
                given[origin.row] = given[origin.like]
        return given

    def describe(self, kind: str, row: int) -> str:
        return describe(self.new, kind, int(row))


def _why_unrelated(old: GridTables, new: GridTables) -> str | None:
    for kind in KINDS:
        same = same_places(old, new, kind)
        if not same.all():
            return f"its {kind} row {same.argmin()} has other bus numbers"
        if len(same) < len(in_service(old, kind)):
            return f"it lacks {describe(old, kind, len(same))}"
    if new.origins[: len(old.origins)] != old.origins:
        return "it lacks some of the changes that the model's has"
    return None
