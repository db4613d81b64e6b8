"""DC links as the power flow sees them: set transfers, which fall only where they must."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fastcascade._base.arrays import Floats, Ints, sum_by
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
