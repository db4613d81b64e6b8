"""What a careful user would write without this library: NumPy sampling around an LP solver.

The baselines take their base point from a `Model`, and share no other code with it.
"""

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fastcascade._base.objects import inner_of


class AngleLP:
    """The redispatch LP. Columns: up, down and shed where a bus has them, flows, angles."""

    def __init__(self, model):
        base, circuit = inner_of(model).base, inner_of(model).circuit
        output, capacity, demand = base.after(1.0, np.zeros(0, int))
        n, m = len(demand), len(model.limits)
        room = np.concatenate([capacity - output, output, demand])
        used = room > 0
        eye = sp.eye_array(n)
        moves = sp.hstack([eye, -eye, eye]).tocsc()[:, used]
        law = -sp.diags_array(circuit.susceptance) @ circuit.incidence
        blocks = [[moves, -circuit.incidence.T, None], [None, sp.eye_array(m), law]]
        self.matrix = sp.block_array(blocks).tocsc()
        costs = inner_of(model).dispatcher.costs
        cost = np.concatenate([costs.move, costs.move, costs.shed])[used]
        self.cost = np.append(cost, np.zeros(m + n))
        free = np.append(model.limits, np.where(circuit.is_reference, 0.0, np.inf))
        self.lower, self.upper = np.append(0 * cost, -free), np.append(room[used], free)
        self.rhs = np.append(demand - output, -circuit.susceptance * circuit.shift)
        self.n_buses, self.circuit = n, circuit
        self.shed = slice(np.count_nonzero(used[: 2 * n]), len(cost))
        self.flows = slice(len(cost), len(cost) + m)


class WarmHighs(AngleLP):
    """One persistent model. Only the bounds that differ from the last state are changed."""

    def __init__(self, model):
        super().__init__(model)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = self.matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost, self.lower, self.upper
        lp.row_lower_ = lp.row_upper_ = self.rhs
        lp.a_matrix_.start_, lp.a_matrix_.index_ = self.matrix.indptr, self.matrix.indices
        lp.a_matrix_.value_ = self.matrix.data
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex is quickest here
        self.highs.passModel(lp)
        self.out = frozenset()
        self.solve(self.out)

    def solve(self, out):
        highs = self.highs
        for branch in out ^ self.out:
            column, row = self.flows.start + branch, self.n_buses + branch
            if branch in out:
                highs.changeColBounds(column, 0.0, 0.0)
                highs.changeRowBounds(row, -np.inf, np.inf)
            else:
                highs.changeColBounds(column, self.lower[column], self.upper[column])
                highs.changeRowBounds(row, self.rhs[row], self.rhs[row])
        self.out = out
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
            return self.with_islands_pinned()
        return self.answer()

    def answer(self):
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return FreshLinprog.solve(self, self.out)
        x = np.array(self.highs.getSolution().col_value)
        return x[self.shed].sum(), x[self.flows]

    def with_islands_pinned(self):
        """A new island's free angle can look unbounded. This is far quicker than a fresh solve."""
        remaining = self.circuit.without(list(self.out))
        anchored = np.isin(remaining.islands, remaining.islands[self.circuit.is_reference])
        pinned = remaining.is_reference & ~anchored
        columns = (self.flows.stop + np.flatnonzero(pinned)).tolist()
        for column in columns:
            self.highs.changeColBounds(column, 0.0, 0.0)
        self.highs.run()
        answer = self.answer()
        for column in columns:
            self.highs.changeColBounds(column, -np.inf, np.inf)
        return answer


class CachedHighs(WarmHighs):
    """The same, remembering every state in a dict."""

    def __init__(self, model):
        self.seen = {}
        super().__init__(model)

    def solve(self, out):
        if out not in self.seen:
            self.seen[out] = super().solve(out)
        return self.seen[out]


class FreshLinprog(AngleLP):
    """A new `linprog` for each state, as in most research code."""

    def solve(self, out):
        rows = np.array(sorted(out), int)
        bounds = np.column_stack([self.lower, self.upper])
        bounds[self.flows.start + rows] = 0.0
        keep = np.delete(np.arange(len(self.rhs)), self.n_buses + rows)
        unshifted = np.where(np.arange(len(self.rhs)) < self.n_buses, self.rhs, 0.0)
        for rhs in (self.rhs, unshifted):
            lp = linprog(self.cost, A_eq=self.matrix[keep], b_eq=rhs[keep], bounds=bounds)
            if lp.status == 0:
                return lp.x[self.shed].sum(), lp.x[self.flows]
        raise RuntimeError(lp.message)


def monte_carlo(model, solver, samples, seed=1):
    """The shed of each of `samples` cascades, and how many states were solved."""
    rng, chain = np.random.default_rng(seed), inner_of(model).chain
    m = chain.n_branches
    (start, end), (low, high) = chain.curves.knot_loading.T, chain.curves.knot_probability.T
    slope, initial = (high - low) / (end - start), chain.initial[:m]
    shed, states = np.zeros(samples), 0
    for sample in range(samples):
        out, p = frozenset(), initial
        while failed := np.flatnonzero(rng.random(m) < p).tolist():
            out = out.union(failed)
            shed[sample], flows = solver.solve(out)
            states += 1
            p = low + slope * (np.clip(np.abs(flows) / model.limits, start, end) - start)
            p[list(out)] = 0.0
    return shed, states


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
