"""PSS/E cases: RAW files of revisions 29 to 35, and RAWX files."""

import math
import os

from fastcascade._base import InputError
from fastcascade._grid.case import Case
from fastcascade._grid.rows import Branch, Bus, Unit
from fastcascade._grid.tables import Load, MultiSectionLine
from fastcascade._readers.psse import dc, reactive
from fastcascade._readers.psse.header import open_case
from fastcascade._readers.psse.reading import ISOLATED_BUS, LOAD_BUS, SWING_BUS, Raw
from fastcascade._readers.psse.records import Incomplete
from fastcascade._readers.psse.transformers import (
    add_transformers,
    read_corrections,
    read_transformers,
)

_DEFAULT_CAPACITY = 9999.0
_PMIN = 9  # in MATPOWER's gen table


def read_raw(path: str | os.PathLike[str]) -> Case:
    """Branch rows are lines, switching devices, transformers, then series FACTS devices."""
    raw = open_case(path)
    is_change = raw.header.code(0, "IC", range(2), 0)
    try:
        case = _read_sections(raw)
    except Incomplete as error:
        if is_change:
            raise _change_case(raw, error.cause) from None
        raise InputError(str(error)) from None
    if is_change:
        if lack := _lack(raw):
            raise _change_case(raw, lack)
        case.assumptions.append(
            "The header marks the file as a change to another case (IC 1), "
            "but it holds a whole one and was read as such."
        )
    case.assumptions += raw.records.notes
    return case


def _lack(raw: Raw) -> str:
    """What shows that a file is only a part of a grid."""
    rows = raw.rows
    ends = [(link.from_bus, link.to_bus) for link in rows.branches]
    ends += [(link.from_bus, link.to_bus) for link in rows.transfers]
    loaded = {bus.number for bus in rows.buses.values() if bus.load and bus.in_service}
    parts = {
        "buses": rows.buses,
        "loads": loaded,
        "machines": rows.units,
        "branches": ends or len(rows.buses) == 1,
        "swing bus": raw.loose_bus_types or SWING_BUS in raw.bus_types.values(),
    }
    if missing := [name for name, present in parts.items() if not present]:
        return f"it has no {missing[0]}"
    alone = loaded.difference(*ends, (unit.bus for unit in rows.units))
    return f"nothing leads to bus {min(alone)}" if alone and not raw.loose_bus_types else ""


def _change_case(raw: Raw, evidence: str) -> InputError:
    return raw.header.error(
        f"IC is 1, so this file is a change case, which only changes another ({evidence}); "
        "apply it in PSS/E and save the whole case"
    )


def _read_sections(raw: Raw) -> Case:
    _read_buses(raw)
    distributed = _read_loads(raw)
    if raw.revision >= 31:
        _read_fixed_shunts(raw)
    elif raw.next_is("FIXED"):
        raise raw.header.error(
            f"the revision is {raw.revision}, but there is a section of fixed shunts, as from "
            "revision 31 on; correct the revision"
        )
    minimums = _read_generators(raw)
    raw.rows.units += distributed
    _read_lines(raw)
    # Some programs leave out a section, or move it, which only their comments show.
    if raw.revision >= 34 and not raw.next_is("TRANSFORMER"):
        _read_switching_devices(raw)
    transformers = read_transformers(raw)
    raw.rows.area_names = {area.text(0): area.text(4) for area in raw.records.section("area")}
    dc.read_two_terminal(raw)
    if not raw.next_is("SWITCHED"):
        dc.read_voltage_source(raw)
    early_shunts = raw.next_is("SWITCHED") or (raw.revision <= 30 and not raw.next_is("IMPED"))
    if early_shunts:
        reactive.read_switched_shunts(raw)
    add_transformers(raw, transformers, read_corrections(raw))
    dc.read_multi_terminal(raw)
    _read_multi_section_lines(raw)
    raw.rows.zone_names = {zone.text(0): zone.text(1) for zone in raw.records.section("zone")}
    _skip(raw, "inter-area transfer", "owner")
    dc.read_facts(raw)
    if not early_shunts:
        reactive.read_switched_shunts(raw, optional=True)
    if raw.next_is("SUBSTATION"):  # as VeraGrid orders them, with one more 0 at their end
        _read_substations(raw)
        _skip(raw, "substation", optional=True)
    _skip_user_models(raw)
    if raw.revision >= 33:
        _read_induction_machines(raw)
    if raw.revision >= 34:
        _read_substations(raw)
    case = raw.rows.to_case()
    case.gen[: len(minimums), _PMIN] = minimums
    return case


def _skip(raw: Raw, *sections: str, optional: bool = False) -> int:
    return sum(1 for name in sections for _ in raw.records.section(name, optional=optional))


def _read_buses(raw: Raw) -> None:
    for record in raw.records.section("bus"):
        number = abs(record.integer(0, "the bus number"))
        if number in raw.base_kv:
            raise record.error(f"bus {number} is listed twice; give each bus a number of its own")
        kind = raw.bus_types[number] = record.code(3, "IDE", range(1, 5), LOAD_BUS)
        bus = raw.rows.buses[number] = Bus(number, record.text(1), kind != ISOLATED_BUS)
        bus.kv = raw.base_kv[number] = record.spare(2, "BASKV")
        area = 6 if raw.revision <= 30 else 4  # the shunt stood before it
        bus.area, bus.zone = record.text(area, "1"), record.text(area + 1, "1")
        if raw.revision <= 30:
            bus.shunt, bus.susceptance = record.number(4, "GL", 0.0), record.lenient(5)
        raw.voltages[number] = record.lenient(8 if raw.revision <= 30 else 7, 1.0)


def _read_loads(raw: Raw) -> list[Unit]:
    """Add the loads, and return the distributed generation that they carry."""
    distributed = []
    for record in raw.records.section("load"):
        bus = raw.bus(record, 0)
        if not record.in_service(2):
            raw.rows.assume("Loads out of service were left out.")
            raw.rows.loads.append(Load(bus.number, record.text(1, "1"), 0.0))
            continue
        varying = record.number(7, "IP", 0.0) + record.number(9, "YP", 0.0)
        raw.rows.loads.append(
            Load(bus.number, record.text(1, "1"), record.number(5, "PL", 0.0) + varying)
        )
        bus.load += raw.rows.loads[-1].mw
        bus.reactive_load += reactive.load_of(record)
        if varying or record.lenient(8) or record.lenient(10):
            raw.rows.assume("Constant-current and constant-admittance loads are taken at 1 pu.")
        output = record.number(14, "DGENP", 0.0) if raw.revision >= 34 else 0.0
        if output and record.code(16, "DGENF", range(2), 0):
            name = f"distributed generation {record.text(1, '1')}"
            mvar = record.lenient(15)
            distributed.append(Unit(bus.number, name, True, output, output, q_min=mvar, q_max=mvar))
            raw.rows.assume(
                "Distributed generation on loads became units, after the machines, "
                "that cannot rise above their output."
            )
    return distributed


def _read_fixed_shunts(raw: Raw) -> None:
    for record in raw.records.section("fixed shunt"):
        if len(record.fields) > 14:
            raise record.error(
                f"a machine stands where revision {raw.revision} has fixed shunts, as up to "
                "revision 30; correct the revision in the header, or add the missing section"
            )
        if record.in_service(2):
            raw.bus(record, 0).shunt += record.number(3, "GL", 0.0)
            raw.bus(record, 0).susceptance += record.lenient(4)


def _read_generators(raw: Raw) -> list[float]:
    """Add the machines, and return the least output of each."""
    status = 15 if raw.revision >= 35 else 14  # revision 35 puts NREG before it
    minimums = []
    for record in raw.records.section("generator"):
        in_service = record.in_service(status)
        unit = Unit(
            bus=raw.bus(record, 0).number,
            name=f"machine {record.text(1, '1')}",
            in_service=in_service,
            output=record.number(2, "PG", 0.0) if in_service else record.spare(2, "PG"),
            capacity=record.limit(status + 2, "PT", _DEFAULT_CAPACITY),
        )
        reactive.set_control(raw, record, unit)
        raw.rows.units.append(unit)
        least = record.spare(status + 3, "PB")
        minimums.append(least if least > -_DEFAULT_CAPACITY else 0.0)  # PSS/E's mark for none
    _settle_machines_at_load_buses(raw)
    if any(unit.in_service and unit.capacity == _DEFAULT_CAPACITY for unit in raw.rows.units):
        raw.rows.assume("Some machines have PSS/E's default capacity, 9,999 MW; it was kept.")
    return minimums


def _settle_machines_at_load_buses(raw: Raw) -> None:
    """PSS/E ignores these. To other programs, IDE 1 only means that no voltage is held."""
    running = [unit for unit in raw.rows.units if unit.in_service]
    doubtful = [unit for unit in running if raw.bus_types[unit.bus] == LOAD_BUS]
    if not doubtful:
        return
    machines = (
        f"Machines at load buses (IDE 1; {len(doubtful):,} with "
        f"{sum(unit.output for unit in doubtful):,.6g} MW)"
    )
    if raw.loose_bus_types:
        raw.rows.assume(f"{machines} were kept in service, as the file's writer means them.")
    elif len(doubtful) == len(running):
        raw.rows.assume(f"{machines} were kept in service, since there are no others.")
    else:
        raw.rows.assume(f"{machines} were taken as out of service, as PSS/E takes them.")
        for unit in doubtful:
            unit.in_service = False


def _read_lines(raw: Raw) -> None:
    named = raw.revision >= 34  # with a name and twelve ratings in place of three
    ratings, shunts = (7, 19) if named else (6, 9)
    for record in raw.records.section("branch"):
        start, end = raw.bus(record, 0), raw.bus(record, 1)
        in_service = record.in_service(shunts + 4)
        line = Branch(
            start.number,
            end.number,
            name=record.text(6) if named else "",
            in_service=in_service,
            reactance=record.number(4, "X") if in_service else record.spare(4, "X"),
            ratings=raw.ratings(record, ratings),
            circuit=record.text(2, "1"),
            resistance=record.lenient(3),
            charging=record.lenient(5),
            end_shunts=(0.0, record.lenient(shunts + 1), 0.0, record.lenient(shunts + 3)),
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
            ratings=raw.ratings(record, 4),
            circuit=record.text(2, "1"),
        )
        raw.rows.branches.append(device)
        raw.rows.assume("System switching devices are branches, and can fail like any other.")


def _read_multi_section_lines(raw: Raw) -> None:
    """They only name groups of branches, so a faulty one is no reason to refuse the case."""
    for record in raw.records.section("multi-section line"):
        raw.rows.assume("Each section of a multi-section line is a branch that fails on its own.")
        between = range(4 if raw.revision >= 31 else 3, len(record.fields))  # MET stands before
        texts = [record.text(place).lstrip("-") for place in (0, *between, 1)]
        buses = tuple(
            int(text) for text in texts if text.isdecimal() and int(text[:18]) in raw.base_kv
        )
        raw.rows.multi_section_lines.append(MultiSectionLine(record.text(2, "&1"), buses))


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
            raw.rows.assume_in_ac("Induction machines draw no reactive power.")
        else:
            raw.rows.assume("Loads out of service were left out.")


def _read_substations(raw: Raw) -> None:
    """Only a closed switch between two buses matters, since the bus data do not show it."""
    for _ in raw.records.section("substation", optional=True):
        raw.rows.assume("Substation data were left out: each bus is one node, whatever is open.")
        nodes = {n.text(0): n for n in raw.records.section("substation node", optional=True)}
        for record in raw.records.section("substation switching device", optional=True):
            ends = [nodes[key] for key in (record.text(0), record.text(1)) if key in nodes]
            if len({node.text(2) for node in ends}) < 2 or not record.integer(5, "the status", 1):
                continue
            device = Branch(
                raw.bus(ends[0], 2).number,
                raw.bus(ends[1], 2).number,
                name=record.text(3, "switching device"),
                in_service=all(node.in_service(3) for node in ends),
                reactance=record.number(7, "X", 1e-4),
                ratings=tuple(record.limit(8 + i, f"rating {i + 1}", 0.0) for i in range(3)),
                circuit=record.text(2, "1"),
            )
            raw.rows.branches.append(device)
            raw.rows.assume("Closed substation switches that join two buses are the last branches.")
        _skip(raw, "substation terminal", optional=True)
