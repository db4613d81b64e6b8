"""A PyPSA network's reactive loads, shunts and voltage control, which only an AC flow needs."""

import math

from fastcascade._base import Floats
from fastcascade._grid.rows import Bus, Rows
from fastcascade._readers.pypsa.network import Components, Network


def add_reactive(network: Network, rows: Rows, buses: dict[str, Bus], snapshot: int) -> None:
    """The first of the rows' units are the generators at electric buses."""

    def each(part: Components, values: Floats) -> list[tuple[int, Bus, float]]:
        own = (values * part.flags("active", default=True)).tolist()
        return [(n, buses[x], own[n]) for n, x in enumerate(part.texts("bus")) if x in buses]

    def mvar(part: Components) -> Floats:
        return part.varying("q_set", len(network.snapshots))[snapshot]

    loads, shunts, generators = (network[x] for x in ("loads", "shunt_impedances", "generators"))
    for _, bus, drawn in each(loads, -loads.numbers("sign", -1.0) * mvar(loads)):
        bus.reactive_load += drawn
    for _, bus, siemens in each(shunts, shunts.numbers("b")):
        bus.susceptance += siemens * bus.kv**2
    held = network["buses"].numbers("v_mag_pu_set", 1.0).tolist()
    set_points, controls = (
        dict(zip(network["buses"].names, held, strict=True)),
        generators.texts("control"),
    )
    for unit, (row, bus, given) in zip(
        rows.units, each(generators, mvar(generators)), strict=False
    ):
        unit.q_min = unit.q_max = given
        if controls[row] in ("PV", "Slack"):
            unit.q_min, unit.q_max, unit.set_point = -math.inf, math.inf, set_points[bus.name]
            rows.assume_in_ac("PyPSA has no reactive limits, so PV and slack generators have none.")
