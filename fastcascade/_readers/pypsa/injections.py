"""A PyPSA network's loads, units, links and storage, for every snapshot."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastcascade._base import Diagnostics, Floats
from fastcascade._grid.rows import Bus
from fastcascade._grid.storage import NewStore
from fastcascade._readers.pypsa.branches import nominal
from fastcascade._readers.pypsa.network import Components, Network

_SHEDDING = re.compile(r"(?i)load([ _-]?shed\w*)?|voll|ens")
_CODE = "network-data"


class Plant(NamedTuple):
    bus: Bus
    name: str
    in_service: bool
    output: Floats  # MW, by snapshot
    capacity: Floats
    cost: tuple[float, float] = (0.0, 0.0)  # for each MW squared, and for each MW
    is_slack: bool = False
    store: NewStore | None = None  # what it is in a grid with storage


class Link(NamedTuple):
    ends: tuple[Bus, Bus]
    name: str
    sent: Floats  # MW, by snapshot
    efficiency: Floats


class Injections:
    """The dispatch is that of the network's last solution, or else its set points."""

    def __init__(self, network: Network, buses: dict[str, Bus], notes: Diagnostics) -> None:
        self._network, self._buses, self._notes = network, buses, notes
        self._count = len(network.snapshots)
        self.is_solved = "p" in network["generators"].series
        self.loads: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(self._count))
        self.plants: list[Plant] = []
        self.links: list[Link] = []
        loads = network["loads"]
        drawn = -loads.numbers("sign", -1.0) * loads.flags("active", default=True)
        for _, bus, mw in self._each(loads, loads.varying("p_set", self._count) * drawn):
            self.loads[bus.number] += mw
        self._add_generators()
        self._add_storage_units()
        self._add_stores()
        self._add_links()

    def _each(self, part: Components, mw: Floats) -> list[tuple[int, Bus, Floats]]:
        """Those at electric buses."""
        names = enumerate(part.texts("bus"))
        return [(row, self._buses[x], mw[:, row]) for row, x in names if x in self._buses]

    def _dispatch(self, part: Components, result: str = "p") -> Floats:
        return part.varying(result if self.is_solved else "p_set", self._count)

    def _costs(self, part: Components) -> list[tuple[float, float]]:
        if "marginal_cost" in part.series:
            self._notes.once(f"The {part.kind} have their mean marginal_cost in every snapshot")
        linear = part.varying("marginal_cost", self._count).mean(axis=0).tolist()
        return list(zip(part.numbers("marginal_cost_quadratic").tolist(), linear, strict=True))

    def _available(self, part: Components) -> Floats:
        with np.errstate(invalid="ignore"):  # no share of an unlimited size
            return np.nan_to_num(
                nominal(part, "p_nom") * part.varying("p_max_pu", self._count, 1.0), posinf=math.inf
            )

    def _add_generators(self) -> None:
        part = self._network["generators"]
        sign, on, costs = (
            part.numbers("sign", 1.0),
            part.flags("active", default=True),
            self._costs(part),
        )
        capacity, carriers, controls = (
            self._available(part),
            part.texts("carrier"),
            part.texts("control"),
        )
        for row, bus, mw in self._each(part, self._dispatch(part) * sign):
            if sheds := bool(_SHEDDING.fullmatch(carriers[row])):
                text = f"The generator {part.names[row]!r:.60} stands for load shedding"
                self._notes.once(f"{text}, and was taken out of service", "shedding", _CODE)
            most = capacity[:, row] * sign[row] if sign[row] > 0 else np.zeros(self._count)
            is_on, is_slack = bool(on[row]) and not sheds, controls[row] == "Slack"
            self.plants.append(Plant(bus, part.names[row], is_on, mw, most, costs[row], is_slack))
        if (part.flags("p_nom_extendable") & on).any() and not part.numbers("p_nom_opt").any():
            text = "The network has not been optimised, so extendable components have their p_nom"
            self._notes.once(text, code=_CODE)

    def _add_storage_units(self) -> None:
        part = self._network["storage_units"]
        on, costs, capacity = (
            part.flags("active", default=True),
            self._costs(part),
            self._available(part),
        )
        giving, taking = (part.numbers(f"efficiency_{x}", 1.0) for x in ("dispatch", "store"))
        energy = nominal(part, "p_nom") * part.numbers("max_hours", 1.0) * giving
        charges = (part.numbers("p_min_pu", -1.0) < 0) & (taking > 0)  # unlike a reservoir
        for row, bus, mw in self._each(part, self._dispatch(part) * part.numbers("sign", 1.0)):
            name, most = part.names[row], capacity[:, row]
            figures = most.max(), energy[row], giving[row] * taking[row]
            store = NewStore(bus.number, *figures, name) if charges[row] else None
            self.plants.append(Plant(bus, name, bool(on[row]), mw, most, costs[row], store=store))

    def _add_stores(self) -> None:
        """At an electric bus, a store has no limit on its power. Others are reached by links."""
        part = self._network["stores"]
        on, energy = part.flags("active", default=True), _usable_energy(part)
        for row, bus, mw in self._each(part, self._dispatch(part)):
            name, power = part.names[row], max(energy[row], mw.max())
            self._notes.once(
                f"The store {name!r:.60} was given the power to empty in an hour", "store", _CODE
            )
            store = NewStore(bus.number, power, energy[row], 1.0, name)
            self.plants.append(
                Plant(bus, name, bool(on[row]), mw, np.full(self._count, power), store=store)
            )

    def _add_links(self) -> None:
        part, stores = self._network["links"], self._network["stores"]
        sent, on = self._dispatch(part, "p0"), part.flags("active", default=True)
        efficiency, capacity = part.varying("efficiency", self._count, 1.0), self._available(part)
        ends, costs = (
            list(zip(part.texts("bus0"), part.texts("bus1"), strict=True)),
            self._costs(part),
        )
        rows = {pair: row for row, pair in enumerate(ends) if on[row]}
        held = defaultdict[str, float](float)
        for name, mwh in zip(stores.texts("bus"), _usable_energy(stores).tolist(), strict=True):
            held[name] += mwh
        for row in np.flatnonzero(on).tolist():
            (one, other), name, share = (
                map(self._buses.get, ends[row]),
                part.names[row],
                efficiency[:, row],
            )
            if one and other:
                self.links.append(Link((one, other), name, sent[:, row], share))
            elif other:
                charger, mwh = rows.get(ends[row][::-1]), held[ends[row][0]]
                mw, most, store = sent[:, row] * share, capacity[:, row] * share, None
                if charger is not None and 0 < mwh < math.inf:
                    mw, ratio = mw - sent[:, charger], share.mean()
                    figures = most.max(), mwh * ratio, ratio * efficiency[:, charger].mean()
                    store = NewStore(other.number, *figures, name)
                else:
                    text = f"The link {name!r:.60} from another carrier is a unit"
                    self._notes.once(f"{text}, with no limit or price on its fuel", "fuel", _CODE)
                cost = (0.0, costs[row][1] / (share.mean() or 1.0))
                self.plants.append(Plant(other, name, True, mw, most, cost, store=store))
            elif one and not (ends[row][::-1] in rows and 0 < held[ends[row][1]] < math.inf):
                self._notes.once(f"The link {name!r:.60} to another carrier is a load", "demand")
                self.loads[one.number] += sent[:, row]
        ports = (
            x for name in part.static if re.fullmatch(r"bus[2-9]", name) for x in part.texts(name)
        )
        if len(self._network["processes"]) or any(port in self._buses for port in ports):
            text = "Processes, and links' ports after bus1, were left out; add their MW as loads"
            self._notes.once(text, code=_CODE)


def _usable_energy(stores: Components) -> Floats:
    share = stores.numbers("e_max_pu", 1.0) - stores.numbers("e_min_pu").clip(0)
    return np.where(stores.flags("active", default=True), nominal(stores, "e_nom") * share, 0.0)
