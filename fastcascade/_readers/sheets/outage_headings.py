"""What a heading of outage data means."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fastcascade._readers.sheets.cells import heading_key, words
from fastcascade._readers.sheets.outage_units import (
    EVENTS,
    LENGTHS,
    PROBABILITIES,
    RATES,
    REPAIRS,
    UPTIMES,
    Words,
    is_about_length,
    unit_of,
)

FIGURES = ("probability", "repair", "length", "rate", "uptime")
"""The roles of the columns that hold quantities. A role is also a word for its quantity."""

UNKNOWN = ("?",)
"""The words for a unit that was not understood."""

IDENTITIES = {
    "component": "component kind",
    "row": "row",
    "bus": "bus from_bus from fbus bus_number from_bus_number",
    "to_bus": "to_bus to tbus to_bus_number",
    "circuit": "circuit ckt circuit_id",
    "unit": "unit unit_id machine",
    "name": "name",
}
# These give way to a heading above, and to a row.
_OTHER_IDENTITIES = {
    "bus": "bus_id from_bus_id",
    "to_bus": "to_bus_id",
    "unit": "gen_id generator_id machine_id",
    "name": "gen_uid",
}
# What headings mean in a table of classes, which names no component.
CLASS_ROLES = {
    "component": re.compile(
        r"((component|element|equipment|asset|branch)_)?type|element|equipment"
    ),
    "voltage": re.compile(r"(?=.*(kv|voltage))((nominal|base|voltage|class|level|range|kv)_?)+"),
    "low_kv": re.compile(r"(min|from|low)_(kv|voltage)(_kv)?|(kv|voltage)_(min|from|low)(_kv)?"),
    "high_kv": re.compile(r"(max|to|high)_(kv|voltage)(_kv)?|(kv|voltage)_(max|to|high)(_kv)?"),
}
CAPACITY = re.compile(r"(p_?max|capacity)(_mw)?|size_mw")
# A bare "outage rate" is not among them: it often means the unavailability.
_YEARLY = [
    f"{count}_{unit}"
    for count in ("outages", "failures", "rate", "outage_rate", "failure_rate")
    for unit in ("per_year", "per_yr", "year", "yr", "1_year", "1_yr")
]
# Each key is a role, and then any unit that its headings state.
_STANDARD = IDENTITIES | {
    "probability": "probability prob unavailability forced_outage_rate for",
    "probability percent": "probability_percent unavailability_percent for_percent "
    "forced_outage_rate_percent",
    "rate": "rate failure_rate",
    "rate per year": " ".join(_YEARLY),
    "rate per line year": "perm_outrate",
    "repair": "repair_time mttr",
    "repair hours": "repair_hours hours repair_time_h repair_time_hours mttr_h mttr_hours",
}
# Headings are compared without underscores, so that FromBus matches too.
_MEANINGS = {
    heading.replace("_", ""): tuple(meaning.split())
    for meaning, headings in _STANDARD.items()
    for heading in headings.split()
}
_DESCRIPTIVE = re.compile(
    r"((from|to|bus|line|branch|gen|generator|plant|station|substation|unit)_)*name"
    r"|(note|comment|remark)s?|description|label|owner|area|zone|region|substation|station|plant"
    r"|source|reference|fuel|(nominal_|base_)?(voltage|kv)(_kv)?|pmax|pmin|mw|mva"
    r"|(rating|capacity|limit|pmax)(_mva|_mw|_[abc])?|rate_?([abc]|mva|mw)"
)
# RTS-GMLC's branch.csv and gen.csv, each known by a heading. The units are those of its manual.
# Its Gen ID repeats at a bus, and is not the id in its own RAW file.
_GMLC = {
    "perm_outrate": (
        {"duration": ("repair", "hours"), "length": ("length", "mi")},
        re.compile(r"u?id|[rxb]|(cont|lte|ste)_rating|tr_ratio|tran_outrate"),
    ),
    "gen_uid": (
        {},
        re.compile(
            r"gen_id|category|vom|base_mva|(unit|mw|mvar|v|pmin|qmax|qmin|min|ramp|start|non_fuel"
            r"|scheduled|fuel|output|hr|emissions|damping|inertia|transformer|pump|storage)_.*"
        ),
    ),
}
_UNIT_WORDS = {"unit", "units", "uom"}


class Column(NamedTuple):
    place: int
    key: str
    role: str  # an identity, a figure, "units", "descriptive", "idle", or "" where it is unknown
    words: Words
    standard: bool = False  # which puts it before any rival that is understood word by word

    @property
    def loose(self) -> bool:
        """Whether it may as well be a rating, or hours of something other than repair."""
        return self.key in ("rate", "hours")


def columns_of(headings: Sequence[str]) -> list[Column]:
    columns = [_column(place, heading) for place, heading in enumerate(headings)]
    for sign in _GMLC.keys() & {each.key for each in columns}:
        meanings, idle = _GMLC[sign]
        has_units = any(each.role == "units" and not idle.fullmatch(each.key) for each in columns)
        for each in columns:
            if (meaning := meanings.get(each.key)) and not has_units:
                columns[each.place] = each._replace(role=meaning[0], words=meaning)
            elif idle.fullmatch(each.key) and not each.standard:
                columns[each.place] = each._replace(role="idle")
    return columns


def _column(place: int, heading: str) -> Column:
    key, said = heading_key(heading), words(heading)
    if meaning := _MEANINGS.get(key.replace("_", "")):
        return Column(place, key, meaning[0], meaning, standard=True)
    for role, headings in _OTHER_IDENTITIES.items():
        if key.replace("_", "") in headings.replace("_", "").split():
            return Column(place, key, role, said)
    return Column(place, key, _role(key, said), said)


def understood(column: Column) -> bool:
    if column.standard or column.role not in FIGURES:
        return bool(column.role)
    unit = unit_of(column.role, column.words)
    return unit is not None and (unit.stated or unit.per == "km" or column.role == "probability")


def class_role(column: Column) -> str:
    return next((role for role, keys in CLASS_ROLES.items() if keys.fullmatch(column.key)), "")


def stated_unit(units: Column, cell: str) -> tuple[str, Words] | None:
    """The figure that a cell in a column of units speaks of, and its words for that heading."""
    said, named = words(cell), _figure_named(units.words)
    if not named and said in (("a",), ("m",), ("s",), ("y",)):
        return None  # likelier an id than a unit
    # A unit of "year" is a rate's period, whereas "years" is a time.
    periodic = {"per", "basis"} & set(units.words) or said in (("year",), ("yr",), ("month",))
    for role in [named] if named else ["rate"] if periodic else FIGURES:
        spelt = ("per", *said) if role == "rate" and (named or periodic) else said
        for attempt in (said, spelt):
            unit = unit_of(role, (role, *attempt))
            if unit and (unit.stated or unit.per):
                return role, attempt
    # An unknown unit of a named figure must keep that figure from getting the default.
    return (named, UNKNOWN) if named and _UNIT_WORDS & set(units.words) else None


def _role(key: str, said: Words) -> str:
    if _DESCRIPTIVE.fullmatch(key):
        return "descriptive"
    if key in ("per", "measure") or ({*_UNIT_WORDS, "basis"} & set(said) and "per" not in said):
        return "units"
    for role in FIGURES:
        if unit_of(role, said):
            return role
    # These cannot be read, but are known to be a rival rate or a length.
    return "rate" if EVENTS & set(said) else "length" if is_about_length(said) else ""


def _figure_named(said: Words) -> str:
    names = (PROBABILITIES - {"for"}, REPAIRS, LENGTHS, RATES, UPTIMES)
    return next((role for role, known in zip(FIGURES, names, strict=True) if known & set(said)), "")
