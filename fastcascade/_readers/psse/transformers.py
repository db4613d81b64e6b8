"""PSS/E's transformers as branches.

PSS/E puts the impedance X between two ideal ratios, t1 : 1 and 1 : t2. MATPOWER has one ratio,
so its tap is t1 / t2 and its reactance X t2^2. Three windings are three branches to a star bus.
"""

import math
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from fastcascade._grid.rows import Branch, Bus
from fastcascade._readers.psse.reading import Raw
from fastcascade._readers.psse.records import Record

_RATIO_OF_BUS_BASE, _RATIO_IN_KV = 1, 2  # CW; 3 is per unit of the winding's nominal voltage
_SYSTEM_BASE, _LOSS_AND_MAGNITUDE = 1, 3  # CZ; 2 is per unit on the windings' own MVA base
_LOSS_AND_CURRENT = 2  # CM; 1 is an admittance on the system's base
_STATUS_WITHOUT_WINDING = (4, 2, 3)
_PHASE_CONTROLS = (3, 5)  # COD
_CONTROL_AND_TABLE_PLACES = dict.fromkeys(range(29, 34), (6, 13)) | {34: (15, 22), 35: (15, 23)}


class Transformer(NamedTuple):
    head: Record
    impedances: Record
    windings: list[Record]


class Correction(NamedTuple):
    """A factor on the impedance, against the ratio or the phase shift."""

    points: list[float]
    factors: list[complex]


class _Winding(NamedTuple):
    bus: int
    ratio: float
    shift: float
    ratings: tuple[float, ...]
    factor: complex


def read_transformers(raw: Raw) -> list[Transformer]:
    transformers = []
    for head in raw.records.section("transformer"):
        n_windings = 3 if head.integer(2, "K", 0) else 2
        impedances, *windings = (raw.records.take("transformer") for _ in range(1 + n_windings))
        transformers.append(Transformer(head, impedances, windings))
    return transformers


def read_corrections(raw: Raw) -> dict[int, Correction]:
    # From revision 34 the factors are complex, and full lines run on until a point of zeros.
    width = 3 if raw.revision >= 34 else 2
    tables = {}
    for record in raw.records.section("impedance correction"):
        values = _numbers(record)[1:]
        while width == 3 and values and len(values) % 18 == 0 and any(values[-3:]):
            more = _numbers(raw.records.take("impedance correction"))
            values += more or [0.0]
        values += [0.0] * (-len(values) % width)
        points = [values[i : i + width] for i in range(0, len(values), width)]
        points = [point for point in points if any(point[1:])]
        tables[record.integer(0, "the table number")] = Correction(
            [point[0] for point in points], [complex(*point[1:]) for point in points]
        )
    return tables


def add_transformers(
    raw: Raw, transformers: list[Transformer], corrections: dict[int, Correction]
) -> None:
    # Star buses start at the next power of ten, where they are told from real ones at a glance.
    star_numbers = count(10 ** len(str(max(raw.base_kv, default=0))) + 1)
    for transformer in transformers:
        windings = [
            _winding(raw, transformer, index, corrections)
            for index in range(len(transformer.windings))
        ]
        first = len(raw.rows.branches)
        if len(windings) == 2:
            _add_two_windings(raw, transformer, *windings)
        else:
            _add_three_windings(raw, transformer, windings, next(star_numbers))
        raw.rows.branches[first].end_shunts = (*_magnetising(raw, transformer), 0.0, 0.0)
        if transformer.head.spare(7, "MAG1"):
            raw.rows.assume("Transformers' no-load losses (MAG1) were left out of DC flows.")
        if any(
            x.lenient(_CONTROL_AND_TABLE_PLACES[raw.revision][0]) > 0 for x in transformer.windings
        ):
            raw.rows.assume_in_ac(
                "Taps and phase shifts stay as the file has them, with no control."
            )


def _magnetising(raw: Raw, transformer: Transformer) -> tuple[float, float]:
    """The conductance and the susceptance at the first winding's bus, per unit."""
    head, base_mva = transformer.head, raw.rows.base_mva
    first, second = head.lenient(7), head.lenient(8)
    if head.lenient(6, 1) != _LOSS_AND_CURRENT:
        return first, second
    kv, nominal_kv = raw.base_kv[raw.bus(head, 0).number], transformer.windings[0].lenient(1)
    scale = (ratio := kv / nominal_kv if kv and nominal_kv else 1.0) * ratio / base_mva
    conductance = 1e-6 * first * scale
    size = second * (transformer.impedances.lenient(2) or base_mva) * scale
    return conductance, -math.sqrt(max(size * size - conductance * conductance, 0.0))


def _add_two_windings(raw: Raw, transformer: Transformer, one: _Winding, two: _Winding) -> None:
    head, impedance = transformer.head, _impedance(raw, transformer, 0) * one.factor
    branch = Branch(
        one.bus,
        two.bus,
        name=head.text(10),
        in_service=head.in_service(11),
        reactance=impedance.imag * two.ratio**2,
        resistance=impedance.real * two.ratio**2,
        ratings=one.ratings,
        tap=one.ratio / two.ratio,
        shift=one.shift,
        circuit=head.text(3, "1"),
    )
    raw.rows.branches.append(branch)


def _add_three_windings(
    raw: Raw, transformer: Transformer, windings: list[_Winding], star: int
) -> None:
    head = transformer.head
    status = head.code(11, "the status", range(5), 1)
    name = head.text(10, "transformer " + "-".join(str(winding.bus) for winding in windings))
    factors = np.array([winding.factor for winding in windings])
    between = np.array([_impedance(raw, transformer, pair) for pair in range(3)])  # 12, 23, 31
    corrects_pairs = raw.revision >= 34 and head.code(21, "ZCOD", range(2), 0)
    if corrects_pairs:
        between *= factors
    arms = between.sum() / 2 - between[[1, 2, 0]]
    if not corrects_pairs:
        arms *= factors
    raw.rows.buses[star] = Bus(star, f"star of {name}", in_service=status != 0)
    for index, winding in enumerate(windings):
        arm = Branch(
            winding.bus,
            star,
            name=f"{name} winding {index + 1}",
            in_service=status not in (0, _STATUS_WITHOUT_WINDING[index]),
            reactance=float(arms[index].imag),
            resistance=float(arms[index].real),
            ratings=winding.ratings,
            tap=winding.ratio,
            shift=winding.shift,
            circuit=head.text(3, "1"),
        )
        raw.rows.branches.append(arm)
    raw.rows.assume(
        "Each three-winding transformer is three branches to an added star bus; "
        "they fail one by one."
    )


def _impedance(raw: Raw, transformer: Transformer, pair: int) -> complex:
    """The impedance between a pair of windings, per unit on the system's base."""
    record, place, name = transformer.impedances, 3 * pair, ("1-2", "2-3", "3-1")[pair]
    r, x = record.number(place, f"R{name}", 0.0), record.number(place + 1, f"X{name}")
    units = transformer.head.code(5, "CZ", range(1, 4), _SYSTEM_BASE)
    if units == _SYSTEM_BASE:
        return complex(r, x)
    own_base = record.positive(place + 2, f"SBASE{name}", raw.rows.base_mva)
    if units == _LOSS_AND_MAGNITUDE:
        r /= 1e6 * own_base  # from watts
        if abs(r) > abs(x):
            raise record.error(f"the load loss R{name} needs more than the impedance; check CZ")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return complex(r, x) * raw.rows.base_mva / own_base


def _winding(
    raw: Raw, transformer: Transformer, index: int, corrections: dict[int, Correction]
) -> _Winding:
    record = transformer.windings[index]
    bus = raw.bus(transformer.head, index).number
    units = transformer.head.code(4, "CW", range(1, 4), 1)
    if units == _RATIO_OF_BUS_BASE and record.number(0, "WINDV", 1.0) == 0:
        ratio = 1.0
        raw.rows.assume("A winding's ratio (WINDV) of 0 was read as 1, as MATPOWER means it.")
    else:
        ratio = _ratio(record, units, raw.base_kv[bus])
    shift = record.number(2, "ANG", 0.0)
    control_place, table_place = _CONTROL_AND_TABLE_PLACES[raw.revision]
    factor = complex(1)
    if number := record.integer(table_place, "TAB", 0):
        points, factors = corrections.get(number, Correction([], []))
        if not points or any(a >= b for a, b in pairwise(points)):
            raise record.error(
                f"impedance correction table {number} is missing or not in rising order; "
                "correct it, or set TAB to 0"
            )
        shifter = abs(record.integer(control_place, "COD", 0)) in _PHASE_CONTROLS
        by_angle = shifter or points[0] < 0.5 or points[-1] > 1.5  # PSS/E's test for angles
        factor = complex(np.interp(shift if by_angle else ratio, points, factors))
        raw.rows.assume("Impedance correction tables were applied at the file's taps and angles.")
    return _Winding(bus, ratio, shift, raw.ratings(record, 3), factor)


def _ratio(record: Record, units: int, base_kv: float) -> float:
    """A winding's turns ratio, per unit of its bus's base voltage."""
    nominal_kv = record.spare(1, "NOMV")
    if units == _RATIO_OF_BUS_BASE or (units != _RATIO_IN_KV and not nominal_kv):
        return record.positive(0, "WINDV", 1.0)
    if base_kv < 1e-6:
        raise record.error(
            f"CW is {units}, which needs the base voltage of the bus; give its BASKV"
        )
    if units == _RATIO_IN_KV:
        return record.positive(0, "WINDV", base_kv) / base_kv
    return record.positive(0, "WINDV", 1.0) * record.positive(1, "NOMV") / base_kv


def _numbers(record: Record) -> list[float]:
    return [record.number(place, "a table entry", 0.0) for place in range(len(record.fields))]
