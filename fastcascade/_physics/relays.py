"""Timed relays in Python: for the states that the kernels leave, and to tell a cascade's times."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastcascade._base import Bools, Floats, Ints, sum_by
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.dc_physics import DCPhysics
from fastcascade._physics.interface import Key, Sets, Solution
from fastcascade._physics.options import Relays
from fastcascade_kernels.response.ramping import BALANCED, MIN_REACH
from fastcascade_kernels.response.relays import OVERLOAD, TOGETHER, new_relays
from fastcascade_kernels.response.state import State


class RelayCascade:
    """The grid as it goes from stage to stage. Its *sources* are the units, then the buses."""

    def __init__(
        self, circuit: Circuit, base: BasePoint, relays: Relays, schedule: Floats, level: float
    ) -> None:
        self._circuit, self._relays, self.limits = circuit, relays, base.limits
        self._bus = np.append(base.unit_bus, np.arange(circuit.n_buses))
        by_bus, _, self._demand = base.after(level, self._bus[:0])
        self._capacity = np.append(base.unit_capacity, level * base.embedded)
        wanted = np.append(level * schedule.clip(0), level * base.embedded)
        self._output, self._served = np.minimum(wanted, self._capacity), self._demand.copy()
        self.trips_match = True  # its trips so far are those that its history listed
        self._could_run = base.unit_capacity > 0
        self._blocked = np.zeros(len(circuit.transfers.size), np.bool_)
        self._output = scaled_to(self._output, self._capacity, by_bus, self._bus)
        need = sum_by(circuit.islands, self._demand + self._export())
        self._output = scaled_to(self._output, self._capacity, need, circuit.islands[self._bus])
        self._heat, self.flows = np.zeros((2, len(base.limits)))
        self.clock, self._wait, self.due = 0.0, np.inf, self._bus[:0]

    @property
    def bus_shed(self) -> Floats:
        return self._demand - self._served

    @property
    def bus_output(self) -> Floats:
        return sum_by(self._bus, self._output)

    @property
    def units_off(self) -> Ints:
        """Those that could run at first, and no longer can."""
        return np.flatnonzero(self._could_run & (self._capacity[: len(self._could_run)] == 0))

    def fail(self, components: Ints) -> None:
        """Take them out while the clock stands still, and find the flows and the next trips."""
        m = len(self.limits)
        self._switch_off(components[components >= m] - m)
        circuit = self._circuit = self._circuit.without(components[components < m])
        for _ in range(2 * len(self._blocked) + 1):
            while (blocks := self._unsupported()).any():
                self._blocked |= blocks
            need = sum_by(circuit.islands, self._served + self._export())
            lacking = need - sum_by(circuit.islands[self._bus], self._output)
            for island in np.flatnonzero(np.abs(lacking) > BALANCED):
                self._balance(circuit.islands == island, need[island])
        self.flows = circuit.flows(self.bus_output - self._served - self._export())

        excess, wait = np.abs(self.flows) - self.limits, np.full(m, np.inf)
        over = excess > OVERLOAD
        left = 0.5 * self._relays.seconds * self.limits[over] - self._heat[over]
        wait[over] = left.clip(0) / excess[over]
        self._wait = wait.min(initial=np.inf)
        in_time = self.clock + self._wait <= self._relays.horizon
        self.due = np.flatnonzero((wait <= self._wait + TOGETHER) & in_time)

    def trip(self) -> None:
        """Move the clock on to the trips that are due, if any are."""
        if len(self.due):
            excess = np.maximum(np.abs(self.flows) - self.limits, -1e100)
            self._heat = np.maximum(self._heat + excess * self._wait, 0.0)
            self.clock += self._wait
            self.fail(self.due)

    def _export(self) -> Floats:
        transfers = self._circuit.transfers
        return transfers.export(transfers.size * self._blocked)

    def _reach(self) -> Floats:
        return np.maximum(self._relays.ramp * self._capacity, MIN_REACH)

    def _switch_off(self, sources: Ints) -> None:
        self._output[sources] = self._capacity[sources] = 0.0

    def _unsupported(self) -> Bools:
        """The DC links whose exporter cannot ramp up far enough, or whose importer has no room."""
        transfers, islands = self._circuit.transfers, self._circuit.islands
        ends = islands[transfers.bus]
        export, load = sum_by(islands, self._export())[ends], sum_by(islands, self._served)[ends]
        most = np.minimum(self._output + self._reach(), self._capacity)
        need = export + load * (ends[:, :1] != ends[:, 1:])
        short = need > sum_by(islands[self._bus], most)[ends] + BALANCED
        blocks = np.where(transfers.draw > 0, short, export + load < -BALANCED)
        return np.asarray(blocks.any(axis=1) & ~self._blocked)

    def _balance(self, buses: Bools, need: float) -> None:
        sources = np.flatnonzero(buses[self._bus] & (self._capacity > 0))
        if need <= BALANCED:
            self._switch_off(sources)
            return
        output, reach = self._output[sources], self._reach()[sources]
        highest = np.minimum(output + reach, self._capacity[sources])
        if output.sum() > need:
            output = _moved(output, (output - reach).clip(0), reach, need)
        while output.sum() > need + BALANCED:
            first = np.argmax((output > 0) & (output <= output[output > 0].min() + BALANCED))
            output[first] = highest[first] = self._capacity[sources[first]] = 0.0
        if output.sum() < need - BALANCED:
            output = _moved(output, highest, reach, need)
        if (lacking := need - output.sum()) > BALANCED:
            self._served[buses] *= 1 - lacking / max(self._served[buses].sum(), lacking)
        self._output[sources] = output


def scaled_to(output: Floats, capacity: Floats, need: Floats, group: Ints) -> Floats:
    """Each group's outputs, lowered alike or raised by their headroom to give what it needs."""
    room = capacity - output
    have, most = sum_by(group, output)[group], sum_by(group, room)[group]
    fall = ((have - need[group]) / np.where(have > 0, have, 1)).clip(0, 1)
    rise = ((need[group] - have) / np.where(most > 0, most, 1)).clip(0, 1)
    return np.asarray(output * (1 - fall) + room * rise)


def _moved(output: Floats, bound: Floats, reach: Floats, need: float) -> Floats:
    """Towards the bounds, in proportion to reach, until they give `need`."""
    if not len(output):
        return output
    # The total is piecewise linear in the common rate, with a corner where each meets its bound.
    gap = bound - output
    corners = np.sort(np.append(0.0, np.abs(gap) / reach))
    order = np.argsort(np.abs(gap) / reach)
    still_free = np.cumsum(reach[order][::-1])[::-1]
    totals = np.append(0.0, np.cumsum(np.diff(corners) * still_free))
    step = np.interp(abs(need - output.sum()), totals, corners) * reach
    return np.where(step < np.abs(gap) - 1e-12, output + np.sign(gap) * step, bound)


class RelaySolver:
    """Asked for one stage after another, it goes on from the last and does not start again."""

    def __init__(self, start: Callable[[int], RelayCascade]) -> None:
        self._start = start
        self._done: list[tuple[int, tuple[int, ...]]] = [(-1, ())]

    def solve(self, condition: int, out: Ints, stage: Ints, *, to_the_end: bool) -> RelayCascade:
        """`stage` is by component, and negative for a relay's trip."""
        groups = np.split(np.arange(len(out)), np.flatnonzero(np.diff(stage)) + 1)
        steps = [(condition, ()), *((stage[g[0]], tuple(out[g])) for g in groups if len(g))]
        if len(self._done) == 1 or steps[: len(self._done)] != self._done:
            self._cascade, self._done = self._start(condition), steps[:1]
            if not len(out) or stage[0] < 0:
                self._cascade.fail(out[:0])
        cascade, to_do, self._done = self._cascade, steps[len(self._done) :], steps[:1]
        for number, components in to_do:
            if number < 0:
                cascade.trips_match &= tuple(cascade.due) == components
                cascade.trip()
            else:
                cascade.fail(np.array(components))
        while to_the_end and len(cascade.due):
            cascade.trips_match = False
            cascade.trip()
        self._done = steps[:1] if to_the_end else steps
        return cascade


class RelayPhysics(DCPhysics):
    """A state depends on the order of its outages, which the fallback must follow too."""

    goes_on_tripping = True

    @property
    def _relays(self) -> Relays:
        assert isinstance(self.options.response, Relays)
        return self.options.response

    def equipped(self, state: State) -> State:
        state.relays = new_relays(state.flows, state.stress, **vars(self._relays))
        state.is_timed = True
        return state

    def solve_from(self, circuit: Circuit, base: BasePoint, schedule: Floats, key: Key) -> Solution:
        cascade = RelayCascade(circuit, base, self._relays, schedule, 1.0)
        return _solve(RelaySolver(lambda _: cascade), key)

    def fallback(self, state: State) -> Callable[[Key], Solution]:
        return partial(_solve, self._solver(state))

    def trip_times(self, states: Sets) -> list[tuple[float, tuple[int, ...]]]:
        assert states.stage is not None
        solver, m = (
            self._solver(self.new_state(self.chain.conditions.levels)),
            self.chain.n_branches,
        )
        times: list[tuple[float, tuple[int, ...]]] = []
        for stop in states.stop:
            out = states.components[:stop]
            now = solver.solve(int(states.condition[0]), out, states.stage[:stop], to_the_end=False)
            earlier = [unit for _, units in times for unit in units]
            tripped = np.setdiff1d(now.units_off, [*earlier, *(out - m)])
            times.append((float(now.clock), tuple(tripped.tolist())))
        return times

    def units_tripped(self, out: Ints, condition: int) -> Ints:
        solver = self._solver(self.new_state(self.chain.conditions.levels))
        return solver.solve(condition, out, np.ones(len(out), np.int64), to_the_end=True).units_off

    def _solver(self, state: State) -> RelaySolver:
        return RelaySolver(partial(_start, self.base_points, self._relays, state))


def _start(base_points: BasePoints, relays: Relays, state: State, condition: int) -> RelayCascade:
    base, level = base_points.entered(state, condition), state.levels[condition]
    return RelayCascade(base_points.dispatcher.circuit, base, relays, state.point.output, level)


def _solve(solver: RelaySolver, key: Key) -> Solution:
    now = solver.solve(*key[:3], to_the_end=key.to_the_end)
    loading = np.abs(now.flows) / now.limits
    shed = float(now.bus_shed.sum())
    return Solution(
        shed, loading, now.bus_shed, now.flows, now.bus_output, now.due, now.trips_match
    )
