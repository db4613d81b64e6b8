"""What only an AC flow needs of a PSS/E case. A faulty figure is NaN, and stops no DC study."""

import math

from fastcascade._grid.rows import Unit
from fastcascade._readers.psse.reading import LOAD_BUS, Raw
from fastcascade._readers.psse.records import Record

_NO_LIMIT = 9999.0
_LIMITS_BY_FACTOR, _OUTPUT_BY_FACTOR = 2, 3  # WMOD, of a wind or solar machine
# By revision, the places of a switched shunt's status, if it has one, and of its BINIT.
_SWITCHED = {29: (0, 6), 30: (0, 7), 31: (0, 7), 32: (3, 9), 33: (3, 9), 34: (3, 9), 35: (4, 11)}


def load_of(record: Record) -> float:
    """Mvar at 1 pu. YQ is a susceptance, and so negative for an inductive load."""
    return record.lenient(6) + record.lenient(8) - record.lenient(10)


def set_control(raw: Raw, record: Record, unit: Unit) -> None:
    if raw.bus_types[unit.bus] == LOAD_BUS:
        unit.q_min = unit.q_max = record.lenient(3)
        return
    unit.q_max, unit.q_min = record.lenient(4, _NO_LIMIT), record.lenient(5, -_NO_LIMIT)
    unit.set_point = record.lenient(6, 1.0)
    if record.lenient(7) not in (0, unit.bus):
        unit.set_point = raw.voltages[unit.bus]
        raw.rows.assume_in_ac(
            "Machines that regulate a remote bus hold their own bus at its voltage in the file."
        )
    unit.set_point = 0.0 if math.isnan(unit.set_point) else unit.set_point  # which is refused
    place = 28 if raw.revision >= 35 else 26
    mode, factor = record.lenient(place), record.lenient(place + 1, 1.0)
    if mode in (_LIMITS_BY_FACTOR, _OUTPUT_BY_FACTOR) and 0 < abs(factor) <= 1:
        mvar = unit.output * math.sqrt(1 - factor**2) / factor
        unit.q_min, unit.q_max = (
            (-abs(mvar), abs(mvar)) if mode == _LIMITS_BY_FACTOR else (mvar, mvar)
        )


def read_switched_shunts(raw: Raw, *, optional: bool = False) -> None:
    status, initial = _SWITCHED[raw.revision]
    for record in raw.records.section("switched shunt", optional=optional):
        bus = raw.rows.buses.get(abs(record.lenient(0)))  # type: ignore[call-overload]
        if bus and (not status or record.lenient(status, 1.0)):
            bus.susceptance += record.lenient(initial)
            raw.rows.assume_in_ac("Switched shunts stay at their set values (BINIT).")
