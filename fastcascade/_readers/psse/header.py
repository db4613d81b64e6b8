"""The start of a RAW or RAWX file: which of the two it is, its base, and who wrote it."""

import os
import re
from pathlib import Path

from fastcascade._base import InputError
from fastcascade._grid.rows import Rows
from fastcascade._readers.psse import rawx
from fastcascade._readers.psse.reading import Raw
from fastcascade._readers.psse.records import Record, Records
from fastcascade._readers.text.decoding import read_text

_VERAGRID = re.compile("VeraGrid|GridCal", re.IGNORECASE)
# PowSyBl does not sign its files, but begins their title with a date in the form of RFC 1123.
_POWSYBL = re.compile(r"\w{3}, \d\d? \w{3} \d{4} \d\d:\d\d(:\d\d)? (GMT|[-+]\d{4})")
_REVISIONS = range(29, 36)
_REMEDY = (
    f"save the case as PSS/E RAW of a revision from {_REVISIONS[0]} to {_REVISIONS[-1]}, "
    "as RAWX, or as a MATPOWER file"
)
_IN_COMMENT = re.compile(
    r"(?:PSS\W{0,3}(?:R|TM)?\W{0,3}E|RAWD?|\bREV(?:ISION)?)"
    r"[-\s_.:=]{0,4}(?:V|VER|VERSION)?[-\s.]{0,2}([23]\d)(?![-/:]?\d)",
    re.IGNORECASE,
)
_SHUNT_FIELDS = 5


def open_case(path: str | os.PathLike[str]) -> Raw:
    """A case with no elements yet, whose records stand at the bus data."""
    file = os.fspath(path)
    text, notes = read_text(path)
    records: Records | rawx.Tables
    if re.match(r"\s*\{", text) or re.search(r'"network"\s*:', text):
        records = rawx.Tables(file, text)
        header, revision = records.header(), rawx.REVISION
        title, by_veragrid = header.text(6), records.by_veragrid
    else:
        records = Records(file, text)
        header, title = _take_header(file, records)
        revision, assumed = find_revision(header, records)
        notes += assumed
        if not header.text(1):
            notes.append("The header gives no MVA base; 100 was assumed.")
        by_veragrid = bool(_VERAGRID.search(header.comment))
    return Raw(
        records,
        revision,
        Rows(Path(path).stem, header.positive(1, "SBASE", 100.0), assumptions=notes),
        header,
        loose_bus_types=by_veragrid or bool(_POWSYBL.match(title)),
    )


def _take_header(file: str, records: Records) -> tuple[Record, str]:
    """The first record and the first title."""
    if (line := records.peek()) and not re.match(r"[-+\d,]", line):
        raise InputError(
            f"{file} is not a PSS/E RAW file, or has lost its header: it begins with "
            f"{line[:30]!r}, where a line such as '0, 100.0, 33' belongs"
        )
    header = records.take("case identification")
    title = records.take_titles()
    # System-wide data are solver settings, each led by a keyword.
    while len(line := records.peek()) > 1 and line[0].isalpha():
        records.skip()
    if not line:
        raise InputError(
            f"{file} has a header but no data; save it again "
            "(VeraGrid writes only the header for revisions before 33)"
        )
    if line.startswith("0") and _closes_settings(header, records.copy().take("bus")):
        records.skip()
    return header, title


def _closes_settings(header: Record, record: Record) -> bool:
    """Whether a leading 0 closes the system-wide data, and not a change case's empty bus data."""
    comment = record.comment.upper()
    if not record.ends_section or "BEGIN LOAD" in comment:
        return False
    has_settings = header.text(2)[:2] in ("34", "35") or "SYSTEM" in comment
    return has_settings or "BEGIN BUS" in comment or header.text(0) != "1"


def find_revision(header: Record, records: Records) -> tuple[int, list[str]]:
    """The revision, and what was assumed to find it. `records` stands at the bus data."""
    given = header.text(2)
    if (whole := re.fullmatch(r"\+?([0-9]{1,9})(\.[0-9.]*)?", given)) and int(whole[1]):
        if int(whole[1]) not in _REVISIONS:
            raise header.error(f"the header gives revision {given[:20]!r}; {_REMEDY}")
        return int(whole[1]), []
    mention = _IN_COMMENT.search(" ".join([*header.fields[2:], header.comment]))
    mentioned = int(mention[1]) if mention else None
    try:
        possible = _by_layout(header, records.copy())
    except _NoEvidence:
        possible = _REVISIONS
    if mentioned and mentioned < _REVISIONS[0] == possible[0]:
        raise header.error(f"the header's comment gives revision {mentioned}; {_REMEDY}")
    # The comment may name the program that wrote the file, in an older revision than its own.
    if mentioned is not None and mentioned in possible:
        return mentioned, [f"The revision, {mentioned}, was taken from the header's comment."]
    if possible[-1] > 33:  # 34 and 35 differ in places that cannot be told apart
        raise header.error(
            "the header gives no revision, and the records do not show it; "
            "add it after the MVA base, as in '0, 100.0, 33'"
        )
    # Each of these reads whatever the others of its range may hold.
    revision = 29 if 29 in possible else 33
    return revision, [
        "The header gives no revision; the records are laid out as in revisions "
        f"{possible[0]} to {possible[-1]}, and were read so."
    ]


class _NoEvidence(Exception):
    """The records are too short, or too few, to show their layout."""


def _by_layout(header: Record, records: Records) -> range:
    too_old = header.error(
        f"the header gives no revision, and the records are laid out as before {_REVISIONS[0]}; "
        f"{_REMEDY}"
    )
    buses = _all(records, "bus")
    if any(_is_name(bus, 9) and not _is_name(bus, 1) for bus in buses):
        raise too_old
    _all(records, "load")
    third = _all(records, "generator")
    # Fixed shunts got a section of their own, before the generators, in revision 31.
    old = any(len(record.fields) > _SHUNT_FIELDS for record in third)
    if not old and not any(len(r.fields) > 15 for r in _all(records, "generator")):
        raise _NoEvidence
    lines = [line for line in _all(records, "branch") if len(line.fields) > 6]
    if old:
        # Up to 27, a ratio and an angle came before the shunts, so a shunt is where the status is.
        statuses = {line.text(13) for line in lines if len(line.fields) > 15}
        if statuses and "1" not in statuses and any(line.text(15) == "1" for line in lines):
            raise too_old
        return range(29, 31)
    if not lines:
        raise _NoEvidence
    named = any(_is_name(line, 6) or len(line.fields) > 24 for line in lines)
    return range(34, 36) if named else range(31, 34)


def _all(records: Records, section: str) -> list[Record]:
    try:
        return list(records.section(section))
    except InputError:
        raise _NoEvidence from None


def _is_name(record: Record, place: int) -> bool:
    return any(field.startswith(("'", '"')) for field in record.fields[place : place + 1])
