"""The intact network, factorised once.

With B the susceptance matrix and a_k the injection of +1 and -1 at the ends of branch k,

    angles[k]        = B^-1 a_k
    influence[bus]   = the flows that 1 MW at the bus causes (a column of the PTDF)
    influence[n + k] = the flows that a_k causes

B is symmetric, so susceptance[k] * angles[k] is also row k of the PTDF. A small grid keeps these as
dense tables, and a middling one only the first. Any other vector is made by a sparse solve.
"""

from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Indices, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill


class Sweep(Struct):
    """A triangular solve, as the flat list of its steps `x[target] -= factor * x[source]`.

    Columns have two or three entries, so a loop over each would mostly mispredict its own end.
    """

    target: Indices
    source: Indices
    factor: Floats


class Triangle(Struct):
    """The same steps by node: those of node j are the entries first[j] to first[j + 1]."""

    first: Ints
    bus: Indices
    factor: Floats


class Tree(Struct):
    """The elimination tree. Its nodes are the pivots, in order; each has a row and a column."""

    parent: Ints  # one past the last node, for a root
    row_bus: Indices
    column_bus: Indices
    row_node: Ints  # by bus
    column_node: Ints
    lower: Triangle  # by source, with the targets
    upper: Triangle  # by target, with the sources


class Network(Struct):
    from_bus: Indices
    to_bus: Indices
    susceptance: Floats  # MW a radian; 0 for a branch out of service
    shift_flow: Floats  # what the phase shifters alone drive round the intact network

    # A bus's branches in service are edge_branch[first_edge[bus]:first_edge[bus + 1]].
    only_branch: Ints  # by bus, for one that has no other; else -1
    first_edge: Ints
    edge_branch: Ints
    edge_bus: Ints

    forward: Sweep
    pivot_row: Indices
    inverse_pivot: Floats  # 0 at each island's reference bus
    backward: Sweep
    tree: Tree

    angles: FloatTable  # the rows of both end in some zeros
    influence: FloatTable
    # Adding up more rows of the table than this is slower than a sparse solve.
    angles_limit: int
    influence_limit: int
    rows_limit: int  # the same for the rows of an LP, against two solves


@kernel
def sweep(steps: Sweep, x: Floats) -> None:
    target, source, factor = steps.target, steps.source, steps.factor
    for step in range(len(factor)):
        x[target[step]] -= factor[step] * x[source[step]]


@kernel
def solve_angles(network: Network, injection: Floats, angles: Floats) -> None:
    """Solve B angles = injection, and leave `injection` all zero for its next use."""
    sweep(network.forward, injection)
    pivot_row, inverse_pivot = network.pivot_row, network.inverse_pivot
    for bus in range(len(angles)):
        angles[bus] = injection[pivot_row[bus]] * inverse_pivot[bus]
    sweep(network.backward, angles)
    fill(injection, 0.0)


@kernel
def add_transfer(network: Network, injection: Floats, branch: int, amount: float) -> None:
    injection[network.from_bus[branch]] += amount
    injection[network.to_bus[branch]] -= amount


@kernel
def angle_drop(network: Network, angles: Floats, branch: int) -> float:
    return angles[network.from_bus[branch]] - angles[network.to_bus[branch]]


@kernel
def set_flows(network: Network, flows: Floats, base: Floats, angles: Floats) -> None:
    """flows = base + the flows that these angles drive."""
    from_bus, to_bus, susceptance = network.from_bus, network.to_bus, network.susceptance
    for k in range(len(flows)):
        flows[k] = base[k] + susceptance[k] * (angles[from_bus[k]] - angles[to_bus[k]])


@entry_point
def fill_tables(network: Network, injection: Floats, angles: Floats) -> None:
    """Compute those that have rows. They start as zeros, as does `injection`."""
    n_buses, n_branches, influence = len(angles), len(network.susceptance), network.influence
    for branch in range(len(network.angles)):
        add_transfer(network, injection, branch, 1.0)
        solve_angles(network, injection, network.angles[branch, :n_buses])
    for row in range(len(influence)):
        # A difference of two bus columns would lose the digits that a very short branch needs.
        if row < n_buses:
            injection[row] = 1.0
            solve_angles(network, injection, angles)
        cause = angles if row < n_buses else network.angles[row - n_buses]
        set_flows(network, influence[row, :n_branches], influence[row], cause)
