"""DC links. Each holds its set transfer, or is cut: by one amount, which both of its ends feel.

A store is a link with one end. It charges unless it is cut, and discharges if cut beyond its size.
"""

from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, IntTable, Struct


class Links(Struct):
    bus: IntTable  # (links, 2)
    size: Floats  # MW: the cut that leaves nothing
    draw: FloatTable  # (links, 2): what each end takes from its bus, for each MW of `size`
    cut_cost: Floats
    restore_cost: Floats  # of undoing a cut that an exporter made to serve its own load
    reserve: Floats  # MW by which a cut can exceed the size
    reserve_cost: Floats


@kernel
def fill_link_columns(links: Links, by_bus: Floats, by_link: Floats) -> None:
    """From what a MW injected at each bus does to something, what a MW of each cut does."""
    for link in range(len(links.size)):
        by_link[link] = 0.0
        for end in range(2):
            by_link[link] += links.draw[link, end] * by_bus[links.bus[link, end]]
