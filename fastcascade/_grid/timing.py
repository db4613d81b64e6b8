"""How long each condition lasts by its time stamp, or why the conditions are no sequence.

Nothing is refused here, since snapshot methods need no sequence. The reason is kept for those that
do. A gap is one such reason: to skip it and to hold the last condition through it are both guesses.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid import stamps
from fastcascade._grid.stamps import DAY, HOUR, calendar_day

_JITTER = 2  # seconds, which a spreadsheet loses when it fills a column with times
_OFFSET = 14 * HOUR  # the most that a clock is from UTC
_LIKE_A_STAMP = re.compile(r"\d{4}-\d\d|\d:\d\d")


class Timing(NamedTuple):
    hours: Floats | None = None
    no_sequence: str = ""  # why they cannot be gone through in their order
    from_time: bool = False  # both were read off the conditions' times, and go when those do


def timing_of_texts(texts: list[str]) -> Timing:
    """Texts that are mere names say nothing."""
    if len(texts) < 2 or not (stamps.is_stamp(texts[0]) or _LIKE_A_STAMP.search(texts[0])):
        return Timing()
    texts = stamps.starts(texts) or texts
    dated = stamps.is_stamp(texts[0])
    moments = stamps.moments(texts) if dated else list(map(stamps.clock, texts))
    if None in moments:
        return refused(f"the conditions' time {texts[moments.index(None)]!r:.60} cannot be read")
    if dated and stamps.may_be_months(texts):
        return days_or_months(texts)
    return timing_of(np.array(moments), texts, 1 / HOUR, dated=dated)


def timing_of(
    moments: Floats,
    labels: Sequence[str],
    unit: float | None,
    *,
    dated: bool,
    expected: Floats | None = None,
) -> Timing:
    """`unit` is the hours in one unit of `moments`, if that is known. Dated ones are seconds.

    `expected` has the steps between them, where those are not all the same.
    """
    if not len(steps := np.diff(moments)):
        return Timing()
    usual = usual_step(steps, dated=dated)
    wanted = np.full(len(steps), usual) if expected is None else expected
    for place in np.flatnonzero((np.abs(steps - wanted) > _slack(usual)) | (steps <= 0)).tolist():
        before, after = moments[place : place + 2].tolist()
        if dated and usual and _is_the_calendars(before, after, wanted[place]):
            continue
        pair = f"{labels[place + 1]!r:.60} follows {labels[place]!r:.60}"
        if after <= before:
            return refused(f"the conditions' times are out of order ({pair})")
        return refused(f"the conditions' times have a gap, or are unevenly spaced ({pair})")
    # By seconds, so that a quarter of an hour is exactly 0.25.
    hours = None if unit is None else np.full(len(moments), round(usual * unit * HOUR, 6) / HOUR)
    return Timing(hours, from_time=hours is not None)


def refused(cause: str) -> Timing:
    return Timing(None, cause, from_time=True)


def days_or_months(texts: Sequence[str]) -> Timing:
    return refused(f"the dates {texts[0]!r} and {texts[1]!r} may be a day or a month apart")


def usual_step(steps: Floats, *, dated: bool) -> float:
    forward = np.sort(steps[steps > 0])
    usual = float(forward[(len(forward) - 1) // 2]) if len(forward) else 0.0
    if dated and usual >= DAY - HOUR and usual % DAY in (HOUR, DAY - HOUR):
        return DAY * round(usual / DAY)  # one of only a few days, on which the clocks change
    minutes = 60 * round(usual / 60)
    return minutes if dated and abs(usual - minutes) <= _slack(usual) else usual


def _slack(usual: float) -> float:
    return min(_JITTER, 0.01 * usual)


def _is_the_calendars(before: float, after: float, usual: float) -> bool:
    """Whether an odd step comes of a leap day that was left out, or of a change of the clocks."""
    extra = after - before - usual
    if abs(extra - DAY) <= _JITTER:
        days = map(calendar_day, np.arange(before, after, DAY / 2).tolist())
        return any((day.month, day.day) == (2, 29) for day in days)
    # Sorting a sheet puts each time of the repeated hour beside its twin.
    if abs(abs(extra) - HOUR) > _JITTER and not (before == after and usual <= HOUR):
        return False
    if usual <= HOUR:
        # A day whose 23 or 25 hours are simply counted meets the next at its end.
        return stamps.clocks_change(after, renamed=after % DAY <= HOUR)
    # A longer step may have had its offset from UTC taken off.
    midnights = np.arange((before - _OFFSET) // DAY, (after + _OFFSET) // DAY + 1) * DAY
    return any(map(stamps.clocks_change, midnights.tolist()))
