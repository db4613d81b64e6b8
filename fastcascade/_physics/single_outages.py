"""The single branch outages that split no island, and the overloads that they cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order

from fastcascade._base import Bools, Floats, Ints
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW, OVERLOADED
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.reach import new_reach
from fastcascade_kernels.flow.single_outages import Finds, find_overloads
from fastcascade_kernels.opf.lodf import Lodf, fill_gains, fill_rows

# The kernel returns after about this many flows, so that Ctrl-C is heard.
FLOWS_A_CALL = 20_000_000
PAIRS_A_CALL = FACTORS_A_CALL = 1 << 16
LISTED = 256  # outages for each branch. Beyond them, computing its whole row is about as quick


class Pairs(NamedTuple):
    outage: Ints
    branch: Ints
    factor: Floats  # the share of the lost flow that the branch takes

    def after(self, flows: Floats) -> Floats:
        """Each branch's flow after its outage."""
        return flows[self.branch] + self.factor * flows[self.outage]


NO_PAIRS = Pairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Insecure(NamedTuple):
    """By outage that overloads a branch, the greatest excess first."""

    outage: Ints
    excess: Floats  # MW, over all the branches
    branch: Ints  # the most loaded
    loading: Floats


class SingleOutages:
    """Threads may share one."""

    def __init__(self, circuit: Circuit, network: Network) -> None:
        self._n_buses, self._network = circuit.n_buses, network
        self.rows = np.flatnonzero(circuit.on & ~bridges(circuit))

    def overloads(
        self, flows: Floats, threshold: Floats, among: Ints | None = None
    ) -> Iterator[Pairs]:
        """The pairs above the threshold, some outages at a time: all of them may fill memory."""
        outages, n, m = self.rows if among is None else among, self._n_buses, len(flows)
        room = m + PAIRS_A_CALL
        finds = Finds(
            outage=np.empty(room, np.int64),
            branch=np.empty(room, np.int64),
            factor=np.empty(room),
            injection=np.zeros(n),
            angles=np.zeros(n),
            no_flows=np.zeros(m),
            influence=np.zeros(m),
        )
        flows, threshold, done = np.array(flows), np.array(threshold), 0
        while done < len(outages):
            some = outages[done : done + FLOWS_A_CALL // m + 1]
            done += find_overloads(self._network, flows, threshold, some, finds)
            found = (finds.outage, finds.branch, finds.factor)
            yield Pairs._make(column[: finds.count].copy() for column in found)

    def largest_factors(self, branches: Ints, usual: Floats) -> Lodf:
        """For each of these branches, the outages that add most to it at flows of `usual` size."""
        n, m, network = self._n_buses, len(usual), self._network
        listed, work = min(LISTED, m), (np.zeros(n), np.zeros(n))
        lodf = Lodf(
            network=network,
            gain=np.zeros(m),
            inverse_usual=np.zeros(m),
            outage=np.zeros((m, listed), np.int64),
            factor=np.zeros((m, listed)),
            most_added=np.zeros((m, listed)),
            most_of_all=np.zeros(m),
        )
        fill_gains(lodf, new_reach(network), self.rows, *work)
        lodf.inverse_usual[self.rows] = 1 / usual[self.rows]
        step = FACTORS_A_CALL // m + 1
        for some in np.split(branches, np.arange(step, len(branches), step)):
            fill_rows(lodf, some, factors := np.empty((len(some), m)), *work)
            added = np.abs(factors) * usual
            top = np.argpartition(added, m - listed)[:, m - listed :]
            top = np.take_along_axis(top, np.argsort(-np.take_along_axis(added, top, 1)), 1)
            lodf.outage[some], lodf.factor[some] = top, np.take_along_axis(factors, top, 1)
            lodf.most_added[some] = np.take_along_axis(added, top, 1)
        lodf.most_of_all[:] = lodf.most_added[:, 0]
        return lodf

    def insecure(self, flows: Floats, limits: Floats, among: Ints | None = None) -> Insecure:
        """From the flows of the intact grid, and the limits that hold after an outage."""
        excess, loading = np.zeros((2, len(flows)))
        worst = np.zeros(len(flows), np.int64)
        for pairs in self.overloads(flows, limits + NEGLIGIBLE_MW, among):
            carried, limit = np.abs(pairs.after(flows)), limits[pairs.branch]
            np.add.at(excess, pairs.outage, carried - limit)
            np.maximum.at(loading, pairs.outage, carried / limit)
            highest = carried / limit == loading[pairs.outage]
            worst[pairs.outage[highest]] = pairs.branch[highest]
        rows = np.flatnonzero(loading > OVERLOADED)
        rows = rows[np.argsort(-excess[rows], kind="stable")]
        return Insecure(rows, excess[rows], worst[rows], loading[rows])


def bridges(circuit: Circuit) -> Bools:
    """The branches whose loss splits an island.

    In a depth-first tree, those are the ones that no other branch leads back past.
    """
    n, on = circuit.n_buses, np.flatnonzero(circuit.on)
    one, other = circuit.from_bus[on], circuit.to_bus[on]
    roots = np.flatnonzero(circuit.is_reference)  # joined to an extra bus, for one search of all
    ends = np.append(one, np.full(len(roots), n)), np.append(other, roots)
    graph = sp.csr_array((np.ones(len(ends[0])), ends), shape=(n + 1, n + 1))
    order, parent = depth_first_order(graph, n, directed=False)
    place = np.argsort(order)
    deeper = np.where(place[one] > place[other], one, other)
    higher = one + other - deeper
    # A branch from a bus's parent is a way back too, if it has a twin.
    to_parent = parent[deeper] == higher
    in_tree = to_parent & (np.bincount(deeper[to_parent], minlength=n)[deeper] == 1)
    reach = place.copy()
    np.minimum.at(reach, deeper[~in_tree], place[higher[~in_tree]])
    earliest, above = reach.tolist(), parent.tolist()
    for bus in order[:0:-1].tolist():
        earliest[above[bus]] = min(earliest[above[bus]], earliest[bus])
    is_bridge = np.zeros(len(circuit.on), np.bool_)
    is_bridge[on] = in_tree & (np.array(earliest)[deeper] == place[deeper])
    return is_bridge
