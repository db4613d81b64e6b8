"""Flows for batches of N-k branch outages, before any operator acts."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fastcascade._base import NOTHING, Floats, InputError, Ints
from fastcascade._physics.dc_physics import DCPhysics
from fastcascade._physics.rebalance import rebalance
from fastcascade._physics.responses import RESPONSES
from fastcascade_kernels.response import batch
from fastcascade_kernels.response.state import State

# Kernels return after about this many flows, so that Ctrl-C is heard.
FLOWS_A_CALL = 20_000_000
SORTED_TOGETHER = 1 << 14


class Screening(NamedTuple):
    """Each outage set's most loaded branch, from `Model.screen`.

    It unpacks as `(branch, loading)`.

    Attributes
    ----------
    branch : ndarray of int
        The row of the most loaded branch, for each set.
    loading : ndarray
        That branch's `abs(flow) / limit`, where 1 is at the limit.
    """

    branch: Ints
    loading: Floats


class Contingencies:
    def __init__(self, physics: DCPhysics) -> None:
        self._physics = physics
        self._idle: deque[State] = deque()

    def flows(self, outages: Ints) -> Floats:
        flows = np.empty((len(outages), len(self._physics.base.limits)))
        for i in self._left_over(outages, partial(batch.outage_flows, flows)):
            flows[i] = self._by_fresh_factors(outages[i])
        return flows

    def screen(self, outages: Ints) -> Screening:
        inverse_limit = 1 / self._physics.base.limits
        if not len(inverse_limit):
            raise InputError("the grid has no branches to screen; check its branch table")
        worst = Screening(np.empty(len(outages), np.int64), np.empty(len(outages)))
        for start in range(0, len(outages), SORTED_TOGETHER):
            # Sets that share their last branch go together, and find its table row still cached.
            last = outages[start : start + SORTED_TOGETHER, -1:].sum(axis=1)
            order = start + np.argsort(last.astype(np.uint16), kind="stable")
            worst.branch[order], worst.loading[order] = self._screen(
                outages.take(order, axis=0), inverse_limit
            )
        return worst

    def _screen(self, outages: Ints, inverse_limit: Floats) -> Screening:
        worst = Screening(np.empty(len(outages), np.int64), np.empty(len(outages)))
        for i in self._left_over(
            outages, partial(batch.screen_outages, inverse_limit, worst.branch, worst.loading)
        ):
            loading = np.abs(self._by_fresh_factors(outages[i])) * inverse_limit
            worst.branch[i], worst.loading[i] = loading.argmax(), loading.max()
        return worst

    def _by_fresh_factors(self, branches: Ints) -> Floats:
        remaining, base = self._physics.circuit.without(branches), self._physics.base
        costs = self._physics.dispatcher.costs_of(RESPONSES["rebalance"])
        return rebalance(remaining, costs, *base.after(1.0, NOTHING)).flows

    def _left_over(self, outages: Ints, kernel: Callable[[State, Ints, int], int]) -> Iterator[int]:
        """Run the kernel over every set, and yield those that it could not do accurately."""
        try:
            state = self._idle.pop()
        except IndexError:
            state = self._physics.responding(
                RESPONSES["rebalance"], np.ones(self._physics.chain.n_branches), np.ones(1)
            )
        step, done = FLOWS_A_CALL // (len(state.flows.mw) + 1) + 1, 0
        while done < len(outages):
            stop = min(done + step, len(outages))
            done = kernel(state, outages[:stop], done)
            if done < stop:
                yield done
                done += 1
        self._idle.append(state)
