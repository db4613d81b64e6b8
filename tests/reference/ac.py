"""A slow, dense reading of the AC flow in the manual, which shares no code with the library.

Reactive limits are one piecewise equation a bus, and every derivative is a central difference.
It knows no DC links.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from tests.reference.oracle import Oracle


class Answer(NamedTuple):
    shed: float
    voltage: np.ndarray
    mva: np.ndarray


class Island:
    """x has the generation needed in place of the first angle, then the angles and the voltages."""

    def __init__(self, y, **by_bus):
        self.y, self.n = y, len(y)
        vars(self).update(by_bus)

    def parts(self, x):
        """Voltages, outputs, the share of load served, and what each bus lacks; by row of x."""
        need, v = x[..., :1], x[..., self.n :]
        u = v * np.exp(1j * x[..., : self.n] * (np.arange(self.n) > 0))
        have, most = self.output.sum(), self.capacity.sum()
        rise = np.clip((need - have) / max(most - have, 1e-300), 0, 1)
        output = self.output + (self.capacity - self.output) * rise
        output = output * np.minimum(need / have, 1) if have else output
        served = 1 - np.maximum(need - most, 0) / self.load.real.sum()
        return (
            u,
            output,
            served,
            u * (u @ self.y.T).conj() + served * self.load + self.other - output,
        )

    def pieces(self, x, t):
        v = x[..., self.n :]
        s = self.parts(x)[3] - (1 - t) * (self.r + 1j * self.k * abs(self.r) * (self.v0 - v))
        return s.real, np.stack(
            [s.imag - self.qmax, s.imag - self.qmin, v - self.vset, v - self.top]
        )

    def active(self, x, t):
        """Which piece gives max(Q - Qmax, min(Q - Qmin, V - Vset), V - ceiling)."""
        pieces = self.pieces(x, t)[1] + 1e-9 * np.array([[1], [-1], [0], [-2]])
        inner = np.where((pieces[1] <= pieces[2]) | (self.qmin == self.qmax), 1, 2)
        rivals = np.stack([0 * inner, inner, 0 * inner + 3])
        return rivals[np.take_along_axis(pieces, rivals, 0).argmax(axis=0), np.arange(self.n)]

    def residual(self, x, t, active):
        p, pieces = self.pieces(x, t)
        return np.concatenate([p, np.choose(active, pieces)], axis=-1)

    def jacobian(self, x, t, active):
        h = 1e-6 * np.eye(len(x))
        return (self.residual(x + h, t, active) - self.residual(x - h, t, active)).T / 2e-6

    def newton(self, x, t, active, side):
        start = x
        for _ in range(25):
            if abs(self.residual(x, t, active)).max() < 1e-4:
                active = self.active(x, t)
            f, jacobian = self.residual(x, t, active), self.jacobian(x, t, active)
            if abs(f).max() < 1e-10:
                return (x, active) if np.linalg.slogdet(jacobian)[0] == side else None
            x = x - np.linalg.solve(jacobian + 1e-14 * np.eye(len(x)), f)
            if abs(x - start)[self.n :].max() > 0.1 or self.parts(x)[2] < 0:
                return None
        return None

    def follow(self, u, q):
        """The last multiple of 1/32 that is reached, with its point."""
        self.v0, angles = abs(u), np.angle(u / u[0])
        q = np.select(
            [self.v0 < self.vset - 1e-8, self.v0 > self.vset + 1e-8], [self.qmax, self.qmin], q
        )
        x = np.r_[(u * (self.y @ u).conj() + self.load).real.sum(), angles[1:], self.v0]
        self.r = self.parts(x)[3] - 1j * np.clip(q, self.qmin, self.qmax)
        found = x, self.active(x, 0.0)
        side, t, step = np.linalg.slogdet(self.jacobian(x, 0.0, found[1]))[0], 0.0, 1 / 32
        mark = (t, *found)
        while t < 1 and step >= 2**-14:
            if ahead := self.newton(found[0], t + step, found[1], side):
                found, t = ahead, t + step
                mark, step = ((t, *found), 1 / 32) if 32 * t % 1 == 0 else (mark, step)
            else:
                step /= 2
        return mark

    def pocket(self, t, x, active):
        """Whether voltages run upwards; and the loads and the units that lose a step, or None."""
        inverse, fixes_q = np.linalg.pinv(self.jacobian(x, t, active)), active < 2
        rate = (inverse @ (self.residual(x, t, active) - self.residual(x, t + 1, active)))[self.n :]
        row = inverse[self.n + np.flatnonzero(rate <= rate.min() + 1e-9)[0]]
        gain = row[: self.n] * self.load.real + row[self.n :] * fixes_q * self.load.imag
        loads = gain / np.maximum(abs(self.load), 1e-300)
        units = -row[: self.n] * (self.parts(x)[1] > 1e-8)
        best = max(loads.max(), units.max())
        exists = rate.min() <= -1e-6 and best >= 1e-6
        return rate.max() > -rate.min(), (loads >= best / 2, units >= best / 2) if exists else None


class AcOracle:
    def __init__(self, case):
        self.dc, self.mva = Oracle(case), case["baseMVA"]
        self.bus, self.gen, self.branch = (
            np.array(case[x], float) for x in ("bus", "gen", "branch")
        )
        row = {number: n for n, number in enumerate(self.bus[:, 0])}
        self.ends = np.array([[row[x] for x in pair] for pair in self.branch[:, :2]])
        self.runs = self.gen[:, 7] > 0
        self.holds = self.runs & (self.bus[self.dc.unit_bus, 1] != 1)
        self.vset = np.ones(self.dc.n)
        self.vset[self.dc.unit_bus[self.holds][::-1]] = self.gen[self.holds, 5][::-1]
        self.top, self.wider = np.full(self.dc.n, np.inf), np.zeros((2, self.dc.n))
        self.u0, self.q0 = np.zeros(self.dc.n, complex), np.zeros(self.dc.n)
        for at, island in self.islands([], [], self.dc.output, self.dc.demand):
            self.find_base(at, island)
        self.top = np.maximum(1.2, np.maximum(abs(self.u0), self.vset) + 0.05)

    def find_base(self, at, island):
        limits, free = np.array([island.qmin, island.qmax]), island.qmin < island.qmax
        island.qmin, island.qmax = np.where(free, [[-1e9], [1e9]], limits)
        t, x, _ = island.follow(np.where(free, island.vset, 1) + 0j, np.zeros(len(at)))
        assert t == 1
        u, q = island.parts(x)[0], island.parts(x)[3].imag
        island.qmin, island.qmax = limits
        t, x, _ = island.follow(u, q)
        if t == 1:
            u, q = island.parts(x)[0], island.parts(x)[3].imag
        else:
            wanted = np.minimum(limits[0], q - abs(q) / 2), np.maximum(limits[1], q + abs(q) / 2)
            self.wider[:, at] = free * (wanted - limits)
        self.u0[at], self.q0[at] = u, q

    def two_ports(self):
        r, x, b, ratio, shift = self.branch[:, [2, 3, 4, 8, 9]].T
        y, tap = 1 / (r + 1j * x), np.where(ratio, ratio, 1) * np.exp(1j * np.radians(shift))
        own = y + 0.5j * b
        return np.array([[own / abs(tap) ** 2, -y / tap.conj()], [-y / tap, own]]).transpose(
            2, 0, 1
        )

    def is_on(self, branches):
        return self.dc.in_service & ~np.isin(np.arange(self.dc.m), branches)

    def islands(self, branches, units, output, demand):
        dc, on, y = self.dc, self.is_on(branches), np.diag(1j * self.bus[:, 5] / self.mva)
        for ends, block in zip(self.ends[on], self.two_ports()[on], strict=True):
            y[np.ix_(ends, ends)] += block
        alive = self.runs & ~np.isin(np.arange(len(self.gen)), units)
        own = np.where(self.holds, self.gen[:, [4, 3]].T, self.gen[:, 2]) * alive / self.mva
        limits = np.array([np.bincount(dc.unit_bus, x, dc.n) for x in own])
        qmin, qmax = limits + self.wider * (limits[0] < limits[1])
        qd, capacity = self.bus[:, 3] / self.mva, dc._surviving(branches, units)[2]
        by_bus = {
            "load": demand / self.mva + 1j * qd * demand / np.where(dc.demand, dc.demand, 1),
            "other": 1j * qd * (dc.demand == 0),
            **{"output": output / self.mva, "capacity": capacity / self.mva},
            **{"qmin": qmin, "qmax": qmax, "vset": self.vset, "top": self.top},
            "k": 10.0 * ~np.isin(range(dc.n), self.ends[dc.in_service & (self.branch[:, 3] < 0)]),
        }
        label = connected_components(y != 0)[1]
        for at in (np.flatnonzero(label == x) for x in np.unique(label)):
            if demand[at].any() and capacity[at].any() and (qmin < qmax)[at].any():
                yield at, Island(y[np.ix_(at, at)], **{k: x[at] for k, x in by_bus.items()})

    def solve(self, branches=(), units=(), *, operator=False):
        dc, (branches, units) = self.dc, map(list, (branches, units))
        output, demand = dc._surviving(branches, units)[1], dc.demand
        if operator:
            lp = dc.redispatch(branches, units)
            output, demand = lp.output.clip(0), lp.output - dc.incidence.T @ lp.flows
            demand = demand * (demand > 1e-6)
        u, served = np.zeros(dc.n, complex), 0.0
        for at, island in self.islands(branches, units, output, demand):
            if (x := self.settle(island, self.u0[at], self.q0[at])) is not None:
                u[at], _, share, _ = island.parts(x)
                served += self.mva * (share * island.load.real).sum()
        at_ends = u[self.ends]
        power = at_ends * np.einsum("kij,kj->ki", self.two_ports(), at_ends).conj()
        mva = self.mva * abs(power).max(axis=1) * self.is_on(branches)
        return Answer(dc.demand.sum() - served, abs(u), mva)

    def settle(self, island, u0, q0):
        whole, left = (island.load, island.output, island.capacity), np.full((2, island.n), 10)
        absorbs = False
        while island.load.any() and island.capacity.any():
            t, x, active = island.follow(u0, q0)
            if t == 1:
                low = x[island.n :] < np.minimum(0.9, abs(u0) - 0.05)
                steps = low & (island.load != 0), 0
                if not steps[0].any():
                    return x
            else:
                rises, steps = island.pocket(t, x, active)
                if (rises or not steps) and not absorbs:
                    island.qmin = np.where(island.qmin < island.qmax, -1e9, island.qmin)
                    island.vset, absorbs = np.maximum(island.vset, abs(u0)), True
                    continue
                steps = steps or (island.load != 0, 0)
            left -= np.array(np.broadcast_arrays(*steps), int)
            island.load, island.output, island.capacity = (
                x * share / 10 for x, share in zip(whole, left[[0, 1, 1]], strict=True)
            )
        return None
