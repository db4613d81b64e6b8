"""Which reader each file of a contingency list needs."""

import os
from pathlib import Path

from fastcascade._base import InputError
from fastcascade._grid.contingency_list import ContingencyList
from fastcascade._grid.tables import GridTables
from fastcascade._readers.contingencies.con_file import ConFile
from fastcascade._readers.contingencies.contab import read_contab
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing
from fastcascade._readers.contingencies.statements import read_statements
from fastcascade._readers.contingencies.subsystems import Subsystems
from fastcascade._readers.matpower import change_file
from fastcascade._readers.tables.sources import as_list


def read_contingencies(source: object, grid: GridTables, *, strict: bool) -> ContingencyList:
    sources = as_list(source, "source")
    if not all(isinstance(each, str | os.PathLike) for each in sources):
        raise InputError(
            f"source is {source!r:.60}; give the path of a PSS/E .con file or a MATPOWER change "
            "table, or a list of paths"
        )
    paths = [Path(os.path.expanduser(os.fsdecode(each))) for each in sources]
    listing = Listing(strict=strict)
    elements = Elements(grid, listing)
    subsystems = Subsystems(elements, listing)
    for path in sorted(paths, key=lambda path: path.suffix.lower() != ".sub"):
        if path.suffix.lower() == ".sub":
            subsystems.read(read_statements(path, listing))
        elif path.suffix.lower() in change_file.SUFFIXES:
            read_contab(path, grid, listing)
        else:
            ConFile(elements, subsystems, listing).read(read_statements(path, listing))
    return listing.finished(", ".join(path.name for path in paths))
