"""The units that a heading, a cell or a note states."""

import re
from typing import NamedTuple

from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._readers.tables.cells import Words, words


class Unit(NamedTuple):
    """`size` turns a figure into MW, MWh, a fraction, hours, km or a number a year."""

    measure: str = ""  # and so it stays where no unit is stated
    size: float = 1.0
    name: str = ""
    per: str = ""  # "km" for a rate by length, and "line" for one that is said not to be


# The first spelling of each is its name.
_SPELLINGS: dict[str, dict[str, float]] = {
    "power": {"kW kilowatt": 1e-3, "MW megawatt": 1, "GW gigawatt": 1e3, "watt": 1e-6},
    "apparent power": {"kVA": 1e-3, "MVA": 1, "GVA": 1e3},
    "reactive power": {"kvar": 1e-3, "Mvar": 1},
    "energy": {"kWh": 1e-3, "MWh": 1, "GWh": 1e3, "TWh": 1e6},
    "current": {"amperes ampere amps amp a": 1e-3, "kA": 1},
    "ratio": {"percent pct percentage": 0.01, "fractions fraction pu": 1},
    "time": {"seconds s sec secs second": 1 / 3600, "minutes min mins minute": 1 / 60}
    | {"hours h hr hrs hour": 1.0, "days d day": 24, "weeks wk wks week": 168}
    | {"months mo month": HOURS_A_YEAR / 12, "years a y yr yrs year annum": HOURS_A_YEAR},
    "length": {"km kms kilometre kilometres kilometer kilometers": 1.0, "feet ft foot": 0.0003048}
    | {"miles mi mile mileage": 1.609344, "metres metre meter meters": 0.001},
}
UNITS = {
    measure: {
        word.lower(): Unit(measure, size, spellings.split()[0])
        for spellings, size in sizes.items()
        for word in spellings.split()
    }
    for measure, sizes in _SPELLINGS.items()
}
MW, FRACTIONS = UNITS["power"]["mw"], UNITS["ratio"]["pu"]
OF_A_LOAD = ("power", "ratio", "apparent power", "reactive power", "energy")
"""Only the first two can be used, since a power factor or a length of time would be a guess."""

_REWORDED = {
    r"\bper cent\b": "percent",
    r"\b(p u|per unit)\b": "pu",
    r"\b(percent|pct|percentage|fraction|pu|share) of .*": r"\1",  # as in "% of peak MW"
    r"\b(load|demand|p)([kmg](?:wh?|var?))\b": r"\1 \2",
    r"watts\b": "watt",
    r"^min ": "minimum ",
    r"\b((?:length|len|distance|dist)\b.*) m$": r"\1 metres",
}
_REWORDED_IN_RATES = {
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
WHOLE = "line|branch|circuit|element|component|unit"
_CONTRADICTION = "?", Unit()


def split_unit(said: Words, measures: tuple[str, ...]) -> tuple[str, Unit]:
    """The words that are left without a unit of these measures, and that unit."""
    if measures == ("rate",):
        return _split_rate(_reworded(said, _REWORDED_IN_RATES))
    known = {word: unit for measure in measures for word, unit in UNITS[measure].items()}
    said = _reworded(said, _REWORDED) if measures else said
    if len(found := {known[word] for word in said if word in known}) > 1:
        return _CONTRADICTION
    rest = (word for word in said if word not in known and not (found and word == "in"))
    return " ".join(rest), min(found, default=Unit())


def units_in(text: str) -> set[Unit]:
    """In free text, such as "All in GW". A "second circuit" has none."""
    said = set(_reworded(words(text), _REWORDED)) - {"second"}
    spelt_out = [x for x in said if len(x) > 2 or x in ("km", "mi", "kw", "mw", "gw", "pu")]
    return {units[word] for units in UNITS.values() for word in spelt_out if word in units}


def is_unit(cell: str) -> bool:
    """Whether it has nothing but a unit, such as "(MW)" or "per 100 km per year"."""
    said = tuple(word for word in words(cell) if word != "in")
    splits = (split_unit(said, (measure,)) for measure in (*UNITS, "rate"))
    return bool(said) and any(not rest and unit != Unit() for rest, unit in splits)


def not_power(unit: Unit) -> str:
    """Why a column in this unit cannot stand for MW, if it cannot."""
    if unit.measure in ("", "power", "ratio"):
        return ""
    return (
        f"is in {unit.name}, which is {unit.measure} and no MW; convert it. If its figures are MW"
    )


def _reworded(said: Words, forms: dict[str, str]) -> Words:
    text = " ".join(said)
    for old, new in forms.items():
        text = re.sub(old, new, text)
    return tuple(text.split())


def _split_rate(said: Words) -> tuple[str, Unit]:
    times, lengths = UNITS["time"], UNITS["length"]
    # "Outage hours" is no rate, but "outages_mile_year" can be nothing else.
    divides = said[-1:] in (("year",), ("yr",)) and not lengths.keys().isdisjoint(said)
    rest, hours, km, count, per = [], set[float](), set[float](), 1, ""
    for word in said:
        if word == "per":
            divides = True
        elif divides and count == 1 and re.fullmatch(r"[1-9][0-9]{0,8}", word):
            count = int(word)
        elif divides and (unit := times.get(word) or lengths.get(word)):
            (hours if word in times else km).add(count * unit.size)
            count = 1
        elif count != 1:
            return _CONTRADICTION
        elif divides and re.fullmatch(WHOLE, word):
            per = "line"
        else:
            rest.append(word)
    if count != 1 or len(hours) > 1 or len(km) > 1:
        return _CONTRADICTION
    size = HOURS_A_YEAR / max(hours, default=HOURS_A_YEAR) / max(km, default=1)
    return " ".join(rest), Unit("rate" * bool(hours), size, "", "km" if km else per)
