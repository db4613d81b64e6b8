"""A PyPSA network's snapshots, as conditions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError
from fastcascade._grid import stamps
from fastcascade._grid.tables import GridTables
from fastcascade._grid.timing import timing_of_texts, usual_step
from fastcascade._readers.conditions.reading import Piece, Reading
from fastcascade._readers.pypsa.branches import usable_shares
from fastcascade._readers.pypsa.case import converted
from fastcascade._readers.pypsa.network import Components, read_network
from fastcascade._readers.tables.clocks import Clock
from fastcascade._readers.tables.spacing import Times


def read_snapshots(source: object, grid: GridTables, notes: Diagnostics) -> Reading:
    network = read_network(source)
    rows, peak, loads, plants = converted(network)
    name, snapshots = network.name, network.snapshots
    own: list[Iterable[Any]] = [rows.buses.values(), rows.units, rows.branches]
    for things, known in zip(
        own, (grid.buses.name, grid.units.name, grid.branches.name), strict=True
    ):
        names = [" ".join(thing.name.split()) for thing in things]
        if known[: len(names)].tolist() != names:
            raise InputError(
                f"{grid.name} was not read from {name}; give load_grid the same network"
            )
    at = {number: row for row, number in enumerate(rows.buses)}
    series = [
        ("load", at[number], mw) for number, mw in loads.items() if rows.buses[number].in_service
    ]
    for row, plant in enumerate(plants):
        if plant.in_service and grid.units.in_service[row]:
            series += [("capacity", row, plant.capacity.clip(0)), ("output", row, plant.output)]
    shares = usable_shares(network)
    for row in np.flatnonzero(grid.branches.in_service[: len(rows.branches)]).tolist():
        if not (shares[:, row] > 0).all():
            raise InputError(
                f"s_max_pu of {rows.branches[row].name!r:.40} falls to 0; give it more"
            )
        series.append(("rating_scale", row, shares[:, row] / shares[peak, row]))
    pieces = [
        Piece(part, np.array([row]), x, 1.0, name) for part, row, x in series if (x != x[0]).any()
    ]
    # With no series at all, the snapshots still give their times and their weights.
    pieces = pieces or [Piece(part, np.array([row]), x, 1.0, name) for part, row, x in series[:1]]
    if "phase_shift" in network["transformers"].series:
        notes.once(f"The phase shifts of {name} stay as the case has them", code="network-data")
    older = snapshots.numbers("weightings", 1.0)
    weight, hours = (snapshots.numbers(x, 1.0) * older for x in ("generators", "stores"))
    return Reading(
        name,
        len(snapshots),
        lambda n: f"{name}, snapshot {n}",
        _times(snapshots),
        _if_given(weight),
        pieces,
        _if_given(hours),
    )


def _if_given(weighting: Floats) -> Floats | None:
    return weighting if (weighting != 1).any() else None


def _times(snapshots: Components) -> Times:
    labels, moments, clock = snapshots.names, None, None
    if stamps.is_stamp(labels[0]) and None not in (found := stamps.moments(labels)):
        moments = np.array(found)
        lengths = np.full(len(labels), usual_step(np.diff(moments), dated=True))
        clock = Clock("its snapshots", moments, None, "beginning", lengths)
    return Times(labels, moments, moments is not None, timing_of_texts(labels), clock)
