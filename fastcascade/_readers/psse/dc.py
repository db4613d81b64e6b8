"""PSS/E's DC lines and FACTS devices, whose controls hold a flow at its set point."""

from fastcascade._grid.rows import Branch, Transfer
from fastcascade._readers.psse.reading import Raw
from fastcascade._readers.psse.records import Record

_POWER_CONTROL = 1  # MDC: 0 is blocked, and 2 sets the current in amperes
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2  # a voltage source converter's TYPE; 0 is out of service
_FACTS_BYPASSED, _FACTS_FIXED_IMPEDANCE, _FACTS_HOLDS_POWER = 2, 3, (1, 5, 6)
_MAX_LOST = 0.2  # of a VSC line's power; real ones lose a few hundredths
_BLOCKED = "DC lines that are blocked or out of service were left out."


def read_two_terminal(raw: Raw) -> None:
    section = "two-terminal DC"
    for record in raw.records.section(section):
        rectifier, inverter = raw.records.take(section), raw.records.take(section)
        if not (mode := record.code(1, "MDC", range(3), 0)):
            raw.rows.assume(_BLOCKED)
            continue
        ends = raw.bus(rectifier, 0).number, raw.bus(inverter, 0).number
        setting = record.number(3, "SETVL")
        if mode == _POWER_CONTROL and not record.spare(4, "VSCHD"):
            raw.rows.transfers.append(Transfer(*ends, abs(setting)))
            raw.rows.assume("A two-terminal DC line with no voltage (VSCHD) has no losses.")
            continue
        kv = record.positive(4, "VSCHD")
        power = abs(setting) if mode == _POWER_CONTROL else abs(setting) * kv / 1000
        loss = record.number(2, "RDC") * (power / kv) ** 2
        # A positive power is set at the rectifier. A negative one, like VSCHD, is the inverter's.
        sent = power if mode == _POWER_CONTROL and setting > 0 else power + loss
        raw.rows.transfers.append(Transfer(*ends, sent, loss))
        raw.rows.assume("A two-terminal DC line loses RDC times its current at VSCHD, squared.")


def read_voltage_source(raw: Raw) -> None:
    section = "VSC DC line"
    for record in raw.records.section(section):
        converters = [raw.records.take(section), raw.records.take(section)]
        types = [c.code(1, "TYPE", range(3), _HOLDS_VOLTAGE) for c in converters]
        if not record.in_service(1) or 0 in types:
            raw.rows.assume(_BLOCKED)
        elif _HOLDS_POWER not in types:
            raise record.error(
                "both converters hold the voltage (TYPE 1), so the line's power is unknown; "
                "give one of them TYPE 2, and its MW as DCSET"
            )
        elif _HOLDS_VOLTAGE not in types:
            _add_both_powers(raw, record, converters)
        else:
            holder, setter = converters if types[0] == _HOLDS_VOLTAGE else converters[::-1]
            ends = raw.bus(holder, 0).number, raw.bus(setter, 0).number
            raw.rows.transfers.append(Transfer(*ends, setter.number(3, "DCSET")))
            raw.rows.assume("VSC DC lines carry their DCSET without losses.")


def _add_both_powers(raw: Raw, record: Record, converters: list[Record]) -> None:
    """PowSyBl gives the power that each end feeds to its bus, and no end that holds the voltage."""
    sender, receiver = sorted(converters, key=lambda converter: converter.number(3, "DCSET"))
    sent, delivered = 0.0 - sender.number(3, "DCSET"), receiver.number(3, "DCSET")
    if abs(sent - delivered) > _MAX_LOST * sent + 1:
        raise record.error(
            f"both converters set the power (TYPE 2), but {-sent:g} and {delivered:g} MW do not "
            "balance; make the sender's DCSET negative, or give one converter TYPE 1"
        )
    ends = raw.bus(sender, 0).number, raw.bus(receiver, 0).number
    raw.rows.transfers.append(Transfer(*ends, sent, max(sent - delivered, 0.0)))
    raw.rows.assume(
        "A VSC DC line whose converters both set the power takes one DCSET, and delivers the "
        "other but never more than it takes."
    )


def read_multi_terminal(raw: Raw) -> None:
    section = "multi-terminal DC"
    for record in raw.records.section(section):
        converters = [raw.records.take(section) for _ in range(record.integer(1, "NCONV"))]
        for _ in range(record.integer(2, "NDCBS") + record.integer(3, "NDCLN")):
            raw.records.take(section)
        if not (mode := record.code(4, "MDC", range(3), 0)):
            raw.rows.assume(_BLOCKED)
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
        if mode:
            raw.rows.assume_in_ac("FACTS devices give no reactive power.")
        if not mode or not record.integer(2, "J", 0):  # a shunt device has reactive power only
            continue
        start, end = raw.bus(record, 1).number, raw.bus(record, 2).number
        if mode in _FACTS_HOLDS_POWER:
            raw.rows.transfers.append(Transfer(start, end, record.number(4, "PDES", 0.0)))
            raw.rows.assume("Series FACTS devices that hold a flow count as DC lines of PDES.")
        elif mode in (_FACTS_BYPASSED, _FACTS_FIXED_IMPEDANCE):
            place = 16 if raw.revision == 29 and len(record.fields) <= 18 else 17  # 30 adds RMPCT
            reactance = 0.0 if mode == _FACTS_BYPASSED else record.number(place, "SET2", 0.0)
            raw.rows.branches.append(Branch(start, end, f"FACTS {record.text(0)}", True, reactance))
            raw.rows.branches[-1].resistance = record.lenient(place - 1) if reactance else 0.0
            raw.rows.assume("Series FACTS devices of fixed impedance are branches with no limit.")
        else:
            raise record.error(
                f"a FACTS device in MODE {mode} holds a series voltage, which a DC power flow "
                "cannot represent; give it MODE 1 and its flow as PDES"
            )
