"""What a table says of its clock, and whether the rows of two tables are at the same times."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid import stamps
from fastcascade._grid.stamps import DAY, HOUR
from fastcascade._readers.tables.cells import words

# Each zone that keeps daylight saving: its standard time's hours ahead of UTC, and the names of
# its standard time, its summer time, and whichever prevails.
_ZONES = {
    "Europe/London": (0, "wet", "west bst", ""),
    "Europe/Brussels": (1, "cet mez", "cest mesz", ""),
    "Europe/Helsinki": (2, "eet", "eest", ""),
    "Australia/Sydney": (10, "aest", "aedt", "aet"),
    "America/Halifax": (-4, "ast", "adt", ""),
    "America/New_York": (-5, "est", "edt", "ept et"),
    "America/Chicago": (-6, "cst", "cdt", "cpt ct"),
    "America/Denver": (-7, "mst", "mdt", "mpt mt"),
    "America/Los_Angeles": (-8, "pst", "pdt", "ppt pt"),
}
_NAMES: dict[str, tuple[str, int | None]] = dict.fromkeys(("utc", "gmt", "z"), ("", 0)) | {
    name: (zone, ahead)
    for zone, (own, *names) in _ZONES.items()
    for spellings, ahead in zip(names, (own, own + 1, None), strict=True)
    for name in spellings.split()
}
ZONE_WORDS = "|".join(_NAMES)
_OFFSET = re.compile(r"(?i)(?:utc|gmt) ?([-+]\d\d?)(?::?(\d\d))?")
_PLACE = re.compile(r"[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+")
_EPOCH = DAY * datetime.date(1970, 1, 1).toordinal()


class Clock(NamedTuple):
    heading: str  # for messages
    local: Floats  # each row's time as it is written
    ahead: Floats | None  # of UTC, in seconds; None if no zone is named
    edge: str  # "beginning" or "ending", if it says which end of its period a time is
    length: Floats  # of each period

    def changes_near(self, row: int) -> bool:
        near = np.abs(self.local - self.local[row]) <= 3 * HOUR
        return self.ahead is not None and bool(np.ptp(self.ahead[near]))

    def starts(self, *, in_utc: bool, as_written: bool) -> Floats:
        ahead = self.ahead if in_utc and self.ahead is not None else 0.0
        return self.local - ahead - self.length * (self.edge == "ending" and not as_written)


def edge_in(heading: str) -> str:
    said = set(words(heading))
    if said & {"ending", "end", "he", "ended"}:
        return "ending"
    return "beginning" if said & {"beginning", "begin", "start", "starting", "hb"} else ""


def without_zone(heading: str) -> str:
    return _PLACE.sub("", _OFFSET.sub("UTC", heading))


def ahead_by_names(names: list[str], local: Floats) -> Floats | None:
    """Where each row names its own zone."""
    own = {name: ahead_in(name, local, has_change=False) for name in set(names)}
    if any(ahead is None for ahead in own.values()):
        return None
    return np.array([own[name][row] for row, name in enumerate(names)])  # type: ignore[index]


def ahead_in(heading: str, local: Floats, *, has_change: bool) -> Floats | None:
    """Publishers write CET for what prevails, which only a change of the clocks can show."""
    if offset := _OFFSET.search(heading):
        sign = -1 if offset[1][0] == "-" else 1
        return np.full(len(local), HOUR * int(offset[1]) + sign * 60.0 * int(offset[2] or 0))
    named = {_NAMES[word] for word in words(heading) if word in _NAMES}
    zones, hours = {zone for zone, _ in named} - {""}, {ahead for _, ahead in named}
    if place := _PLACE.search(heading):
        zones, hours = {place[0]}, {None}
    if len(hours) == 1 and None not in hours and not (zones and has_change):
        return np.full(len(local), HOUR * float(min(x for x in hours if x is not None)))
    with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OverflowError, OSError):
        if len(zones) == 1:
            return np.array([_prevailing(min(zones), x) for x in (local // HOUR).tolist()])
    return None


@cache
def _prevailing(zone: str, hour: float) -> float:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=HOUR * hour - _EPOCH)
    return (zoneinfo.ZoneInfo(zone).utcoffset(moment) or datetime.timedelta()).total_seconds()


def compare(ours: Clock, theirs: Clock) -> tuple[int | None, str]:
    """The first row whose times differ. If none does, what had to be assumed for that."""
    count, zoned = (
        min(len(ours.local), len(theirs.local)),
        [x.ahead is not None for x in (ours, theirs)],
    )
    edges = {ours.edge, theirs.edge}
    frames = [True] if all(zoned) else [False, True] if any(zoned) else [False]
    differences = []
    for as_written in (False, True) if edges == {"ending", ""} else (False,):
        for in_utc in frames:
            one, other = (
                x.starts(in_utc=in_utc, as_written=as_written)[:count] for x in (ours, theirs)
            )
            apart = np.abs(one - other)
            # Publishers differ in how they write the hour in which the clocks change.
            for row in np.flatnonzero((apart == HOUR) & (apart[0] == 0)).tolist():
                apart[row] *= not stamps.clocks_change(ours.local[row], renamed=True)
            if not (apart > 1e-6).any():
                doubts = ["only one names its time zone"] * (any(zoned) and not all(zoned))
                doubts += ["only one says that a time ends its period"] * as_written
                return None, " and ".join(doubts)
            differences.append(int((apart > 1e-6).argmax()))
    return max(differences), ""
