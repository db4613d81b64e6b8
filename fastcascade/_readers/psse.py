"""PSS/E RAW files of revisions 32 to 35."""

import math
import os
from pathlib import Path

from fastcascade._readers import psse_dc
from fastcascade._readers.case import Case
from fastcascade._readers.matpower_rows import Branch, Bus, Rows, Unit
from fastcascade._readers.psse_case import Raw
from fastcascade._readers.psse_records import Records
from fastcascade._readers.psse_transformers import (
    add_transformers,
    read_corrections,
    read_transformers,
)
from fastcascade._readers.text import read_text

_REVISIONS = range(32, 36)
_LOAD_BUS, _ISOLATED_BUS = 1, 4
_DEFAULT_CAPACITY = 9999.0


def read_raw(path: str | os.PathLike[str]) -> Case:
    """Branch rows are lines, switching devices, transformers, then series FACTS devices."""
    raw = _read_header(path)
    load_buses = _read_buses(raw)
    distributed = _read_loads(raw)
    _read_fixed_shunts(raw)
    _read_generators(raw, load_buses)
    raw.rows.units += distributed
    _read_lines(raw)
    # Some programs write revision 34 without this section, which only their comment shows.
    if raw.revision >= 34 and "BEGIN TRANSFORMER" not in raw.records.terminator:
        _read_switching_devices(raw)
    transformers = read_transformers(raw)
    _skip(raw, "area")
    psse_dc.read_two_terminal(raw)
    psse_dc.read_voltage_source(raw)
    add_transformers(raw, transformers, read_corrections(raw))
    psse_dc.read_multi_terminal(raw)
    if _skip(raw, "multi-section line"):
        raw.rows.assume("Each section of a multi-section line is a branch that fails on its own.")
    _skip(raw, "zone", "inter-area transfer", "owner")
    psse_dc.read_facts(raw)
    _skip(raw, "switched shunt", optional=True)  # reactive power only
    _skip_user_models(raw)
    if raw.revision >= 33:
        _read_induction_machines(raw)
    if raw.revision >= 34 and next(raw.records.section("substation", optional=True), None):
        raw.rows.assume("Substation data were left out: each bus is one node, whatever is open.")
    return raw.rows.to_case()


def _read_header(path: str | os.PathLike[str]) -> Raw:
    text, assumptions = read_text(path)
    records = Records(os.fspath(path), text)
    records.peek()
    header = records.take("case identification")
    revision = header.text(2)
    if revision.partition(".")[0] not in map(str, _REVISIONS):
        found = f"revision {revision[:20]!r}" if revision else "no revision"
        raise header.error(
            f"the header gives {found}; save the case as PSS/E RAW of a revision from "
            f"{_REVISIONS[0]} to {_REVISIONS[-1]}, or as a MATPOWER file"
        )
    if header.integer(0, "IC", 0):
        raise header.error("IC is not 0, so this file only changes another; save the whole case")
    rows = Rows(Path(path).stem, header.positive(1, "SBASE", 100.0), assumptions=assumptions)
    records.skip_titles()
    # System-wide data are solver settings, each led by a keyword.
    while len(line := records.peek()) > 1 and line[0].isalpha():
        records.skip()
    if line.replace("/", " ").replace(",", " ").split()[:1] == ["0"]:
        records.skip()
    return Raw(records, int(revision[:2]), rows)


def _skip(raw: Raw, *sections: str, optional: bool = False) -> int:
    return sum(1 for name in sections for _ in raw.records.section(name, optional=optional))


def _read_buses(raw: Raw) -> set[int]:
    """Add the buses, and return the numbers of those that are marked as having no plant."""
    load_buses = set()
    for record in raw.records.section("bus"):
        number = abs(record.integer(0, "the bus number"))
        if number in raw.base_kv:
            raise record.error(f"bus {number} is listed twice; give each bus a number of its own")
        kind = record.code(3, "IDE", range(1, 5), _LOAD_BUS)
        raw.rows.buses[number] = Bus(number, record.text(1), kind != _ISOLATED_BUS)
        raw.base_kv[number] = record.number(2, "BASKV", 0.0)
        if kind == _LOAD_BUS:
            load_buses.add(number)
    return load_buses


def _read_loads(raw: Raw) -> list[Unit]:
    """Add the loads, and return the distributed generation that they carry."""
    distributed = []
    for record in raw.records.section("load"):
        bus = raw.bus(record, 0)
        if not record.in_service(2):
            raw.rows.assume("Loads out of service were left out.")
            continue
        varying = record.number(7, "IP", 0.0) + record.number(9, "YP", 0.0)
        bus.load += record.number(5, "PL", 0.0) + varying
        if varying:
            raw.rows.assume("Constant-current and constant-admittance loads are taken at 1 pu.")
        output = record.number(14, "DGENP", 0.0) if raw.revision >= 34 else 0.0
        if output and record.code(16, "DGENF", range(2), 0):
            name = f"distributed generation {record.text(1, '1')}"
            distributed.append(Unit(bus.number, name, True, output, output))
            raw.rows.assume(
                "Distributed generation on loads became units, after the machines, "
                "that cannot rise above their output."
            )
    return distributed


def _read_fixed_shunts(raw: Raw) -> None:
    for record in raw.records.section("fixed shunt"):
        if record.in_service(2):
            raw.bus(record, 0).shunt += record.number(3, "GL", 0.0)


def _read_generators(raw: Raw, load_buses: set[int]) -> None:
    status = 15 if raw.revision >= 35 else 14  # revision 35 puts NREG before it
    for record in raw.records.section("generator"):
        unit = Unit(
            bus=raw.bus(record, 0).number,
            name=f"machine {record.text(1, '1')}",
            in_service=record.in_service(status),
            output=record.number(2, "PG", 0.0),
            capacity=record.number(status + 2, "PT", _DEFAULT_CAPACITY),
        )
        if unit.in_service and unit.bus in load_buses:
            unit.in_service = False
            raw.rows.assume("Machines at load buses (IDE 1) were taken as out of service.")
        if unit.in_service and unit.capacity == _DEFAULT_CAPACITY:
            raw.rows.assume("Some machines have PSS/E's default capacity, 9,999 MW; it was kept.")
        raw.rows.units.append(unit)


def _read_lines(raw: Raw) -> None:
    named = raw.revision >= 34  # with a name and twelve ratings in place of three
    ratings, shunts = (7, 19) if named else (6, 9)
    for record in raw.records.section("branch"):
        start, end = raw.bus(record, 0), raw.bus(record, 1)
        line = Branch(
            start.number,
            end.number,
            name=record.text(6) if named else "",
            in_service=record.in_service(shunts + 4),
            reactance=record.number(4, "X"),
            ratings=record.ratings(ratings),
            circuit=record.text(2, "1"),
        )
        raw.rows.branches.append(line)
        for bus, place, name in ((start, shunts, "GI"), (end, shunts + 2, "GJ")):
            conductance = record.number(place, name, 0.0)
            if conductance and line.in_service and start.in_service and end.in_service:
                bus.shunt += conductance * raw.rows.base_mva
                raw.rows.assume(
                    "The conductance of a line shunt stays at its bus if the line fails."
                )


def _read_switching_devices(raw: Raw) -> None:
    for record in raw.records.section("system switching device"):
        device = Branch(
            raw.bus(record, 0).number,
            raw.bus(record, 1).number,
            name=record.text(20, "switching device"),
            in_service=record.code(16, "the status", range(3), 1) > 0,  # 2 is stuck closed
            reactance=record.number(3, "X", 1e-4),
            ratings=record.ratings(4),
            circuit=record.text(2, "1"),
        )
        raw.rows.branches.append(device)
        raw.rows.assume("System switching devices are branches, and can fail like any other.")


def _skip_user_models(raw: Raw) -> None:
    for record in raw.records.section("GNE device", optional=True):
        terminals = record.code(2, "NTERM", range(1, 100), 1)
        counts = [record.code(3 + terminals + i, "a data count", range(1000), 0) for i in range(3)]
        # A status line, then reals, integers and strings, ten to a line. Any may begin with 0.
        for _ in range(1 + sum(math.ceil(count / 10) for count in counts)):
            raw.records.take("GNE device")
        raw.rows.assume("GNE devices were left out, since their models are not in the file.")


def _read_induction_machines(raw: Raw) -> None:
    for record in raw.records.section("induction machine", optional=True):
        if record.in_service(2):
            raw.bus(record, 0).load += record.number(13, "PSET")
            raw.rows.assume("Induction machines are loads of PSET, negative where they generate.")
