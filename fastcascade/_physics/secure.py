"""A preventive N-1 dispatch: the least total post-outage excess, and then the least cost."""

import numpy as np

from fastcascade._base.arrays import Floats, sum_by
from fastcascade._physics.bids import Bids
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.excess import Excess
from fastcascade._physics.single_outages import SingleOutages
from fastcascade._physics.supply_lp import SupplyLP, at_buses


def secure_output(
    circuit: Circuit,
    outages: SingleOutages,
    ratings: Floats,
    limits: Floats,
    bids: Bids,
    need: Floats,
) -> Floats:
    """By bus. `ratings` hold in the intact grid, `limits` after an outage. Raises `NoOptimum`."""
    buses, tap = np.unique(bids.bus, return_inverse=True)
    if not len(buses):
        return np.zeros(circuit.n_buses)
    room = sum_by(tap, bids.steps()[0])
    lp = SupplyLP(circuit, ratings, at_buses(buses, circuit.n_buses), room, need)
    excess = Excess(lp, outages, limits)

    def solve(*, screened: bool) -> None:
        """A screen of every outage costs the most, so it waits until nothing known is violated."""
        lp.solve(persist=True)
        while (lp.add_violated_ratings() | excess.add_violated()) or (
            screened and excess.screen(lp.flows) and excess.add_violated()
        ):
            lp.solve(persist=True)

    solve(screened=True)
    excess.settle()
    lp.add_steps(tap, bids.dearest)
    while True:
        lp.set_steps(*bids.steps())
        solve(screened=True)
        refined = False
        while bids.refine(lp.taken):
            refined = True
            lp.set_steps(*bids.steps())
            solve(screened=False)
        if not (refined and excess.screen(lp.flows) and excess.add_violated()):
            return sum_by(buses, lp.supplied, circuit.n_buses)
        bids.coarsen()
