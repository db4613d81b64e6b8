"""Finding the outages that overload a branch, without trying them all.

Losing branch k adds LODF[l, k] * flow[k] to the flow of branch l. Each branch has a list of the
outages that can add most, by |LODF[l, k]| * usual[k]. No flow is more than some `scale` times its
usual size, so a search stops where the list falls below the room that the branch has left. If the
list ends before that, the branch's whole row is computed. The result is exact either way.
"""

from fastcascade_kernels.flow.network import Network, add_transfer, angle_drop, solve_angles
from fastcascade_kernels.flow.reach import Reach, add_bus, solve_within
from fastcascade_kernels.flow.single_outages import SINGULAR
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, IntTable, Struct


class Lodf(Struct):
    """Shared by every thread."""

    network: Network
    gain: Floats  # by outage, 1 / (1 - its own PTDF); 0 for a branch that is not among them
    inverse_usual: Floats  # likewise 0
    # By branch, and then place in its list.
    outage: IntTable
    factor: FloatTable
    most_added: FloatTable
    most_of_all: Floats  # the first of each


@entry_point
def fill_gains(lodf: Lodf, reach: Reach, outages: Ints, injection: Floats, angles: Floats) -> None:
    network = lodf.network
    for outage in outages:
        add_transfer(network, injection, outage, 1.0)
        add_bus(reach, network.from_bus[outage])
        add_bus(reach, network.to_bus[outage])
        solve_within(reach, injection, angles)
        denominator = 1.0 - network.susceptance[outage] * angle_drop(network, angles, outage)
        lodf.gain[outage] = 1.0 / denominator if abs(denominator) >= SINGULAR else 0.0


@entry_point
def fill_rows(
    lodf: Lodf, branches: Ints, rows: FloatTable, injection: Floats, angles: Floats
) -> None:
    for i in range(len(branches)):
        fill_row(lodf, branches[i], rows[i], injection, angles)


@kernel
def fill_row(lodf: Lodf, branch: int, row: Floats, injection: Floats, angles: Floats) -> None:
    """The branch's factor for every outage, by the symmetry of B. `injection` is all zero."""
    network, gain = lodf.network, lodf.gain
    if len(network.angles):
        angles = network.angles[branch]
    else:
        add_transfer(network, injection, branch, 1.0)
        solve_angles(network, injection, angles)
    from_bus, to_bus, susceptance = network.from_bus, network.to_bus, network.susceptance[branch]
    for k in range(len(row)):
        row[k] = susceptance * gain[k] * (angles[from_bus[k]] - angles[to_bus[k]])
    row[branch] = 0.0
