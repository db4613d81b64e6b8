"""PSS/E's DC lines and FACTS devices, whose controls hold a flow at its set point."""

from fastcascade._readers.matpower_rows import Branch, Transfer
from fastcascade._readers.psse_case import Raw

_POWER_CONTROL = 1  # MDC: 0 is blocked, and 2 sets the current in amperes
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2  # a voltage source converter's TYPE; 0 is out of service
_FACTS_BYPASSED, _FACTS_FIXED_IMPEDANCE, _FACTS_HOLDS_POWER = 2, 3, (1, 5, 6)


def read_two_terminal(raw: Raw) -> None:
    section = "two-terminal DC"
    for record in raw.records.section(section):
        rectifier, inverter = raw.records.take(section), raw.records.take(section)
        if not (mode := record.code(1, "MDC", range(3), 0)):
            continue
        setting, kv = record.number(3, "SETVL"), record.positive(4, "VSCHD")
        power = abs(setting) if mode == _POWER_CONTROL else abs(setting) * kv / 1000
        loss = record.number(2, "RDC") * (power / kv) ** 2
        # A positive power is set at the rectifier. A negative one, like VSCHD, is the inverter's.
        sent = power if mode == _POWER_CONTROL and setting > 0 else power + loss
        ends = raw.bus(rectifier, 0).number, raw.bus(inverter, 0).number
        raw.rows.transfers.append(Transfer(*ends, sent, loss))
        raw.rows.assume("A two-terminal DC line loses RDC times its current at VSCHD, squared.")


def read_voltage_source(raw: Raw) -> None:
    section = "VSC DC line"
    for record in raw.records.section(section):
        converters = [raw.records.take(section), raw.records.take(section)]
        if not record.in_service(1):
            continue
        by_type = {c.code(1, "TYPE", range(3), _HOLDS_VOLTAGE): c for c in converters}
        if 0 in by_type:
            continue
        if len(by_type) == 1:
            raise record.error("both converters have the same TYPE; give one 1 and the other 2")
        ends = (raw.bus(by_type[kind], 0).number for kind in (_HOLDS_VOLTAGE, _HOLDS_POWER))
        delivered = by_type[_HOLDS_POWER].number(3, "DCSET")
        raw.rows.transfers.append(Transfer(next(ends), next(ends), delivered))
        raw.rows.assume("VSC DC lines carry their DCSET without losses.")


def read_multi_terminal(raw: Raw) -> None:
    section = "multi-terminal DC"
    for record in raw.records.section(section):
        converters = [raw.records.take(section) for _ in range(record.integer(1, "NCONV"))]
        for _ in range(record.integer(2, "NDCBS") + record.integer(3, "NDCLN")):
            raw.records.take(section)
        if not (mode := record.code(4, "MDC", range(3), 0)):
            continue
        at_bus = {raw.bus(converter, 0).number: converter for converter in converters}
        # On each pole one converter holds the voltage, and takes what the others leave.
        positive, negative = record.integer(5, "VCONV"), record.integer(7, "VCONVN", 0)
        for converter in converters:
            bus = raw.bus(converter, 0).number
            holder = negative if negative and converter.number(15, "CNVCOD", 1) < 0 else positive
            if holder not in at_bus:
                raise record.error(f"no converter is at bus {holder}; correct VCONV or VCONVN")
            if bus != holder:
                setting, kv = converter.number(12, "SETVL"), at_bus[holder].number(12, "SETVL")
                sent = setting if mode == _POWER_CONTROL else setting * abs(kv) / 1000
                raw.rows.transfers.append(Transfer(bus, holder, sent))
        raw.rows.assume(
            "A multi-terminal DC line is a lossless DC line from each converter "
            "to the one that holds the voltage."
        )


def read_facts(raw: Raw) -> None:
    for record in raw.records.section("FACTS device"):
        mode = record.code(3, "MODE", range(9), 1)
        if not mode or not record.integer(2, "J", 0):  # a shunt device has reactive power only
            continue
        start, end = raw.bus(record, 1).number, raw.bus(record, 2).number
        if mode in _FACTS_HOLDS_POWER:
            raw.rows.transfers.append(Transfer(start, end, record.number(4, "PDES", 0.0)))
            raw.rows.assume("Series FACTS devices that hold a flow count as DC lines of PDES.")
        elif mode in (_FACTS_BYPASSED, _FACTS_FIXED_IMPEDANCE):
            reactance = 0.0 if mode == _FACTS_BYPASSED else record.number(17, "SET2", 0.0)
            raw.rows.branches.append(Branch(start, end, f"FACTS {record.text(0)}", True, reactance))
            raw.rows.assume("Series FACTS devices of fixed impedance are branches with no limit.")
        else:
            raise record.error(
                f"a FACTS device in MODE {mode} holds a series voltage, which a DC power flow "
                "cannot represent; give it MODE 1 and its flow as PDES"
            )
