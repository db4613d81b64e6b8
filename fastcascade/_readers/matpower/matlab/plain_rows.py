"""The fast path: table rows that hold only literals, read a row at a time without tokens."""

import re
from array import array

import numpy as np

from fastcascade._readers.matpower.matlab.limits import ScriptError
from fastcascade._readers.matpower.matlab.values import Array, Cells

TEXT = r"""'[^'\n]*(?:''[^'\n]*){0,1000}'|"[^"\n]*(?:""[^"\n]*){0,1000}\""""

# These only find a row's extent. `float` decides what is a number, and it refuses every piece
# of arithmetic ("-", "1-2"), which leaves such a row to the parser.
_NUMBERS = r"[-+0-9.eE \t,InfNai]"
_GAP = re.compile(r"[ \t\n;]*(?P<comment>(?:[%#]|\.\.\.).*)?")
_NUMBER_ROW = re.compile(_NUMBERS + "{1,1000000}")
_CELL_ROW = re.compile(rf"(?:{_NUMBERS}|{TEXT}){{1,10000}}")
_CELL = re.compile(rf"(?:({TEXT})|([^ \t,'\"]+))(?:[ \t]*,[ \t]*|[ \t]+|$)|.+")
_ROW_ENDS = frozenset(";\n%#]}")
_STRAY_COMMA = re.compile(r"^,|,[ \t]*,")
_TIGHT_COMMA = re.compile(r"\d,\d")
_BLANK_SEPARATOR = re.compile(r"\d[ \t]+[-+\d]")


def unquote(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0])


def read_plain_rows(
    text: str, position: int, bracket: str
) -> tuple[int, Array | Cells | None, int]:
    """The start, values and end of the run of equally long plain rows at `position`."""
    numbers = array("d")
    cells: Cells = []
    start = position = _skip_gap(text, position)
    width = 0
    while match := (_NUMBER_ROW if bracket == "[" else _CELL_ROW).match(text, position):
        if text[match.end() : match.end() + 1] not in _ROW_ENDS:
            break
        try:
            row: list = _numbers(match[0], position) if bracket == "[" else _cells(match[0])
        except ValueError:
            break
        if width and len(row) != width:
            break
        width = len(row)
        if bracket == "[":
            numbers.fromlist(row)
        else:
            cells.append(row)
        position = _skip_gap(text, match.end())
    if numbers:
        return start, np.frombuffer(numbers).reshape(-1, width), position
    return start, cells or None, position


def _skip_gap(text: str, position: int) -> int:
    """Pass the row ends, empty lines and comments between two rows."""
    while gap := _GAP.match(text, position):
        position = gap.end()
        if not gap["comment"]:
            break
    return position


def _numbers(row: str, position: int) -> list[float]:
    if "," in row:
        if _STRAY_COMMA.search(row):
            raise ValueError(row)
        # MATLAB would read "21,7" as two columns, and every later column would be wrong.
        if "." not in row and _TIGHT_COMMA.search(row) and _BLANK_SEPARATOR.search(row):
            raise ScriptError(
                "this row seems to have commas inside its numbers; write 1234.5 for 1234,5 or "
                "1,234, or put a comma between all its values",
                position,
            )
        row = row.replace(",", " ")
    return list(map(float, row.split()))


def _cells(row: str) -> list[str | float | None]:
    return [unquote(text) if text else float(number) for text, number in _CELL.findall(row)]
