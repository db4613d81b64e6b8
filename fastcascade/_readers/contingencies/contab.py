"""MATPOWER's change tables as contingencies: one for each label."""

from collections import defaultdict
from pathlib import Path

from fastcascade._base import InputError
from fastcascade._grid.tables import GridTables
from fastcascade._readers.contingencies.listing import Listing, Loss, NotModelled
from fastcascade._readers.matpower.change_file import CODES, read_change_table

_STATUSES = {
    (CODES["CT_TBRCH"], CODES["BR_STATUS"]): "branch",
    (CODES["CT_TGEN"], CODES["GEN_STATUS"]): "generator",
}


def read_contab(path: Path, grid: GridTables, listing: Listing) -> None:
    table, notes = read_change_table(path)
    for sentence in notes:
        listing.assume(sentence)
    changes, by_label = table.tolist(), defaultdict(list)
    for line, (label, probability, *_) in enumerate(changes):
        if not (label.is_integer() and 0 <= probability <= 1):
            raise InputError(
                f"{path}, change {line + 1}: the label is {label:g} and the probability "
                f"{probability:g}; give a whole number, and one from 0 to 1"
            )
        by_label[f"{label:.0f}"].append(line)
    for name, lines in by_label.items():
        rows: dict[str, list[int]] = {"branch": [], "generator": []}
        for line in lines:
            try:
                kind, row = _outage(grid, *changes[line][2:])
            except NotModelled as problem:
                listing.refuse(name, f"{path}, change {line + 1} (label {name})", problem)
                break
            rows[kind].append(row)
        else:
            # As in MATPOWER, a label has the probability of its first change.
            listing.add(name, [Loss(rows["branch"], rows["generator"])], changes[lines[0]][1])


def _outage(
    grid: GridTables, table: int, row: float, column: int, how: int, value: float
) -> tuple[str, int]:
    kind = _STATUSES.get((table, column))
    if not kind or value != 0 or how not in (CODES["CT_REP"], CODES["CT_REL"]):
        raise NotModelled("it does not set one row's BR_STATUS or GEN_STATUS to 0")
    count = grid.n_branches if kind == "branch" else grid.n_generators
    if not (row.is_integer() and 1 <= row <= count):
        raise NotModelled(f"the row is {row:g}, and {grid.name} has {kind} rows 1 to {count:,}")
    return kind, int(row) - 1
