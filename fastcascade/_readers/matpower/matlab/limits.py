"""How much a file may ask for, and the error for whatever in it cannot be read."""

import math

MAX_LINES = 2_000_000  # lines, and also table rows; an 80,000-bus case has about 350,000
MAX_TOKENS = 1_000_000  # outside table rows of plain values
MAX_NESTING = 32
MAX_CELLS = (
    20_000_000  # in one array, and in the whole file; an 80,000-bus case has about 4 million
)
MAX_WORK = 200_000_000  # cells that all statements together may compute or copy


class ScriptError(Exception):
    """A cause and its remedy, and the offset in the text where that is known."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position

    def at(self, position: int) -> "ScriptError":
        """This error, placed at `position` unless its place is already known."""
        return self if self.position is not None else ScriptError(str(self), position)


def over_limit(limit: int, what: str, position: int | None = None) -> ScriptError:
    return ScriptError(
        f"over the limit of {limit:,} {what}; save the case as plain tables or as a .mat file",
        position,
    )


def unsupported(what: str, position: int | None = None) -> ScriptError:
    return ScriptError(
        f"{what} is not understood; correct it, or load the case in MATLAB or Octave and write "
        "it out with savecase",
        position,
    )


def check_nesting(depth: int, position: int | None = None) -> None:
    if depth > MAX_NESTING:
        raise over_limit(MAX_NESTING, "levels of nesting", position)


def check_size(text: str) -> None:
    """Refuse a text that is plainly too large, without taking the time to parse it."""
    if max(text.count("\n"), text.count(";")) > MAX_LINES:
        raise over_limit(MAX_LINES, "lines or rows")
    if len(text) <= 2 * MAX_CELLS:  # a value and its separator take two characters
        return
    words, chunk = 0, 2**20
    for start in range(0, len(text), chunk):
        words += len(text[start : start + chunk].replace(",", " ").split())
        if words > MAX_CELLS:
            raise over_limit(MAX_CELLS, "values and words")


class Budget:
    """Counts cells before they are allocated, which bounds both time and memory."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, *shape: int) -> None:
        cells = math.prod(max(length, 1) for length in shape)
        if cells > MAX_CELLS:
            raise over_limit(MAX_CELLS, "cells in an array")
        self._spent += cells
        if self._spent > MAX_WORK:
            raise over_limit(MAX_WORK, "cells computed")
