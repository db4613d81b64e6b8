"""The intact network, factorised once.

With B the susceptance matrix and a_k the injection of +1 and -1 at the ends of branch k,

    angles[k]        = B^-1 a_k
    influence[bus]   = the flows that 1 MW at the bus causes (a column of the PTDF)
    influence[n + k] = the flows that a_k causes

B is symmetric, so susceptance[k] * angles[k] is also row k of the PTDF. A small grid keeps these as
dense tables, and a middling one only the first. Any other vector is made by a sparse solve.
"""

from fastcascade_kernels.runtime.blocks import BLOCK, load, spread, store
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Indices, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill


class Sweep(Struct):
    """A triangular solve, four rows at a time: `x[target] -= the sum of factor * x[source]`.

    The rows of a group do not depend on one another, so the processor overlaps their sums. Their
    entries take turns, and zeros make them equally long.
    """

    target: Indices  # four for each group
    stop: Ints  # by group, where its entries end
    source: Indices
    factor: Floats


class Core(Struct):
    """The buses that are eliminated last. The factors are nearly full there.

    So their inverses are kept, transposed. Their product would lose a very short branch's digits.
    """

    row_bus: Indices
    column_bus: Indices
    lower: FloatTable
    upper: FloatTable
    every: Ints  # 0, 1, 2...


class Triangle(Struct):
    """The same steps by node: those of node j are the entries first[j] to first[j + 1]."""

    first: Ints
    bus: Indices
    factor: Floats


class Tree(Struct):
    """The elimination tree. Its nodes are the pivots, in order; each has a row and a column."""

    parent: Ints  # one past the last node, for a root or a child of the core
    row_bus: Indices
    column_bus: Indices
    row_node: Ints  # by bus; one past the last for the core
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
    inverse_pivot: Floats  # 0 at each island's reference bus, and 1 in the core
    core: Core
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
    target, source, factor, i = steps.target, steps.source, steps.factor, 0
    for group in range(len(steps.stop)):
        at, stop = 4 * group, steps.stop[group]
        a, b, c, d = x[target[at]], x[target[at + 1]], x[target[at + 2]], x[target[at + 3]]
        while i < stop:
            a -= factor[i] * x[source[i]]
            b -= factor[i + 1] * x[source[i + 1]]
            c -= factor[i + 2] * x[source[i + 2]]
            d -= factor[i + 3] * x[source[i + 3]]
            i += 4
        x[target[at]], x[target[at + 1]], x[target[at + 2]], x[target[at + 3]] = a, b, c, d


@kernel
def solve_core(core: Core, picked: Ints, injection: Floats, angles: Floats) -> None:
    """Between the sweeps. `injection` is all zero, and is borrowed.

    The core's injections stand in `angles`, and are 0 but for those that are picked.
    """
    bus, found = core.column_bus, injection[: len(core.column_bus)]
    for at in range(0, len(bus), BLOCK):
        block = spread(0.0)
        for i in picked:
            if i >= at + BLOCK:
                break
            block += angles[bus[i]] * load(core.lower[i], at)
        store(found, at, block)
    for at in range(0, len(bus), BLOCK):
        block = spread(0.0)
        for i in range(at, len(bus)):
            block += found[i] * load(core.upper[i], at)
        store(found, at, block)
    for i in range(len(bus)):
        angles[bus[i]], found[i] = found[i], 0.0


@kernel
def solve_angles(network: Network, injection: Floats, angles: Floats) -> None:
    """Solve B angles = injection, and leave `injection` all zero for its next use."""
    begin_solve(network, injection, angles)
    sweep(network.backward, angles)


@kernel
def begin_solve(network: Network, injection: Floats, angles: Floats) -> None:
    """All but the backward sweep. What that starts from is linear in the injection."""
    sweep(network.forward, injection)
    pivot_row, inverse_pivot = network.pivot_row, network.inverse_pivot
    for bus in range(len(angles)):
        angles[bus] = injection[pivot_row[bus]] * inverse_pivot[bus]
    fill(injection, 0.0)
    solve_core(network.core, network.core.every, injection, angles)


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
