"""What a careful user would write without this library: NumPy sampling around an LP solver.

It takes its base point from a `Model`, and shares no other code with it.
"""

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastcascade as fc
from fastcascade._base import Floats, inner_of

Answer = tuple[float, Floats]  # the shed and the flows


class AngleLP:
    """The redispatch LP. Columns: up, down and shed where a bus has them, flows, angles."""

    def __init__(self, model: fc.Model) -> None:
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

    def solve(self, out: frozenset[int]) -> Answer:
        """By a new `linprog`, as in most research code."""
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


class WarmHighs(AngleLP):
    """One persistent model. Only the bounds that differ from the last state are changed."""

    def __init__(self, model: fc.Model) -> None:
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
        self.out: frozenset[int] = frozenset()
        self.solve(self.out)

    def solve(self, out: frozenset[int]) -> Answer:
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
            return self._with_islands_pinned()
        return self._answer()

    def _answer(self) -> Answer:
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return super().solve(self.out)
        x = np.array(self.highs.getSolution().col_value)
        return x[self.shed].sum(), x[self.flows]

    def _with_islands_pinned(self) -> Answer:
        """A new island's free angle can look unbounded. This is far quicker than a fresh solve."""
        remaining = self.circuit.without(np.array(list(self.out), np.int64))
        anchored = np.isin(remaining.islands, remaining.islands[self.circuit.is_reference])
        pinned = remaining.is_reference & ~anchored
        columns = (self.flows.stop + np.flatnonzero(pinned)).tolist()
        for column in columns:
            self.highs.changeColBounds(column, 0.0, 0.0)
        self.highs.run()
        answer = self._answer()
        for column in columns:
            self.highs.changeColBounds(column, -np.inf, np.inf)
        return answer


def monte_carlo(
    model: fc.Model, solver: AngleLP, samples: int, seed: int = 1
) -> tuple[Floats, int]:
    """The shed of each of `samples` cascades, and how many states were solved."""
    rng, chain = np.random.default_rng(seed), inner_of(model).chain
    m = chain.n_branches
    (start, end), (low, high) = chain.curves.knot_loading.T, chain.curves.knot_probability.T
    slope, initial = (high - low) / (end - start), chain.initial[:m]
    shed, states = np.zeros(samples), 0
    for sample in range(samples):
        out, p = frozenset[int](), initial
        while failed := np.flatnonzero(rng.random(m) < p).tolist():
            out = out.union(failed)
            shed[sample], flows = solver.solve(out)
            states += 1
            p = low + slope * (np.clip(np.abs(flows) / model.limits, start, end) - start)
            p[list(out)] = 0.0
    return shed, states
