"""A preventive N-1 dispatch by HiGHS: the least total excess, and then the least cost."""

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._physics.bids import Bids
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.single_outages import NO_PAIRS, Pairs, SingleOutages
from fastcascade._physics.supply_lp import MAX_NEW_ROWS, SupplyLP, at_buses, weighted
from fastcascade_kernels.opf.security import VIOLATED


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
        lp.solve()
        while (lp.add_violated_ratings() | excess.add_violated()) or (
            screened and excess.screen(lp.flows) and excess.add_violated()
        ):
            lp.solve()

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


class Excess:
    """The post-outage excess of each branch, as rows of a `SupplyLP`.

    The kernels' `opf.security` says which rows these are.
    """

    def __init__(self, lp: SupplyLP, outages: SingleOutages, limits: Floats) -> None:
        self._lp, self._outages, self._limits = lp, outages, limits
        self._known = NO_PAIRS  # in order of branch, then outage
        self._column = np.full(len(limits), -1)
        self._added: set[bytes] = set()
        self._least: tuple[Floats, Floats] | None = None  # its flows, and excess by branch

    def screen(self, flows: Floats) -> bool:
        """Try every outage, and remember the overloads. False if none of them is new."""
        found = self._outages.overloads(flows, self._limits + VIOLATED)
        pairs = Pairs._make(map(np.concatenate, zip(self._known, *found, strict=True)))
        first = np.unique(pairs.branch * len(flows) + pairs.outage, return_index=True)[1]
        grown = len(first) > len(self._known.branch)
        self._known = Pairs._make(column[first] for column in pairs)
        return grown

    def settle(self) -> None:
        """The LP's answer has the least total: allow no other that has more."""
        self._least = self._lp.flows, self._allowed()
        self._lp.keep_optimal()

    def add_violated(self) -> bool:
        """Add rows for the known overloads that the LP's answer does not allow for, if any."""
        known, limits = self._known, self._limits
        after = known.after(self._lp.flows)
        over = np.abs(after) - limits[known.branch]
        live = np.flatnonzero(over > VIOLATED)
        branch, allowed = known.branch[live], self._allowed()
        missing = sum_by(branch, over[live], len(limits)) - allowed
        short = np.flatnonzero(missing > VIOLATED)
        parts: list[Ints] = []
        for row in short[np.argsort(-missing[short] / limits[short], kind="stable")].tolist():
            whole = live[slice(*np.searchsorted(branch, [row, row + 1]))]
            worst = whole[[over[whole].argmax()]]
            for part in (worst, whole):
                # Rounding can leave a row looking violated, which must not be added for ever.
                name = np.append(row, 2 * known.outage[part] + (after[part] > 0)).tobytes()
                if over[part].sum() > allowed[row] + VIOLATED and name not in self._added:
                    self._added.add(name)
                    parts.append(part)
            if len(parts) >= MAX_NEW_ROWS:
                break
        if parts:
            self._add_rows(parts, np.sign(after))
        return bool(parts)

    def _add_rows(self, parts: list[Ints], sign: Floats) -> None:
        sizes, pairs = np.array([len(part) for part in parts]), np.concatenate(parts)
        outage, branch, factor = Pairs._make(column[pairs] for column in self._known)
        row, branches = np.arange(len(parts)).repeat(sizes), branch[sizes.cumsum() - 1]
        weights = np.zeros((len(self._limits), len(parts)))
        weights[outage, row] = sign[pairs] * factor
        weights[branches, np.arange(len(parts))] = sum_by(row, sign[pairs])
        upper = sizes * self._limits[branches]

        new = np.unique(branches[self._column[branches] < 0])
        cost, room = 1.0, np.inf
        if self._least is not None:
            flows, allowed = self._least
            # That answer must stay feasible, though it may be over by less than VIOLATED.
            upper = np.maximum(upper, weighted(flows, weights) - allowed[branches])
            cost, room = 0.0, 0.0
        self._column[new] = self._lp.add_columns(np.full(len(new), cost), np.full(len(new), room))
        self._lp.bound_flows(weights, np.full(len(parts), -np.inf), upper, self._column[branches])

    def _allowed(self) -> Floats:
        return np.where(self._column >= 0, self._lp.x[self._column], 0.0)
