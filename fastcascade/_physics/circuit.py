"""A grid's branches as matrices, and its DC power flow by a fresh factorisation."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from fastcascade._base import Bools, Floats, InputError, Ints, lazy, sum_by
from fastcascade._grid.tables import GridTables


@dataclass(frozen=True, eq=False)
class Transfers:
    bus: Ints  # (links, 2)
    size: Floats  # MW at the larger end: the cut that leaves nothing
    draw: Floats  # (links, 2): what each end takes from its bus, for each MW of `size`
    relief: sp.csc_array  # (buses, links): the same, which is what a MW of cut gives back

    @staticmethod
    def of(grid: GridTables) -> "Transfers":
        links = grid.links
        taken = np.column_stack([links.sent, -links.delivered])
        used = taken.any(axis=1)
        bus, size = np.column_stack(links[:2])[used], np.abs(taken[used]).max(axis=1)
        draw = taken[used] / size[:, None]
        places = bus.ravel(), np.arange(len(size)).repeat(2)
        return Transfers(
            bus, size, draw, sp.csc_array((draw.ravel(), places), shape=(grid.n_buses, len(size)))
        )

    def export(self, cut: Floats | float = 0.0) -> Floats:
        """The MW that the links take from each bus; negative where they deliver."""
        return np.asarray(self.relief @ (self.size - cut))

    def withheld(self, islands: Ints, spare: Floats) -> Floats:
        """By link, the MW that islands keep for their own load. `spare` is capacity less demand."""
        ends, kept = islands[self.bus], np.zeros(len(self.size))
        outward = self.draw.clip(0) * (ends[:, :1] != ends[:, 1:])
        for _ in self.size:  # an island that loses an import may have to withhold in its turn
            exported = outward * (self.size - kept)[:, None]
            lacking = sum_by(islands, self.export(kept) - spare)[ends].clip(0)
            in_all = sum_by(ends.ravel(), exported.ravel())[ends]
            share = np.divide(lacking, in_all, out=np.zeros(ends.shape), where=exported > 0)
            kept += share.max(axis=1).clip(max=1.0) * (self.size - kept)
        return kept


@dataclass(frozen=True, eq=False)
class Circuit:
    n_buses: int
    from_bus: Ints
    to_bus: Ints
    susceptance: Floats  # MW a radian; 0 for a branch that is out
    shift: Floats  # radians
    transfers: Transfers

    @staticmethod
    def of(grid: GridTables) -> "Circuit":
        branches = grid.branches
        on = branches.in_service
        susceptance = np.zeros(grid.n_branches)
        susceptance[on] = grid.base_mva / (branches.reactance[on] * branches.tap[on])
        shift = np.where(on, np.radians(branches.shift), 0.0)
        return Circuit(
            grid.n_buses, branches.from_bus, branches.to_bus, susceptance, shift, Transfers.of(grid)
        )

    def without(self, branches: Ints) -> "Circuit":
        susceptance = self.susceptance.copy()
        susceptance[branches] = 0.0
        return replace(self, susceptance=susceptance)

    @property
    def on(self) -> Bools:
        return self.susceptance != 0

    @lazy
    def incidence(self) -> sp.csr_array:
        """(branches, buses): +1 where a branch starts and -1 where it ends."""
        m = len(self.from_bus)
        places = (np.tile(np.arange(m), 2), np.append(self.from_bus, self.to_bus))
        return sp.csr_array((np.repeat([1.0, -1.0], m), places), shape=(m, self.n_buses))

    @lazy
    def islands(self) -> Ints:
        """Each bus's island, numbered from the largest."""
        ends = (self.from_bus[self.on], self.to_bus[self.on])
        graph = sp.coo_array((np.ones(len(ends[0])), ends), shape=(self.n_buses, self.n_buses))
        label = connected_components(graph, directed=False)[1]
        return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]

    @lazy
    def is_reference(self) -> Bools:
        """One bus of each island, whose angle is 0: the most strongly connected."""
        degree = np.bincount(
            np.append(self.from_bus[self.on], self.to_bus[self.on]), None, self.n_buses
        )
        order = np.argsort(-degree, kind="stable")
        chosen = np.zeros(self.n_buses, np.bool_)
        chosen[order[np.unique(self.islands[order], return_index=True)[1]]] = True
        return chosen

    @lazy
    def factors(self) -> SuperLU:
        """SuperLU's factors of the susceptance matrix, with each reference bus cut loose."""
        free = self.incidence @ sp.diags_array(1.0 * ~self.is_reference)
        matrix = free.T @ sp.diags_array(self.susceptance) @ free
        matrix = (matrix + sp.diags_array(1.0 * self.is_reference)).tocsc()
        try:
            # Negative reactances make the matrix indefinite, so pivoting stays possible.
            return splu(matrix, "MMD_AT_PLUS_A", 0.001, options={"SymmetricMode": True})
        except RuntimeError:
            raise InputError(
                "the DC flow has no solution, because negative reactances exactly cancel positive "
                "ones in a loop; change one of those reactances"
            ) from None

    def flows(self, injection: Floats) -> Floats:
        driven = self.susceptance * self.shift
        angles = self.factors.solve((injection + self.incidence.T @ driven) * ~self.is_reference)
        return self.susceptance * (self.incidence @ angles) - driven
