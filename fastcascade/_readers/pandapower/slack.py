"""What a pandapower net leaves to its power flow: which buses are live, and the slacks' output."""

import math
from collections import Counter

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from fastcascade._base import InputError
from fastcascade._grid.check import MIN_REACTANCE
from fastcascade._grid.rows import Branch, Rows, Unit
from fastcascade._readers.islands import islands_of, switch_off_unfed
from fastcascade._readers.pandapower.tables import Element

NEGLIGIBLE_MW = 1e-6


def is_slack(source: Element) -> bool:
    return source.kind == "ext_grid" or source.flag("slack")


def settle(rows: Rows, sources: list[Element]) -> None:
    """Switch off the dead islands, and give the slacks the output that rundcpp would."""
    branches = [b for b in rows.branches if b.in_service and _live(rows, b.from_bus, b.to_bus)]
    island = islands_of(rows)
    running = [
        (unit, source)
        for unit, source in zip(rows.units, sources, strict=True)
        if unit.in_service and _live(rows, unit.bus)
    ]
    feeding = [unit for unit, source in running if source.kind in ("ext_grid", "gen")]
    switch_off_unfed(rows, island, feeding, "an ext_grid or gen")

    slacks = [(u, s) for u, s in running if is_slack(s)]
    if not slacks:
        return
    angles = {unit.bus: 0.0 for unit, _ in slacks}
    angles |= {u.bus: s.number("va_degree", 0.0) for u, s in slacks if s.kind == "ext_grid"}
    held = {island[bus] for bus in angles}
    free = [bus for bus in rows.buses if island[bus] in held and bus not in angles]
    shortfall = _shortfall(rows, [b for b in branches if island[b.from_bus] in held], angles, free)
    sharing = Counter(unit.bus for unit, _ in slacks)
    rows.assume("Each ext_grid and slack gen starts at its output in a DC power flow.")
    for unit, source in slacks:
        _set_output(rows, unit, source, unit.output + shortfall[unit.bus] / sharing[unit.bus])


def _set_output(rows: Rows, unit: Unit, source: Element, output: float) -> None:
    # Cases set up for AC leave a surplus the size of their losses. It must not turn into demand.
    least = min(source.number("min_p_mw", -math.inf), 0.0)
    unit.output = max(output, least)
    if output < least - NEGLIGIBLE_MW:
        rows.assume(
            f"The net has {least - output:,.6g} MW more output than min_p_mw lets {unit.name} "
            "take; all units are scaled down instead, so base flows differ from rundcpp's."
        )
    if unit.output < -NEGLIGIBLE_MW:
        rows.assume(
            f"To balance the net, {unit.name} takes {-unit.output:,.6g} MW, which counts as demand."
        )


def _live(rows: Rows, *buses: int) -> bool:
    return all(rows.buses[bus].in_service for bus in buses)


def _demand(rows: Rows) -> dict[int, float]:
    demand = {number: bus.load + bus.shunt for number, bus in rows.buses.items()}
    for unit in rows.units:
        if unit.in_service:
            demand[unit.bus] -= unit.output
    for line in rows.transfers:
        if _live(rows, line.from_bus, line.to_bus):
            demand[line.from_bus] += line.sent
            demand[line.to_bus] -= line.sent - line.loss
    return demand


def _shortfall(
    rows: Rows, branches: list[Branch], angles: dict[int, float], free: list[int]
) -> dict[int, float]:
    """The MW that each bus of fixed angle must add. Several in one island share by their angles."""
    place = {bus: i for i, bus in enumerate([*angles, *free])}
    fixed, n = len(angles), len(branches)
    ends = [place[bus] for branch in branches for bus in (branch.from_bus, branch.to_bus)]
    incidence = coo_array(
        (np.tile([1.0, -1.0], n), (np.arange(n).repeat(2), np.array(ends, dtype=np.int64))),
        shape=(n, len(place)),
    ).tocsr()
    susceptance = np.array([rows.base_mva / _reactance(branch) for branch in branches])
    matrix = (incidence.T @ diags_array(susceptance, shape=(n, n)) @ incidence).tocsc()
    shift = np.radians([branch.shift for branch in branches])
    own = _demand(rows)
    demand = np.array([own[bus] for bus in place]) - incidence.T @ (susceptance * shift)
    theta = np.zeros(len(place))
    theta[:fixed] = np.radians(list(angles.values()))
    if free:
        try:
            theta[fixed:] = splu(matrix[fixed:, fixed:]).solve(-(demand + matrix @ theta)[fixed:])
        except RuntimeError:
            raise InputError(
                "the net's DC power flow has no solution; look for reactances that cancel"
            ) from None
    return dict(zip(angles, (matrix @ theta + demand)[:fixed].tolist(), strict=True))


def _reactance(branch: Branch) -> float:
    if not math.isfinite(branch.reactance + branch.tap + branch.shift):
        raise InputError(
            f"{branch.name} of the net has no finite reactance, ratio or shift; "
            "look for missing values, or for vkr_percent above vk_percent"
        )
    size = branch.reactance if abs(branch.reactance) >= MIN_REACTANCE else MIN_REACTANCE
    return size * (branch.tap or 1.0)
