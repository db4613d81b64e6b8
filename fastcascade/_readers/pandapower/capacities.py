"""How far the units of a pandapower net can rise and must run, once their outputs are known."""

import math

from fastcascade._grid.rows import Rows, Unit
from fastcascade._readers.pandapower.ratings import is_placeholder
from fastcascade._readers.pandapower.slack import NEGLIGIBLE_MW, is_slack
from fastcascade._readers.pandapower.tables import Element


def set_capacities(rows: Rows, sources: list[Element]) -> None:
    """A limit that the net gives stands. One that is assumed is never below the output."""
    for unit, source in zip(rows.units, sources, strict=True):
        notes: list[str] = []
        unit.capacity = _capacity(unit, source, notes)
        unit.minimum = max(_limit(source, upper=False) or 0.0, 0.0)
        if is_slack(source) and unit.output > max(unit.capacity, 0.0) + NEGLIGIBLE_MW:
            notes.append(
                f"To balance the net, {unit.name} would give {unit.output:,.6g} MW, above its "
                f"max_p_mw of {unit.capacity:,.6g}; the limit stands, so base flows differ from "
                "rundcpp's."
            )
        for note in notes if unit.in_service else ():
            rows.assume(note)


def _limit(source: Element, *, upper: bool) -> float | None:
    """A limit on what a unit feeds in. Those of storage are on what it draws."""
    draws = source.kind == "storage"
    column = "max_p_mw" if upper != draws else "min_p_mw"
    if column not in source.values:
        return None
    return -source.number(column) if draws else source.number(column)


def _capacity(unit: Unit, source: Element, notes: list[str]) -> float:
    kind, output = source.kind, max(unit.output, 0.0)
    given = _limit(source, upper=True)
    column = "-min_p_mw" if kind == "storage" else "max_p_mw"
    if given is not None and source.number("scaling", 1.0) != 1:
        notes.append(f"The scaling of any {kind} applies to its p_mw, not to its limits.")
    # An ext_grid's flag concerns only its voltage. An empty cell counts as rundcopp fills it.
    if kind != "ext_grid" and not source.flag("controllable", default=kind == "gen"):
        notes.append(
            f"Any {kind} that is not controllable cannot rise above its output, but can be "
            "turned down."
        )
        return output if given is None or is_placeholder(given) else min(output, given)
    if kind == "storage":
        notes.append("Any storage that is controllable can give -min_p_mw, whatever its charge.")
    if given is not None and is_placeholder(given):
        notes.append(
            f"Any {kind} with a placeholder for {column} (9,900, 9,999, or 99,999 and up) has "
            "no limit."
        )
        return math.inf
    if given is not None:
        return given
    if kind == "ext_grid":
        notes.append("Any ext_grid without max_p_mw has no limit.")
        return math.inf
    if kind == "storage":
        notes.append("Any storage without min_p_mw cannot rise above its output.")
        return output
    notes.append(f"Any {kind} without max_p_mw can give its sn_mva, or its output if that is more.")
    size = source.number("sn_mva", 0.0)
    if is_placeholder(size):
        notes.append(f"Any {kind} with a placeholder for sn_mva is taken to have none.")
        return output
    return max(size, output)
