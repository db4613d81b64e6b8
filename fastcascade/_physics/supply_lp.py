"""A dispatch as a small LP, whose rows on the flows are added only once they are violated.

Its first columns are *taps*: the MW put in at a bus. Flows are linear in them, by the PTDF. Its
first rows balance the islands. Costs come as steps that add up to each tap.
"""

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.highs import FEASIBLE, NoOptimum, checked, new_highs, run

SMALLEST_ENTRY = 1e-12  # the least that HiGHS can be told to keep
# Prices are scaled to make the dearest about this, so that HiGHS's tolerance, which is absolute,
# lies well below the tie-break and still above rounding.
DEAREST = 1e4
NO_EFFECT = 1e-9  # a reduced cost or a dual that counts as 0
LOOSEST = 2e-5  # MW
MAX_NEW_ROWS = 100  # a round. Relieving the worst relieves most others too


class SupplyLP:
    def __init__(
        self, circuit: Circuit, ratings: Floats, taps: sp.csc_array, room: Floats, need: Floats
    ) -> None:
        """`taps` is (buses, taps), each from 0 to its `room`. `need` is what each bus draws."""
        self._circuit, self._ratings, self._need = circuit, ratings, need
        self._taps, self._by_tap, self._to_buses = taps, taps.T, circuit.incidence.T
        self._idle_flows = circuit.flows(-need)
        self._has_row = np.zeros(len(ratings), np.bool_)
        self._tolerance = FEASIBLE
        self._room, by_island = room, sum_by(circuit.islands, need)

        places = taps.data, circuit.islands[taps.indices], taps.indptr
        balance = sp.csc_array(places, shape=(len(by_island), len(room)), copy=True)
        balance.sum_duplicates()
        self._highs = highs = new_highs(balance, np.zeros(len(room)))
        checked(highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY))
        # Distribution factors are of one scale already, and the tiny ones would mislead scaling.
        checked(highs.setOptionValue("simplex_scale_strategy", 0))
        checked(highs.setOptionValue("presolve", "off"))
        checked(highs.changeColsBounds(len(room), _range(0, len(room)), 0 * room, room))
        rows = _range(0, len(by_island))
        checked(highs.changeRowsBounds(len(rows), rows, by_island, by_island))

    def add_columns(self, cost: Floats, upper: Floats) -> Ints:
        first, none = self._highs.getNumCol(), _range(0, 0)
        checked(self._highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, none, none, []))
        return first + np.arange(len(cost))

    def add_steps(self, tap: Ints, dearest: float) -> None:
        """Make each tap the sum of its steps. `tap` is by step; `set_steps` gives the rest."""
        self._steps = self.add_columns(*np.zeros((2, len(tap)))).astype(np.int32)
        self._scale = 2.0 ** np.round(np.log2(DEAREST / dearest))
        # Fine steps differ in price by less than HiGHS would perturb them, which costs pivots.
        checked(self._highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0))
        taps = np.arange(len(self._room))
        row, signs = np.append(taps, tap), np.repeat([-1.0, 1.0], [len(taps), len(tap)])
        by_row, zeros = np.argsort(row, kind="stable"), np.zeros(len(taps))
        columns = np.append(taps, self._steps).astype(np.int64)
        self._add_rows(np.bincount(row), columns[by_row], signs[by_row], zeros, zeros)

    def set_steps(self, width: Floats, price: Floats) -> None:
        steps = self._steps
        checked(self._highs.changeColsCost(len(steps), steps, self._scale * price))
        checked(self._highs.changeColsBounds(len(steps), steps, 0 * width, width))

    @property
    def taken(self) -> Floats:
        """MW by step, in the last answer."""
        return self.x[self._steps].clip(0)

    @property
    def supplied(self) -> Floats:
        """MW by tap, in the last answer."""
        return self.x[: len(self._room)].clip(0, self._room)

    def bound_flows(
        self, weights: Floats, lower: Floats, upper: Floats, slack: Ints | None = None
    ) -> None:
        """For each column of weights, add a row `lower <= flows @ weights - x[slack] <= upper`."""
        entries = (self._by_tap @ self._by_bus(weights)).T
        columns = np.broadcast_to(np.arange(len(self._room)), entries.shape)
        if slack is not None:
            entries = np.column_stack([entries, np.full(len(entries), -1.0)])
            columns = np.column_stack([columns, slack])
        kept, idle = np.abs(entries) > SMALLEST_ENTRY, weighted(self._idle_flows, weights)
        self._add_rows(kept.sum(axis=1), columns[kept], entries[kept], lower - idle, upper - idle)

    def solve(self) -> None:
        """Find `x` and its `flows`, for the rows so far.

        After the least possible shed, the rows leave so little room that rounding can close it. So
        if there is no answer, the tolerance is raised in steps.
        """
        highs = self._highs
        while not run(highs):
            self._tolerance *= 4
            if self._tolerance > LOOSEST:
                raise NoOptimum(highs)
            checked(highs.setOptionValue("primal_feasibility_tolerance", self._tolerance))
            checked(highs.clearSolver())
        self.x = np.array(highs.getSolution().col_value)
        self.flows = self._circuit.flows(self._taps @ self.x[: len(self._room)] - self._need)

    def add_violated_ratings(self) -> bool:
        """False if the last answer violates none."""
        carried, ratings = np.abs(self.flows), self._ratings
        rows = np.flatnonzero((carried > ratings + FEASIBLE) & ~self._has_row)
        if not len(rows):
            return False
        rows = rows[np.argsort(ratings[rows] / carried[rows], kind="stable")[:MAX_NEW_ROWS]]
        self._has_row[rows] = True
        weights = np.zeros((len(ratings), len(rows)))
        weights[rows, np.arange(len(rows))] = 1.0
        self.bound_flows(weights, -ratings[rows], ratings[rows])
        return True

    def keep_optimal(self) -> None:
        """Allow from now on only the optima of the costs so far, and drop those costs.

        They are the answers that leave every bound with a dual active. A row that capped the
        objective would need some slack, and the next costs would buy large moves with it.
        """
        highs, solution = self._highs, self._highs.getSolution()
        for change, value, dual in (
            (highs.changeColsBounds, solution.col_value, solution.col_dual),
            (highs.changeRowsBounds, solution.row_value, solution.row_dual),
        ):
            held = np.flatnonzero(np.abs(dual) > NO_EFFECT).astype(np.int32)
            checked(change(len(held), held, np.array(value)[held], np.array(value)[held]))
        count = highs.getNumCol()
        checked(highs.changeColsCost(count, _range(0, count), np.zeros(count)))

    def _by_bus(self, weights: Floats) -> Floats:
        """For each column of weights on the flows, what 1 MW at each bus adds to their sum."""
        circuit = self._circuit
        transfers = self._to_buses @ (circuit.susceptance[:, None] * weights)
        transfers[circuit.is_reference] = 0.0
        return np.asarray(circuit.factors.solve(transfers))

    def _add_rows(
        self, sizes: Ints, columns: Ints, entries: Floats, lower: Floats, upper: Floats
    ) -> None:
        starts, places = (sizes.cumsum() - sizes).astype(np.int32), columns.astype(np.int32)
        checked(self._highs.addRows(len(sizes), lower, upper, len(places), starts, places, entries))


def weighted(flows: Floats, weights: Floats) -> Floats:
    """`flows @ weights` without BLAS, whose rounding can depend on its number of threads."""
    return np.asarray(np.einsum("i,ij->j", flows, weights))


def at_buses(buses: Ints, n_buses: int) -> sp.csc_array:
    """Columns that each put power in at one bus."""
    places = np.ones(len(buses)), buses, np.arange(len(buses) + 1)
    return sp.csc_array(places, shape=(n_buses, len(buses)))


def _range(start: int, stop: int) -> np.ndarray:
    return np.arange(start, stop, dtype=np.int32)
