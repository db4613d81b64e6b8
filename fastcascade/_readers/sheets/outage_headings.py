"""What a heading of outage data means."""

import re
from typing import NamedTuple

from fastcascade._readers.sheets.cells import heading_key, words
from fastcascade._readers.sheets.outage_units import (
    EVENTS,
    LENGTHS,
    PROBABILITIES,
    RATES,
    REPAIRS,
    Words,
    is_about_length,
    unit_of,
)

FIGURES = ("probability", "repair", "length", "rate")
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
_UNIT_WORDS = {"unit", "units", "uom"}


class Column(NamedTuple):
    place: int
    key: str
    role: str  # an identity, a figure, "units", "descriptive", or "" where it is unknown
    words: Words
    standard: bool = False  # which puts it before any rival that is understood word by word

    @property
    def loose(self) -> bool:
        """Whether it may as well be a rating, or hours of something other than repair."""
        return self.key in ("rate", "hours")


def column(place: int, heading: str) -> Column:
    key, said = heading_key(heading), words(heading)
    if meaning := _MEANINGS.get(key.replace("_", "")):
        return Column(place, key, meaning[0], meaning, standard=True)
    return Column(place, key, _role(key, said), said)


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
    names = (PROBABILITIES - {"for"}, REPAIRS, LENGTHS, RATES)
    return next((role for role, known in zip(FIGURES, names, strict=True) if known & set(said)), "")
