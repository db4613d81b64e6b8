"""A pypowsybl network's branches, per unit as its own DC flow takes them."""

import math
from collections import defaultdict
from typing import Any

from fastcascade._grid.rows import Branch, Bus, Rows, Unit
from fastcascade._readers.powsybl.network import BASE_MVA, Buses, elements

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE", "": "NONE"}
_PERMANENT, _NO_LIMIT = -1, 1e8
_End = tuple[str, str, Bus]  # an element's id, one of its sides, and the bus there


class Branches:
    """Lines, transformers, the windings of three-winding ones, tie lines, and boundary lines."""

    def __init__(self, network: Any, rows: Rows, buses: Buses) -> None:
        self._network, self._rows, self._buses = network, rows, buses
        self._limits: defaultdict[tuple[str, str], list[tuple[str, int, float]]] = defaultdict(list)
        for (key, side, kind, seconds, *_), limit in elements(network, "loading_limits").items():
            if 0 < limit["value"] < _NO_LIMIT and not limit["fictitious"]:
                self._limits[key, side].append((kind, seconds, limit["value"]))

    def add(self) -> None:
        network, at = self._network, self._buses.at
        for key, line in elements(network, "lines").items():
            (one, is_on), (other, too) = at(line, "1"), at(line, "2")
            self._add(line["name"], [(key, "1", one), (key, "2", other)], (is_on, too), *_pi(line))
        for key, own in elements(network, "2_windings_transformers").items():
            (one, is_on), (other, too) = at(own, "1"), at(own, "2")
            ends, figures = [(key, "1", one), (key, "2", other)], (own["rho"], own["alpha"])
            self._add(own["name"], ends, (is_on, too), *_winding(own, ""), figures)
        for key, own in elements(network, "3_windings_transformers").items():
            star = self._buses.new(
                f"star of {own['own name']}", own["voltage_level1_id"], own["rated_u0"]
            )
            for n in "123":
                (bus, is_on), figures = at(own, n), (own[f"rho{n}"], own[f"alpha{n}"])
                ends, name = [(key, n, bus), ("", "", star)], f"{own['name']} winding {n}"
                self._add(name, ends, (is_on, True), *_winding(own, n), figures)
        halves = elements(network, "boundary_lines")
        for tie in elements(network, "tie_lines").values():
            pair = [(key, halves.pop(key)) for key in (tie[f"boundary_line{n}_id"] for n in "12")]
            ends = [(key, "", at(half)[0]) for key, half in pair]
            closed = at(pair[0][1])[1], at(pair[1][1])[1]
            ohms = sum(complex(half["r"], half["x"]) for _, half in pair)
            self._add(tie["name"], ends, closed, ohms, [complex(x["g"], x["b"]) for _, x in pair])
        self._add_boundaries(halves)

    def _add_boundaries(self, lines: dict[str, dict[str, Any]]) -> None:
        """One with no partner ends at a bus of its own, with the exchange as that bus's load."""
        generation = elements(self._network, "boundary_lines_generation")
        for key, line in lines.items():
            bus, is_on = self._buses.at(line)
            end = self._buses.new(line["pairing_key"] or line["own name"], line["voltage_level_id"])
            end.load, end.in_service, end.area = line["p0"], is_on, ""
            ohms, siemens = complex(line["r"], line["x"]), [complex(line["g"], line["b"]), 0j]
            self._add(line["name"], [(key, "", bus), ("", "", end)], (is_on, is_on), ohms, siemens)
            end.reactive_load = line["q0"]
            if (own := generation.get(key)) and math.isfinite(mw := own["target_p"]):
                most = own["max_p"] if own["max_p"] < _NO_LIMIT else mw
                self._rows.units.append(Unit(end.number, line["name"], is_on, mw, max(most, 0.0)))
            self._rows.assume(
                "Each boundary line that has no partner ends at a bus whose load is its exchange."
            )

    def _add(
        self,
        name: str,
        ends: list[_End],
        closed: tuple[bool, bool],
        ohms: complex,
        siemens: list[complex],
        turns: tuple[float, float] | None = None,
    ) -> None:
        """`turns` is a transformer's ratio and angle. Its figures are on its second side."""
        one, other = (bus for *_, bus in ends)
        ratings = tuple(map(min, *map(self._ratings, ends)))
        branch = Branch(one.number, other.number, name, True, 0.0, ratings)
        branch.connect(*closed)
        first, second = siemens[0] * one.kv**2, siemens[1] * other.kv**2
        if turns:
            impedance, first = BASE_MVA * ohms / other.kv**2, first * turns[0] ** 2
            branch.tap, branch.shift = other.kv / one.kv / turns[0], -turns[1]
        else:
            impedance, step = BASE_MVA * ohms / one.kv / other.kv, one.kv - other.kv
            if ohms:  # shunts stand in for the ratio of two nominal voltages
                first, second = first + one.kv * step / ohms, second - other.kv * step / ohms
        branch.resistance, branch.reactance = impedance.real, impedance.imag
        branch.end_shunts = [x / BASE_MVA for y in (first, second) for x in (y.real, y.imag)]
        self._rows.branches.append(branch)

    def _ratings(self, end: _End) -> tuple[float, float, float]:
        """MW: the permanent limit, and the temporary ones that may last longest and shortest."""
        key, side, bus = end
        by_duration = defaultdict[int, float](lambda: math.inf)
        for kind, seconds, value in self._limits.get((key, _SIDES[side]), ()):
            mw = value * math.sqrt(3) * bus.kv / 1000 if kind == "CURRENT" else value
            by_duration[seconds] = min(by_duration[seconds], mw)
            if kind == "CURRENT":
                self._rows.assume("Current limits became MW at the nominal voltage of their side.")
        permanent = by_duration.pop(_PERMANENT, math.inf)
        temporary = [by_duration[seconds] for seconds in sorted(by_duration)] or [permanent]
        return permanent, temporary[-1], temporary[0]


def _pi(line: dict[str, Any]) -> tuple[complex, list[complex]]:
    """Its ohms, and the siemens at each end."""
    return complex(line["r"], line["x"]), [complex(line[f"g{n}"], line[f"b{n}"]) for n in "12"]


def _winding(own: dict[str, Any], side: str) -> tuple[complex, list[complex]]:
    r, x, g, b = (own[f"{name}{side}_at_current_tap"] for name in "rxgb")
    return complex(r, x), [complex(g, b), 0j]
