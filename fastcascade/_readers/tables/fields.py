"""How a kind of table is declared, and what a heading then means."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fastcascade._readers.tables.cells import Words, words
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.units import Unit, split_unit


class Field(NamedTuple):
    """What a column may hold. One name may be declared several times, for other headings."""

    name: str
    headings: str  # a pattern for a heading's words without its unit, or with it if `is_exact`
    measures: tuple[str, ...] = ()  # of the units that it may have
    rank: int = 0  # of two columns that disagree, the lower stands; equal ones are an error
    is_exact: bool = False
    needs_unit: bool = False


UNKNOWN, IDLE = Field("", ""), Field("idle", "ignore")
OWN = "own"  # stands for a heading that a schema `knows`, where it is asked about a header
_IN_ANY_TABLE = (
    IDLE,
    Field("note", "(note|comment|remark)s?|description|source|reference"),
    Field("idle", "owner|operator|fuel|technology|(fuel|unit|plant) type"),
    Field("units", "units?|uom|basis|units? of .*|per|measure"),
)
_UNITS_OF_ONE = Field("units", r"(\w+ ){1,2}(?<!per )(units?|uom|basis)")  # such as "repair unit"


class Schema(NamedTuple):
    fields: tuple[Field, ...]
    is_header: Callable[[set[str]], object]  # whether a row with these fields may be the header
    knows: Callable[[str], bool] = lambda _: False  # other headings, such as a grid's own names
    lists_things: bool = False  # so that a row can be left out, as none of a series can


@dataclass(eq=False)
class Column:
    place: int
    written: str  # the file's own heading
    heading: str  # the same, unless the user has said what it means
    field: Field
    unit: Unit
    label: str  # for messages
    key: str = ""  # in a table with a row for each zone or the like, whose figures these are
    rows: list[Row] | None = None  # and its rows
    is_passed_over: bool = False  # on some line, in favour of another
    unit_is_guessed: bool = False

    @property
    def said(self) -> str:
        return " ".join(words(self.heading))

    @property
    def name(self) -> str:
        """Its field's, unless too little is said to read it."""
        is_readable = self.unit.measure or self.unit.per == "km" or not self.field.needs_unit
        return self.field.name if is_readable else ""


def field_of(said: Words, schema: Schema) -> tuple[Field, Unit]:
    """One unknown word makes a heading unknown, since that word may be the one that matters."""
    for field in (_UNITS_OF_ONE, *schema.fields, *_IN_ANY_TABLE) if said else ():
        rest, unit = split_unit(said, field.measures)
        if re.fullmatch(field.headings, " ".join(said) if field.is_exact else rest):
            return field, unit
    return UNKNOWN, Unit()


def any_order(needed: str, optional: str) -> str:
    """A pattern for one of the needed words at least, among any of the optional."""
    return rf"(?=.*\b({needed})\b)(\b({needed}|{optional})\b ?)+"


def with_any(needed: str) -> str:
    return rf".*\b({needed})\b.*"
