"""The units of outage figures, as the words of a heading state them.

One unknown word makes the whole heading unknown, since that word may be the one that matters.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from fastcascade._grid.tables import HOURS_A_YEAR

Words = tuple[str, ...]


def _each(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for spellings, size in sizes.items() for word in spellings.split()}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_HOURS = _each(
    {
        "s sec secs second seconds": 1 / 3600,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours": 1,
        "d day days": 24,
        "wk wks week weeks": 168,
        "mo month months": HOURS_A_YEAR / 12,
        "a y yr yrs year years annum": HOURS_A_YEAR,
    }
)
_KM = _each(
    {
        "km kms kilometre kilometres kilometer kilometers": 1,
        "mi mile miles mileage": 1.609344,
        "metre metres meter meters": 0.001,
        "ft foot feet": 0.0003048,
    }
)
_SHARES = _each({"percent pct percentage": 0.01, "pu fraction": 1})
_REWORDED = {
    r"\b(annual|annually|yearly)\b(.*)": r"\2 per year",
    r"\b(month|week|hour)ly\b(.*)": r"\2 per \1",
    r"\bdaily\b(.*)": r"\1 per day",
    r"\b1 per\b": "per",
    r"\b(yr|year|a|h|km|mi) 1\b": r"per \1",  # a power of -1
    r"\bhundred\b": "100",
    r"\bthousand\b": "1000",
    r"\bmillion\b": "1000000",
    r"\b(circuit|ckt|line|route) (?=mi|km|kilomet)": "",
}

EVENTS = _set(
    "outage outages failure failures fault faults trip trips event events occurrences occ "
    "interruptions frequency freq lambda \u03bb outrate"
)
RATES = EVENTS | {"rate", "rates"}
REPAIRS = _set("repair mttr restoration restore duration")
UPTIMES = _set("mttf")
LENGTHS = _set("length len distance dist")
PROBABILITIES = _set("probability prob unavailability for")
_WHOLE = _set("line branch circuit element component unit")
_AVERAGE = _set("mean average avg of in")


class Unit(NamedTuple):
    """What turns a figure into a fraction, outages a year, hours or km."""

    scale: float = 1.0
    stated: bool = False  # for a rate, this speaks of the period alone
    per: str = ""  # "km" for a rate by length, and "line" for one that is said not to be


@lru_cache(maxsize=256)
def unit_of(role: str, words: Words) -> Unit | None:
    """The unit of a figure, or None if the words mean something else or contradict each other."""
    text = " ".join(words)
    if role == "rate":
        return _rate(text)
    if role == "repair":
        # "Min repair time" is not in minutes.
        if words[:1] == ("min",) or not (REPAIRS & set(words) or "outage time" in text):
            return None
        rest = re.sub(r"\bper (outage|failure|event)\b", "", text).split()
        return _single(rest, REPAIRS | _AVERAGE | {"time", "to", "outage"}, _HOURS)
    if role == "uptime":
        rest = text.replace("time to failure", "mttf").split()
        others = UPTIMES | _AVERAGE | {"uptime"}
        return _single(rest, others, _HOURS) if UPTIMES & set(rest) else None
    if role == "length":
        if not (LENGTHS | _KM.keys()) & set(words):
            return None
        others = LENGTHS | _WHOLE | {"route", "total", "in", "of"}
        return _single(list(words), others, _KM | {"m": 0.001})
    text = re.sub(r"\b(p u|per unit)\b", "pu", text.replace("per cent", "percent"))
    rest = text.replace("forced outage rate", "for").split()
    others = PROBABILITIES | {"outage", "in"}
    return _single(rest, others, _SHARES) if PROBABILITIES & set(rest) else None


def unusual_units(words: Words) -> set[float]:
    """The sizes of any units in free text that differ from years, hours and fractions."""
    spelt_out = [word for word in words if len(word) > 2 or word in ("km", "mi")]
    spelt_out = [word for word in spelt_out if word != "second"]  # as in "second circuit"
    times = {_HOURS[word] for word in spelt_out if word in _HOURS} - {1, HOURS_A_YEAR}
    lengths = {_KM[word] for word in spelt_out if word in _KM}
    return times | lengths | ({_SHARES[word] for word in spelt_out if word in _SHARES} - {1})


def is_about_repair(words: Words) -> bool:
    """Whether a heading that was not understood may still be that of a repair time."""
    times = {word for word in _HOURS if len(word) > 1 and _HOURS[word] < HOURS_A_YEAR / 12}
    return not (REPAIRS | times | {"h", "time", "downtime"}).isdisjoint(words)


def is_about_length(words: Words) -> bool:
    return not (LENGTHS | _KM.keys()).isdisjoint(words)


def _single(words: list[str], others: frozenset[str], sizes: dict[str, float]) -> Unit | None:
    rest = [word for word in words if word not in others]
    found = {sizes.get(word, 0) for word in rest}
    if len(found) > 1 or 0 in found:
        return None
    return Unit(found.pop(), stated=True) if found else Unit()


def _rate(text: str) -> Unit | None:
    for old, new in _REWORDED.items():
        text = re.sub(old, new, text)
    words = text.split()
    if RATES.isdisjoint(words):
        return None
    others = RATES | _AVERAGE | _set("number no forced unplanned permanent perm sustained and")
    hours: set[float] = set()
    km: set[float] = set()
    # "Outage hours" is no rate, but "outages_mile_year" can be nothing else.
    divides, whole, count = words[-1] in ("year", "yr") and is_about_length(tuple(words)), False, 1
    for word in words:
        if word == "per":
            divides = True
        elif divides and count == 1 and re.fullmatch(r"[1-9][0-9]{0,8}", word):
            count = int(word)
        elif divides and word in _HOURS:
            hours.add(count * _HOURS[word])
            count = 1
        elif divides and word in _KM:
            km.add(count * _KM[word])
            count = 1
        elif count != 1 or word not in others | _WHOLE:
            return None
        else:
            whole |= divides and word in _WHOLE
    if count != 1 or len(hours) > 1 or len(km) > 1:
        return None
    scale = HOURS_A_YEAR / max(hours, default=HOURS_A_YEAR) / max(km, default=1)
    return Unit(scale, bool(hours), "km" if km else "line" if whole else "")
