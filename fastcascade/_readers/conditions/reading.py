"""What one source says, and what had to be assumed on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fastcascade._base import Floats, Ints, Numbers
from fastcascade._readers.tables.spacing import Times


class Piece(NamedTuple):
    """One column of a `Series`: these rows of the grid get `offset + factor * values`."""

    part: str  # of the conditions; or "available", "schedule" or "weather", which become such
    rows: Ints
    values: Floats
    factor: Numbers
    origin: str  # for messages
    offset: Numbers = 0.0


@dataclass(frozen=True)
class Reading:
    name: str
    count: int
    where: Callable[[int], str]  # a condition's place in the source
    times: Times | None
    weight: Floats | None
    pieces: list[Piece]
    hours: Floats | None = None  # from a column of its own, which may have a 0
    scenarios: str = ""  # why its rows are no sequence in time, if it says so itself
