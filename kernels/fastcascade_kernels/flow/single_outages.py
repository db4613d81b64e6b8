"""The overloads that each single outage causes, with no change of injections.

With h the flows that a unit transfer across branch k causes, losing k adds to branch l

    factor * flow[k]        where factor = h[l] / (1 - h[k])

which is the line outage distribution factor. A bridge has none, and must not be among the outages.
"""

from fastcascade_kernels.flow.network import Network, add_transfer, set_flows, solve_angles
from fastcascade_kernels.runtime.blocks import BLOCK, bits, load, lowest_bit
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

# Below this denominator, negative reactances cancel in what remains, which has no DC flow.
SINGULAR = 1e-11


class Finds(Struct):
    outage: Ints
    branch: Ints
    factor: Floats
    count: int = 0

    injection: Floats  # all zero between uses
    angles: Floats
    no_flows: Floats  # all zero
    influence: Floats


@entry_point
def find_overloads(
    network: Network, flows: Floats, threshold: Floats, outages: Ints, finds: Finds
) -> int:
    """List the pairs above the threshold. Returns how many outages there was room for."""
    finds.count = 0
    for i in range(len(outages)):
        if finds.count + len(flows) > len(finds.branch):
            return i
        if len(network.influence):
            influence = network.influence[len(finds.angles) + outages[i]]
        else:
            influence = finds.influence
            add_transfer(network, finds.injection, outages[i], 1.0)
            solve_angles(network, finds.injection, finds.angles)
            set_flows(network, influence, finds.no_flows, finds.angles)
        _list_overloads(flows, threshold, outages[i], influence, finds)
    return len(outages)


@kernel
def _list_overloads(
    flows: Floats, threshold: Floats, outage: int, influence: Floats, finds: Finds
) -> None:
    denominator = 1.0 - influence[outage]
    if abs(denominator) < SINGULAR:
        return
    transfer = flows[outage] / denominator
    for at in range(0, len(flows), BLOCK):
        found = bits(abs(load(flows, at) + transfer * load(influence, at)) > load(threshold, at))
        while found:
            branch = at + lowest_bit(found)
            found &= found - 1
            if branch != outage:
                finds.outage[finds.count], finds.branch[finds.count] = outage, branch
                finds.factor[finds.count] = influence[branch] / denominator
                finds.count += 1
