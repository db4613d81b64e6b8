"""Gaps, repeats and changes of step among a table's times."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError
from fastcascade._grid.stamps import DAY, HOUR, calendar_day, clocks_change
from fastcascade._grid.timing import Timing, usual_step
from fastcascade._readers.tables.clocks import Clock


class Times(NamedTuple):
    labels: list[str]
    moments: Floats | None  # in seconds if they are dated, and None if they cannot be ordered
    dated: bool
    timing: Timing
    clock: Clock | None = None  # by which they can be compared with another source's
    hours: Floats | None = None  # each row's, where the step changes


def changing_steps(seconds: Floats) -> Floats | None:
    """Where the step changes, as from hours to quarters: each step, less any gap in it.

    A step that comes three times in a row is meant. A longer one among those is a gap.
    """
    steps = np.round(np.diff(seconds) / 5) * 5
    if len(steps) < 5:
        return None
    is_middle = (steps[1:-1] == steps[:-2]) & (steps[1:-1] == steps[2:]) & (steps[1:-1] > 0)
    is_meant = np.convolve(is_middle, np.ones(3)) > 0
    # Rows that are days apart may be samples, which stand for as much as any other.
    if is_meant.mean() < 2 / 3 or steps[is_meant].max() > HOUR:
        return None
    meant, places = np.flatnonzero(is_meant), np.arange(len(steps))
    before = steps[meant[(np.searchsorted(meant, places, "right") - 1).clip(0)]]
    after = steps[meant[np.searchsorted(meant, places).clip(max=len(meant) - 1)]]
    own = np.where((steps > 0) & (steps <= np.maximum(before, after)), steps, before)
    return own if np.ptp(own) else None


class Spacing:
    def __init__(
        self, times: Times, names: str, where: Callable[[int], str], notes: Diagnostics
    ) -> None:
        self._times, self._names, self._where, self._notes = times, names, where, notes

    def check(self, groups: list[str], steps: Floats | None = None, *, gaps: bool) -> None:
        """`groups` tells apart rows that may share a time, such as scenarios; it may be empty."""
        firsts, moments = self._without_repeats(groups), self._times.moments
        if moments is None or not gaps:
            return
        members: defaultdict[str, list[int]] = defaultdict(list)
        shared = len(np.unique(moments)) < len(firsts)
        for index in firsts:
            members[groups[index] if shared else ""].append(index)
        for indices in members.values():
            self._look_for_gaps(moments, np.array(indices)[np.argsort(moments[indices])], steps)

    def _without_repeats(self, groups: list[str]) -> list[int]:
        labels, moments, dated = self._times[:3]
        hourly = dated and moments is not None and (moments % DAY).any()
        seen: dict[object, int] = {}
        changes: dict[object, float] = {}
        for index, text in enumerate(labels):
            group = groups[index] if groups else ""
            first = seen.setdefault(text if moments is None else (group, moments[index]), index)
            if first == index:
                continue
            again = f"{text!r} in {self._names} repeats {self._where(first).rpartition(', ')[2]}"
            moment = moments[index] if moments is not None and hourly else None
            if moment is not None and clocks_change(moment, renamed=labels[first] != text):
                # They go back once a year, by an hour.
                year = (group, calendar_day(moment).year)
                if abs(moment - changes.setdefault(year, moment)) < HOUR:
                    self._tell(index, f"{again}, as when daylight saving ends; both were kept")
                    continue
            raise InputError(
                f"{self._where(index)}: {again}; delete one, or tell them apart in a column "
                "'scenario', or in one such as 'zone' or 'unit' that says whose figures they are"
            )
        return list(seen.values())

    def _look_for_gaps(self, moments: Floats, order: np.ndarray, own: Floats | None) -> None:
        labels, steps = self._times.labels, np.diff(moments[order])
        usual = np.full(len(steps), usual_step(steps, dated=self._times.dated))
        usual = usual if own is None else own[order[:-1].clip(max=len(own) - 1)]
        for place in np.flatnonzero((steps > 1.5 * usual) | (1.5 * steps < usual)).tolist():
            (before, after), extra = order[place : place + 2].tolist(), steps[place] - usual[place]
            span = f"from {labels[before]!r} to {labels[after]!r}"
            if extra < 0:
                problem = "all rows count equally, unless a column 'hours' says how long each lasts"
                self._tell(after, f"{self._names} has a shorter step {span}; {problem}")
                continue
            cause = _cause(moments[before] + usual[place], extra) if self._times.dated else ""
            self._tell(after, f"{self._names} has a gap {span}{cause}; nothing was filled in")

    def _tell(self, index: int, problem: str) -> None:
        """Daylight saving is no surprise in a zone that is known to keep it."""
        clock, is_saving = self._times.clock, "daylight saving" in problem
        code = "" if is_saving and clock and clock.changes_near(index) else "table-times"
        self._notes.once(f"{self._where(index)}: {problem}", problem.rpartition("'")[2], code)


def _cause(start: float, length: float) -> str:
    day = calendar_day(start + length / 2)
    if length == DAY and (day.month, day.day) == (2, 29):
        return ", which is the leap day"
    if length == HOUR and clocks_change(start, renamed=start % DAY == 0):
        return ", as when daylight saving begins"
    return ""
