"""Gaps and repeats among the times of the conditions."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from fastcascade._base import Diagnostics, InputError
from fastcascade._grid.stamps import DAY, HOUR, calendar_day, clocks_change
from fastcascade._readers.conditions.reading import Times


def check_spacing(
    times: Times,
    groups: list[str],
    where: Callable[[int], str],
    names: str,
    notes: Diagnostics,
    *,
    gaps: bool,
) -> None:
    """`groups` tells apart rows that may share a time, such as scenarios; it may be empty."""
    labels, moments = times.labels, times.moments
    hourly = times.dated and moments is not None and (moments % DAY).any()
    seen: dict[object, int] = {}
    changes: dict[object, float] = {}
    for index, text in enumerate(labels):
        group = groups[index] if groups else ""
        first = seen.setdefault(text if moments is None else (group, moments[index]), index)
        if first == index:
            continue
        again = f"{where(index)}: {text!r} in {names} repeats {where(first).rpartition(', ')[2]}"
        if (
            moments is not None
            and hourly
            and clocks_change(moments[index], renamed=labels[first] != text)
        ):
            # They go back once a year, by an hour.
            year = (group, calendar_day(moments[index]).year)
            if abs(moments[index] - changes.setdefault(year, moments[index])) < HOUR:
                notes.once(
                    f"{again}, as when daylight saving ends; both were kept",
                    "repeat",
                    code="conditions-file",
                )
                continue
        raise InputError(f"{again}; delete one, or tell them apart in a column 'scenario'")
    if moments is None or not gaps:
        return
    members: defaultdict[str, list[int]] = defaultdict(list)
    shared = len(np.unique(moments)) < len(seen)
    for index in seen.values():
        members[groups[index] if shared else ""].append(index)
    for indices in members.values():
        order = np.array(indices)[np.argsort(moments[indices])]
        steps = np.diff(moments[order])
        usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 0.0
        for place in np.flatnonzero(steps > 1.5 * usual).tolist():
            before, after = order[place : place + 2].tolist()
            cause = _cause(moments[before] + usual, steps[place] - usual) if times.dated else ""
            notes.once(
                f"{where(after)}: {names} has a gap from {labels[before]!r} to {labels[after]!r}"
                f"{cause}; nothing was filled in",
                f"gap{cause}",
                code="conditions-file",
            )


def _cause(start: float, length: float) -> str:
    day = calendar_day(start + length / 2)
    if length == DAY and (day.month, day.day) == (2, 29):
        return ", which is the leap day"
    if length == HOUR and clocks_change(start):
        return ", as when daylight saving begins"
    return ""
