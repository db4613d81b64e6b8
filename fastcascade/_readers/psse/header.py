"""The start of a RAW or RAWX file: which of the two it is, its base, and who wrote it."""

import os
import re
from pathlib import Path

from fastcascade._base.errors import InputError
from fastcascade._grid.rows import Rows
from fastcascade._readers.psse import rawx
from fastcascade._readers.psse.reading import Raw
from fastcascade._readers.psse.records import Record, Records
from fastcascade._readers.psse.revision import find_revision
from fastcascade._readers.text.decoding import read_text

_VERAGRID = re.compile("VeraGrid|GridCal", re.IGNORECASE)
# PowSyBl does not sign its files, but begins their title with a date in the form of RFC 1123.
_POWSYBL = re.compile(r"\w{3}, \d\d? \w{3} \d{4} \d\d:\d\d(:\d\d)? (GMT|[-+]\d{4})")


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
