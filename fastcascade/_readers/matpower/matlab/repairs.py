"""Text that MATLAB itself would refuse, but whose meaning is plain: as pasted, or as exported."""

import re

from fastcascade._base import InputError
from fastcascade._readers.matpower.matlab.plain_rows import TEXT
from fastcascade._readers.matpower.matlab.scanner import without_block_comments
from fastcascade._readers.text.pasted import Pasted, is_plain, quoted

# The marks of a block comment must stand alone, so they are not kept as comments are.
COMMENT = r"(?![%#][{}]\W*$)(?:[%#]|\.\.\.|(?<=\u2026)).+"

_BLOCK_MARK = re.compile(r"[^\w%#]*+[%#][{}]\W*")
_ROW_OF_NUMBERS = re.compile(r"[-+\d.eE\s,;\[\]]*(?:%.*)?")
_LONE_DASH = re.compile(r"(?:^|[\s,])[\u2010-\u2015\u2212][\s,;]")
_HEADER = re.compile(
    r"^([ \t]*function[ \t]+(?:\w+|\[[\w, \t]*\])[ \t]*=)(?![ \t]*[A-Za-z]\w*$)[^=\n]*$",
    re.MULTILINE,
)
_NAMES_LINE = re.compile(r"^((?:[\w. \t=]*\{)?[ \t]*)('.{0,10000})$", re.MULTILINE)
_SOUND_NAMES = re.compile(rf"(?:[-+\d.eE\s,;}}]|(?>{TEXT})(?![\w'\"]))*+(?:[%#].*)?")
_LOOSE_NAME = re.compile(rf"""(?<![^\s,;])(?:{quoted("'")})|[%#].*""")
_NOT_FINITE = re.compile(rf"{TEXT}|%.*|\b(?:(INF|Infinity)|(NAN))\b")


def without_pasted(text: str, pasted: Pasted, file: str) -> str:
    """The text in plain characters, and without its block comments."""
    if is_plain(text):
        return without_block_comments(text)
    marked = (
        pasted.plain(line, number) if _BLOCK_MARK.fullmatch(line) else line
        for number, line in enumerate(pasted.lines(text), start=1)
    )
    lines = without_block_comments("\n".join(marked)).split("\n")
    for index, line in enumerate(lines):
        plain = lines[index] = pasted.plain(line, index + 1)
        if plain != line and (problem := _gap(line, plain)):
            raise InputError(f"{file}, line {index + 1}: {problem}")
    return "\n".join(lines)


def _gap(line: str, plain: str) -> str:
    """A printed table's marks for what it leaves out would pass for MATLAB, and lose data."""
    if line.strip() == "\u2026":
        return "a lone ellipsis seems to stand for rows left out; add them, or delete it"
    if _LONE_DASH.search(line.partition("%")[0] + " ") and _ROW_OF_NUMBERS.fullmatch(plain):
        return (
            "a dash stands alone in this row; write 0 if it marks an empty cell, "
            "or join it to its number if it is a minus sign"
        )
    return ""


def without_export_faults(text: str) -> tuple[str, list[str]]:
    """The text as its exporter should have written it, line for line, and what that assumes."""
    text = _HEADER.sub(r"\1 case", text, count=1)  # a file's name, with any characters in it
    notes = []
    if (named := _NAMES_LINE.sub(_escape_line, text)) != text:
        notes.append("Apostrophes inside names were not doubled; they were read as part of them.")
    spelled = _NOT_FINITE.sub(
        lambda word: "Inf" if word[1] else "NaN" if word[2] else word[0], named
    )
    if spelled != named:
        notes.append("Other spellings of Inf and NaN were read as those.")
    return spelled, notes


def _escape_line(line: re.Match[str]) -> str:
    if _SOUND_NAMES.fullmatch(line[2]):
        return line[0]
    return line[1] + _LOOSE_NAME.sub(_escape_name, line[2])


def _escape_name(name: re.Match[str]) -> str:
    if not name[0].startswith("'"):
        return name[0]
    return "'" + re.sub(r"\\?''?", "''", name[0][1:-1]) + "'"
