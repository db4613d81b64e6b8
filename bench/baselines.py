"""Baselines beside the library's own HiGHS loop."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fastcascade._benchmarks.highs_loop import WarmHighs


class CachedHighs(WarmHighs):
    """The same, remembering every state in a dict."""

    def __init__(self, model):
        self.seen = {}
        super().__init__(model)

    def solve(self, out):
        if out not in self.seen:
            self.seen[out] = super().solve(out)
        return self.seen[out]


class RelayLoop:
    """Timed relays in NumPy, with SuperLU's factors made anew at each trip.

    It balances only the islands that need it. Negative loads are sources, and there are no shunts.
    """

    def __init__(self, case):
        bus, gen, branch = case["bus"], case["gen"], case["branch"]
        order = np.argsort(bus[:, 0])
        self.start, self.end, at = (
            order[np.searchsorted(bus[order, 0], numbers)]
            for numbers in (branch[:, 0], branch[:, 1], gen[:, 0])
        )
        self.b, self.limit = case["baseMVA"] / branch[:, 3], branch[:, 5]
        negative = np.flatnonzero(bus[:, 2] < 0)
        self.at, self.demand = np.append(at, negative), bus[:, 2].clip(0)
        self.output, self.capacity = (np.append(gen[:, c], -bus[negative, 2]) for c in (1, 8))

    def cascade(self, out):
        """The MW lost, and the stages of trips."""
        output, capacity, served = self.output.copy(), self.capacity.copy(), self.demand.copy()
        n, on, heat = len(served), np.ones(len(self.b), bool), np.zeros(len(self.b))
        on[out], clock, stages = False, 0.0, 0
        while True:
            i, j, b = self.start[on], self.end[on], self.b[on]
            links = sp.csc_array((np.r_[b, b], (np.r_[i, j], np.r_[j, i])), shape=(n, n))
            count, label = connected_components(links, directed=False)
            need = np.bincount(label, served, count)
            gap = need - np.bincount(label[self.at], output, count)
            for island in np.flatnonzero(abs(gap) > 1e-7):
                units = np.flatnonzero(label[self.at] == island)
                served[label == island] *= _ramp(output, capacity, units, need[island])
            diagonal = links.sum(axis=0)
            diagonal[np.unique(label, return_index=True)[1]] += 1e3
            factors = splu(
                (sp.diags_array(diagonal) - links).tocsc(),
                "MMD_AT_PLUS_A",
                0.0,
                options={"SymmetricMode": True},
            )
            angle = factors.solve(np.bincount(self.at, output, n) - served)
            excess = abs(self.b * on * (angle[self.start] - angle[self.end])) - self.limit
            over = np.flatnonzero(excess > 1e-4)
            wait = (7.5 * self.limit[over] - heat[over]) / excess[over]
            if clock + (step := wait.min(initial=np.inf)) > 900:
                return float((self.demand - served).sum()), stages
            clock, stages, heat = clock + step, stages + 1, np.maximum(heat + excess * step, 0)
            on[over[wait <= step + 1e-6]] = False


def _ramp(output, capacity, units, need):
    """Balance one island's units, and return the share of its load that they serve."""
    if need < 1e-7:
        output[units] = capacity[units] = 0
        return 1.0
    now, reach = output[units], np.maximum(0.05 * capacity[units], 1.0)
    least, most = np.maximum(now - reach, 0), np.minimum(now + reach, capacity[units])

    def move(bound):
        while abs(gap := need - now.sum()) > 1e-9 and (free := (bound - now) * gap > 0).any():
            now[:] = np.clip(now + gap * free * reach / reach[free].sum(), least, most)

    move(least)
    for unit in np.argsort(now.round(7), kind="stable") if now.sum() > need + 1e-7 else ():
        if now[unit] > 0 and now.sum() > need + 1e-7:
            now[unit] = least[unit] = most[unit] = capacity[units[unit]] = 0
    move(most)
    output[units] = now
    return min(now.sum() / need, 1.0)
