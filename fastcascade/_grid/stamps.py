"""Dates and clock times as people write them, in seconds."""

import datetime
import re
from functools import partial

DAY, HOUR = 86400, 3600
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCKS_CHANGE = (3, 4, 9, 10, 11)  # months, in either hemisphere
_LATEST_CHANGE = 4 * HOUR
_MONDAY, _SUNDAY = 0, 6
_CLOCK = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>z|[a-z]{3,4})?\)?"
    r" ?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(\d{{1,4}}|{_MONTH})[-/., ]{{1,2}}(\d\d?|{_MONTH})[-/., ]{{1,2}}(\d{{4}}|\d\d?)"
    rf"(?:(?:t|,? |:){_CLOCK})?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(\d\d):?(\d\d)(?::?\d\d)?(z?))?")
_RANGE = re.compile(r"(?i)(.*\d\d\)?|.*\)|.*[ap]m)(?: - | to )(.*\d.*)|(.*\d:\d\d)-(\d\d?:\d\d)")
_ONLY_CLOCK = re.compile(_CLOCK)


def is_stamp(text: str) -> bool:
    return bool(_STAMP.fullmatch(text.lower()))


def starts(texts: list[str]) -> list[str] | None:
    """Of ranges such as "06:00 - 07:00"; None for others. An offset from UTC hardly varies."""
    if not (first := _RANGE.fullmatch(texts[0])):
        return None
    found = [_RANGE.fullmatch(text) for text in texts]
    ends = {match[4] for match in found if match}
    if first[4] and len(ends) < 3 and (is_stamp(first[3]) or len(ends) < len(texts)):
        return None
    heads = [(x[1] or x[3]) if x else text for x, text in zip(found, texts, strict=True)]
    return [f"{head}:00" if head.isdecimal() else head for head in heads]


def in_full(text: str) -> str:
    """With the marks that 20310506 and 20310506T0100 leave out."""
    if not (match := _COMPACT.fullmatch(text.lower())):
        return text
    return "-".join(match.groups()[:3]) + (f" {match[4]}:{match[5]}{match[6]}" if match[4] else "")


def zone_in(text: str) -> tuple[float | None, str]:
    """The seconds by which a time says that it is ahead of UTC, and any name of its zone."""
    match = _STAMP.fullmatch(text.lower()) or _ONLY_CLOCK.fullmatch(text.lower())
    return (_ahead(match), match["zone"] or "") if match else (None, "")


def stamp(text: str, *, day_first: bool) -> float | None:
    if not (match := _STAMP.fullmatch(text.lower())):
        return None
    first, middle, last = match.groups()[:3]
    if first.isdecimal() and len(first) > 2:
        year, month, day = first, middle, last
    elif middle.isalpha() or (day_first and first.isdecimal()):
        day, month, year = first, middle, last
    else:
        month, day, year = first, middle, last
    midnight = date(year, month, day)
    clock = _seconds(match) if match["hour"] else 0.0
    return None if midnight is None or clock is None else midnight + clock


def moments(texts: list[str]) -> list[float | None]:
    """Of the two orders of day and month, the one that gives dates, and the closest ones."""
    if re.match(r"\d{4}", texts[0]):
        return [stamp(text, day_first=False) for text in texts]

    def roughness(values: list[float | None]) -> tuple[int, float]:
        known = [value for value in values if value is not None]
        return -len(known), max(known, default=0) - min(known, default=0)

    orders = (False, True) if "/" in texts[0] else (True, False)
    return min((list(map(partial(stamp, day_first=x), texts)) for x in orders), key=roughness)


def may_be_months(texts: list[str]) -> bool:
    """As 1/1/30, 1/2/30 and 1/3/30 may, which `moments` takes for days."""
    if not 1 < len(texts) <= len(MONTHS):
        return False
    one, other = ([stamp(text, day_first=x) for text in texts] for x in (False, True))
    days = {moment // DAY for moment in one if moment is not None}
    return one != other and None not in other and len(days) == len(texts)


def date(year: str, month: str, day: str) -> float | None:
    try:
        number = int(month) if month.isdecimal() else MONTHS.index(month[:3].lower()) + 1
        whole_year = int(year) + 2000 * (len(year) <= 2)
        return float(DAY * datetime.date(whole_year, number, int(day)).toordinal())
    except (ValueError, OverflowError):
        return None


def clock(text: str) -> float | None:
    match = _ONLY_CLOCK.fullmatch(text.lower())
    return _seconds(match) if match and (match["minute"] or match["half"]) else None


def calendar_day(moment: float) -> datetime.date:
    return datetime.date.fromordinal(min(max(int(moment // DAY), 1), datetime.date.max.toordinal()))


def clocks_change(moment: float, *, renamed: bool = False) -> bool:
    """In the small hours of a Sunday in spring or autumn. Its 25th hour falls on the Monday."""
    day = calendar_day(moment)
    early = moment % DAY <= _LATEST_CHANGE and day.month in _CLOCKS_CHANGE
    return early and day.weekday() in ((_SUNDAY, _MONDAY) if renamed else (_SUNDAY,))


def _seconds(match: re.Match[str]) -> float | None:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if hour > 25 or minute > 59:  # an hour ending at 24:00, or at 25:00 when the clocks go back
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    return HOUR * hour + 60.0 * minute + round(float(match["second"] or 0)) - (_ahead(match) or 0)


def _ahead(match: re.Match[str]) -> float | None:
    if not (offset := match["offset"]):
        return None
    size = HOUR * int(offset[1:3]) + 60.0 * int(offset[3:].lstrip(":") or 0)
    return size if offset[0] == "+" else -size
