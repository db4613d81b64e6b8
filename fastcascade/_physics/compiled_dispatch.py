"""The base dispatch in the kernels. What they cannot show to be optimal is left to HiGHS."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats, Ints, lazy, tie_break
from fastcascade._grid.tables import GridTables
from fastcascade._physics.bids import TIE_BREAK
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.cost_curves import NO_PIECES, CostCurves, Offers, uses_costs
from fastcascade._physics.factors import build_network
from fastcascade._physics.interface import Answer
from fastcascade._physics.limits import emergency_ratings, scaled_ratings
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.redispatch import Costs
from fastcascade._physics.schedules import compile_conditions
from fastcascade._physics.single_outages import SingleOutages
from fastcascade._physics.states import (
    BY_CONDITION,
    MAX_LP_ROWS,
    fill_supply,
    new_supply,
    state_of,
)
from fastcascade_kernels.flow.conditions import Conditions, new_point
from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import Limits, new_stress
from fastcascade_kernels.opf import bids
from fastcascade_kernels.opf.conditions import optimise_conditions
from fastcascade_kernels.opf.dispatch import Opf, dispatch_step, has_close_tie, new_opf
from fastcascade_kernels.opf.lodf import Lodf
from fastcascade_kernels.response.base_dispatch import plan_conditions, redispatch_supply
from fastcascade_kernels.response.state import State


class Intact(NamedTuple):
    """What every step of a dispatch starts from."""

    net: Floats  # demand, by bus
    unit_capacity: Floats
    ratings: Floats


class CompiledDispatch:
    """Threads may share one. A step that fails returns None."""

    def __init__(
        self, grid: GridTables, circuit: Circuit, options: PhysicsOptions, costs: Costs
    ) -> None:
        self._grid, self._circuit, self._options, self._costs = grid, circuit, options, costs
        self._idle: deque[Opf] = deque()

    @lazy
    def network(self) -> Network:
        return build_network(self._circuit)

    @lazy
    def single_outages(self) -> SingleOutages:
        return SingleOutages(self._circuit, self.network)

    def economic(self, intact: Intact, *, with_ties: bool = True) -> tuple[Floats, Floats] | None:
        """The output, and the net demand that dispatchable loads leave."""
        with self._opf(intact) as opf:
            supply, solved = opf.bids.supply, dispatch_step(opf, False)
            solved = solved and (with_ties or not has_close_tie(opf))
            return (supply.output.copy(), supply.demand - supply.embedded) if solved else None

    def redispatch(self, intact: Intact, output: Floats) -> Answer | None:
        """As `RedispatchLP` with nothing out."""
        state = self.new_state(compile_conditions(self._grid, None, self._options))
        fill_supply(state.dispatch.supply, intact.net, intact.unit_capacity, output)
        state.stress.limit[:] = state.stress.threshold[:] = intact.ratings
        if not redispatch_supply(state, bus_shed := np.zeros(len(output))):
            return None
        cut = state.balance.withheld + state.redispatch.cut
        return Answer(state.dispatch.supply.output, bus_shed, state.flows.mw, cut)

    def secure(self, intact: Intact, limits: Floats, start: Floats, need: Floats) -> Floats | None:
        """As `secure_output`. With no costs, it stays close to the outputs `start`."""
        with self._opf(intact) as opf:
            opf.security.limit[:], opf.start[:], opf.rows.need[:] = limits, start, need
            return opf.bids.supply.output.copy() if dispatch_step(opf, True) else None

    def for_conditions(self, conditions: Conditions) -> Callable[[Ints], int]:
        """For one thread. It dispatches rows in turn, and returns how many it could."""
        state, options = self.new_state(conditions), self._options
        if options.dispatch == "case":
            return partial(plan_conditions, state)
        is_secure = options.dispatch == "secure"
        emergency = emergency_ratings(self._grid, options) if is_secure else np.zeros(0)
        opf = self._new_opf(state.dispatch.supply, state.stress.limit)
        return partial(optimise_conditions, opf, emergency, state)

    def new_state(self, conditions: Conditions, beside: State | None = None) -> State:
        """An operator whose limits are the ratings. It can write into another state's supply."""
        ratings = scaled_ratings(self._grid, replace(self._options, limits=None))
        ones, given = np.ones(len(ratings)), self._options.limits
        most = np.inf * ones if given is None else given
        limits = Limits(rating=ratings, least=0 * ones, most=most, onset=ones, watched=ones)
        supply = new_supply(self._circuit, self._costs, self._grid.units.bus)
        if beside is not None:
            supply = supply.copy(**{x: getattr(beside.dispatch.supply, x) for x in BY_CONDITION})
        return state_of(
            self._circuit,
            self.network,
            "redispatch",
            supply,
            stress=new_stress(limits, np.minimum(ratings, most)),
            point=new_point(conditions) if beside is None else beside.point,
            levels=np.ones(1),
            has_lp=True,
        )

    @contextmanager
    def _opf(self, intact: Intact) -> Iterator[Opf]:
        net, unit_capacity, ratings = intact
        try:
            opf = self._idle.pop()
        except IndexError:
            supply = new_supply(self._circuit, self._costs, self._grid.units.bus)
            opf = self._new_opf(supply, np.zeros(len(ratings)))
        fill_supply(opf.bids.supply, net, unit_capacity, 0 * net)
        opf.rows.limit[:] = ratings
        yield opf
        self._idle.append(opf)

    def _new_opf(self, supply: Supply, limit: Floats) -> Opf:
        circuit, is_secure = self._circuit, self._options.dispatch == "secure"
        rows = min(4 * len(limit) + circuit.n_buses, MAX_LP_ROWS)
        lodf = self._lodf if is_secure else None
        return new_opf(self.network, circuit.islands, supply, limit, self._pieces, lodf, rows)

    @lazy
    def _lodf(self) -> Lodf:
        grid, options = self._grid, self._options
        ratings = scaled_ratings(grid, options)
        watched = np.isfinite(ratings) | np.isfinite(emergency_ratings(grid, options))
        # A huge rating, or none, says nothing of a flow. Few carry more than a few large units.
        capacity = grid.units.capacity
        usual = np.minimum(ratings, 4 * capacity[np.isfinite(capacity)].max(initial=1.0))
        return self.single_outages.largest_factors(np.flatnonzero(watched), usual)

    @lazy
    def _pieces(self) -> bids.Costs:
        grid, units = self._grid, self._grid.units
        pieces = NO_PIECES
        if uses_costs(grid, self._options.dispatch):
            pieces = CostCurves(grid).exact_pieces()
        offers = Offers.of(grid, np.zeros(grid.n_generators), self._options.load_scale)
        return bids.Costs(
            **pieces._asdict(),
            is_load=units.dispatchable,
            lowest=offers.lowest,
            load_width=offers.width,
            load_scale=self._options.load_scale,
            tie_break=TIE_BREAK * tie_break(grid.buses.number),
        )
