"""A plain reading of docs/method/time.md, which shares no code with the library.

It stops at every change of condition, and gives each new state a fresh LP in bus angles.
"""

import copy
import functools
from typing import NamedTuple

import numpy as np

from tests.reference.oracle import tie_break
from tests.reference.protection import Relayed, exposed


class Change(NamedTuple):
    time: float
    event: int
    fails: bool
    luck: object  # of (stage, branch): the uniform number that decides a trip


class Stretch(NamedTuple):
    start: float
    end: float
    shed: float


def with_store_buses(case, stores):
    """For each (bus, MW, MWh, efficiency), one bus that gives and one that takes."""
    bus, branch = case["bus"], case["branch"]
    for number, *_ in np.repeat(np.reshape(stores, (-1, 4)), 2, axis=0):
        bus, branch = (np.vstack([x, 0 * x[0]]) for x in (bus, branch))
        bus[-1, :2] = bus[:, 0].max() + 1, 1
        branch[-1, [0, 1, 3, 10]] = number, bus[-1, 0], 0.1, 1
    return case | {"bus": bus, "branch": branch}


class InTime:
    """`periods` are (oracle, hours, failure scale). `groups` list each event's components."""

    def __init__(self, case, periods, groups, *, response, curve, hidden, restoration, stores=()):
        self.case, self.n, self.m = case, len(case["bus"]), len(case["branch"])
        self.periods, self.groups, self.response = periods, groups, response
        self.curve, self.hidden, self.restoration = curve, hidden, restoration
        self.stores = np.reshape(stores, (-1, 4))
        self.standing = functools.cache(self._standing)

    def run(self, down, changes):
        """From the events that are out at the start."""
        down, changes, ends = set(down), list(changes), np.cumsum([p[1] for p in self.periods])
        _, _, full, efficiency = self.stores.T
        now, energy, cascades, stretches = 0.0, full.copy(), [], []
        while now < ends[-1]:
            period = np.searchsorted(ends, now, side="right")
            oracle, _, scale = self.periods[period]
            cascades = [x for x in cascades if x[0] > now]
            out = frozenset().union(*(self.groups[e] for e in down), *(x[1] for x in cascades))
            able = tuple(np.column_stack([energy > 1e-7, energy < full - 1e-7]).ravel())
            if changes and changes[0].time <= now:
                _, event, fails, luck = changes.pop(0)
                (down.add if fails else down.remove)(event)
                if fails and (struck := frozenset(self.groups[event]) - out):
                    trips, lost = self._cascade(oracle, out, able, struck, scale, luck)
                    before, after = (self.standing(oracle, x, able)[0] for x in (out, out | struck))
                    held = lost if lost > after + 1e-6 else 0.0
                    cascades.append((now + self.restoration(lost - before), trips, held))
                continue
            shed, *_, discharge = self.standing(oracle, out, able)
            shed = min(max([shed, *(x[2] for x in cascades)]), oracle.demand.sum())
            rate = np.where(discharge > 0, -discharge, -discharge * efficiency)
            moving = abs(rate) > 1e-7
            turns = now + np.where(rate > 0, full - energy, energy)[moving] / abs(rate[moving])
            then = min(ends[period], *turns, *(x[0] for x in cascades + changes[:1]), np.inf)
            stretches.append(Stretch(now, then, shed))
            now, energy = then, np.clip(energy + rate * (then - now), 0, full)
        return stretches

    def _rows(self, out):
        return [k for k in out if k < self.m], [k - self.m for k in out if k >= self.m]

    def _standing(self, oracle, out, able):
        """The shed, the LP's answer, the load served, and each store's discharge."""
        o, n = copy.copy(oracle), self.n
        o.capacity, o.demand, o.u = oracle.capacity.copy(), oracle.demand.copy(), oracle.u.copy()
        for i, (bus, power, *_) in enumerate(self.stores):
            gives, tie = n + 2 * i, 1 + 0.001 * tie_break(int(bus)) + 1e-6 * i
            o.capacity[gives], o.demand[gives + 1] = power * able[2 * i], power * able[2 * i + 1]
            # These make the oracle's costs 50 for a MW given, and 25 for one not taken.
            o.u[gives], o.u[gives + 1] = (50 * tie - 1) / 0.1, (tie / 4 - 1) / 0.001
        lp = o.redispatch(*self._rows(out))
        served = lp.output - o.incidence.T @ lp.flows - o.taken @ lp.kept
        discharge = lp.output[n::2] - served[n + 1 :: 2]
        return (o.demand - served)[:n].sum(), lp, served, discharge

    def _cascade(self, oracle, out, able, struck, scale, luck):
        shed, lp, *_ = self.standing(oracle, out, able)
        start = None if self.response == "redispatch" else self._start(oracle, out, able)
        if self.response == "relays":
            state = self._relayed(start).after(*self._rows(struck))

        def phi(flows):
            return np.minimum(scale * self.curve((abs(flows) / oracle.limit)[: self.m]), 1)

        stages, borne = [struck], phi(lp.flows)
        while True:
            failed = frozenset().union(*stages)
            if self.response == "redispatch":
                lost, now = self.standing(oracle, out | failed, able)[:2]
            else:
                now = state if self.response == "relays" else start.rebalance(*self._rows(failed))
                lost = shed + now.shed
            p = (phi(now.flows) - borne).clip(0) / np.maximum(1 - borne, 1e-300)
            near = exposed(oracle, [frozenset(self._rows(x)[0]) for x in stages])[: self.m]
            p = 1 - (1 - p) * (1 - self.hidden * near) if self.hidden else p
            could = [k for k in np.flatnonzero(p).tolist() if k not in out | failed]
            trips = {k for k in could if oracle.in_service[k] and luck(len(stages) + 1, k) < p[k]}
            if self.response == "relays":
                wait, trips = (0.0, trips) if trips else state.next_trips()
                state = state.after(trips, wait=wait) if trips else state
            if not trips:
                return failed - struck, lost
            stages.append(frozenset(trips))

    def _start(self, oracle, out, able):
        """An oracle whose base point is the standing state."""
        _, lp, served, discharge = self.standing(oracle, out, able)
        o, n, (branches, units) = copy.copy(oracle), self.n, self._rows(out)
        o.in_service, _, o.capacity = oracle._surviving(branches, units)
        o.unit_capacity = oracle.unit_capacity * ~np.isin(np.arange(len(o.unit_bus)), units)
        o.output, o.demand = lp.output.copy(), served.clip(0)
        o.output[n::2] = o.capacity[n::2] = discharge.clip(0)
        o.demand[n:], o.taken, o.line_mw = 0, oracle.taken * lp.kept, oracle.line_mw * lp.kept
        return o

    def _relayed(self, start):
        """The units that were charging stores come down first, in proportion."""
        schedule = self.case["gen"].copy()
        schedule[:, 1] *= getattr(start, "level", 1.0)
        state = Relayed(start, {"gen": schedule})
        lowered = start._balance(start.in_service, start.output, start.capacity)[0]
        state.output *= (lowered / start.output.clip(1e-12))[state.bus]
        return state


def figures(stretches, level):
    """The blackouts begun, and their hours, days and MWh."""
    start, end, shed = np.transpose([x for x in stretches if x.end > x.start + 1e-7])
    hit = shed >= level - 1e-6
    days = {
        day
        for a, b in zip(start[hit], end[hit], strict=True)
        for day in range(int(a // 24), int(-(-b // 24)))
    }
    hours = (end - start) * hit
    return np.array([np.count_nonzero(hit[1:] & ~hit[:-1]), hours.sum(), len(days), hours @ shed])


def draw_changes(rng, rate, repair_hours, periods, n_branches):
    """The events out at the start, and the changes. Weather thins a faster stream of failures."""
    ends, scales = np.cumsum([p[1] for p in periods]), np.array([p[2] for p in periods])
    down, changes = [], []
    for event in np.flatnonzero(rate).tolist():
        scale = scales if event < n_branches else np.ones(len(scales))
        hours, often = repair_hours[event], rate[event] / 8760
        time, is_down = 0.0, rng.random() < often * hours / (1 + often * hours)
        down += [event] if is_down else []
        while (
            time := time + rng.exponential(hours if is_down else 1 / often / scale.max())
        ) < ends[-1]:
            if is_down or rng.random() * scale.max() < scale[np.searchsorted(ends, time)]:
                is_down = not is_down
                changes.append(Change(time, event, is_down, lambda *_: rng.random()))
    return down, sorted(changes)


def units_alone(capacity, rate, repair_hours, load):
    """Exact shortages, hours and MWh over hourly loads, for units of whole MW and no network."""
    out = rate * repair_hours / (8760 + rate * repair_hours)

    def below(units, mw):
        """The probability that these units have less than each of `mw`."""
        p = np.zeros(capacity.sum() + 1)
        p[0] = 1
        for unit in units:
            p = out[unit] * p + (1 - out[unit]) * np.roll(p, capacity[unit])
        short = np.searchsorted(np.arange(len(p)), mw - 1e-3, side="right")
        return np.append(0, p.cumsum())[short], np.append(0, (p * np.arange(len(p))).cumsum())[
            short
        ]

    units = range(len(capacity))
    lolp, served = below(units, load)
    begun = np.diff(lolp).clip(0).sum()
    for unit in units:
        others = [x for x in units if x != unit]
        tips = below(others, load)[0] - below(others, load - capacity[unit])[0]
        begun += rate[unit] / 8760 * (1 - out[unit]) * tips.sum()
    return begun, lolp.sum(), (load * lolp - served).sum()
