"""A pandapower net's buses, with those that closed switches join made one."""

from collections.abc import Iterable
from typing import Any

from fastcascade._grid.rows import Bus, Rows
from fastcascade._readers.islands import lowest_connected
from fastcascade._readers.pandapower.tables import Element, elements


class Buses:
    """Adds a net's buses to `rows`, and finds the one that an element is at."""

    def __init__(self, net: Any, rows: Rows) -> None:
        self._rows = rows
        self._own = {bus.key: bus for bus in elements(net, "bus")}
        for key, bus in self._own.items():
            row = rows.buses[key] = Bus(key, bus.text("name"), bus.in_service)
            row.area, row.zone = bus.text("area"), bus.text("zone")  # users add the first
            row.kv = kv if isinstance(kv := bus.values.get("vn_kv"), int | float) else 0.0
        rows.joined_to = lowest_connected(list(self._own), self._closed_switches(net))
        for key, kept in rows.joined_to.items():
            if key != kept:
                rows.buses[key].in_service = False
                rows.assume(
                    "Buses joined by closed switches are one bus, with the lowest of their "
                    "indices; the others keep their rows, out of service."
                )

    def at(self, element: Element, column: str = "bus") -> Bus:
        return self._rows.buses[self._rows.joined_to[self.own(element, column).key]]

    def own(self, element: Element, column: str = "bus") -> Element:
        """The net's own bus, whatever it is joined to."""
        key: Any = element.number(column)
        if key not in self._own:
            raise element.error(f"{column} is {key:g}, which is not in net.bus; correct it")
        return self._own[key]

    def _closed_switches(self, net: Any) -> Iterable[tuple[int, int]]:
        for switch in elements(net, "switch"):
            if switch.text("et") == "b" and not switch.number("z_ohm", 0.0) > 0:
                one, other = self.own(switch), self.own(switch, "element")
                if switch.flag("closed", default=True) and one.in_service and other.in_service:
                    yield one.key, other.key
