"""A grid's AC data, checked and laid out for the kernels."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fastcascade._base import Bools, Floats, InputError, Ints
from fastcascade._grid.ac_data import ROWS_OF, AcData
from fastcascade._grid.tables import GridTables
from fastcascade_kernels.ac.equations import Admittances
from fastcascade_kernels.ac.factors import Pattern
from fastcascade_kernels.ac.workspace import Reactive

STIFFNESS = 10.0
_LARGEST = 1e12


def checked_ac_data(grid: GridTables) -> AcData:
    """With zeros in the rows that are out of service."""
    if grid.ac is None:
        raise InputError(
            f"{grid.name} has no AC data, since it was stored before grids kept them; read its "
            "file again"
        )
    on = {"bus": grid.buses.in_service, "branch": grid.branches.in_service}
    on["branch"] = on["branch"] | (grid.ac.live_end > 0)
    on["generator"] = grid.units.in_service
    columns = {name: np.where(on[ROWS_OF[name]], x.T, 0.0).T for name, x in grid.ac.columns.items()}
    data = grid.ac._replace(**columns)  # type: ignore[arg-type]
    regulates = on["generator"] & ~np.isnan(data.set_point)

    def refuse(bad: Bools, name: str, problem: str) -> None:
        if bad.any():
            kind, row = ROWS_OF[name], int(bad.argmax())
            raise InputError(
                f"an AC flow cannot use {kind} row {row} ({getattr(grid, f'{kind}_label')(row)}), "
                f"whose {name.replace('_', ' ')} is {columns[name][row]}; {problem}"
            )

    exempt = {"q_min": regulates & (data.q_min < 0), "q_max": regulates & (data.q_max > 0)}
    exempt["set_point"] = ~regulates
    for name, column in columns.items():
        is_sound = (np.abs(column) < _LARGEST).all(axis=tuple(range(1, column.ndim)))
        refuse(~np.asarray(is_sound | exempt.get(name, False)), name, "give a number")
    refuse(data.q_min > data.q_max, "q_min", "give a Qmin that is not above its Qmax")
    refuse(regulates & ~(data.set_point > 0), "set_point", "give a Vg such as 1.02 per unit")
    if not (data.q_min < data.q_max).any():
        raise InputError(
            f"{grid.name} has no data for an AC flow: no unit in service holds a voltage between "
            "reactive limits; give the units Qmin, Qmax and Vg, at buses of type 2 or 3"
        )
    return data._replace(set_point=np.where(regulates, data.set_point, np.nan))


def admittances_of(grid: GridTables, data: AcData) -> Admittances:
    """The pi model, with the tap at the first end."""
    branches, on = grid.branches, grid.branches.in_service
    bus, pattern = _eliminated(grid.n_buses, branches.from_bus[on], branches.to_bus[on])
    first, second = (np.argsort(bus)[end] for end in branches[:2])
    is_live = on | (
        (data.live_end > 0) & np.isfinite(branches.reactance) & (branches.reactance != 0)
    )
    reactance = np.where(is_live, branches.reactance, 1.0)
    series = is_live / (data.resistance + 1j * reactance)
    tap, end = branches.tap * np.exp(1j * np.radians(branches.shift)), series + 0.5j * data.charging
    shunts = data.end_shunts[:, ::2] + 1j * data.end_shunts[:, 1::2]
    own = np.array([end / branches.tap**2, end], np.complex128) + shunts.T
    from_to, to_from = -series / tap.conj(), -series / tap
    shunt = 1j * data.susceptance[bus] / grid.base_mva
    for side, node in enumerate(
        (first, second)
    ):  # a branch that is open at one end is a shunt at the other
        rows = np.flatnonzero(is_live & ~on & (data.live_end == side + 1))
        drawn = own[side, rows] - from_to[rows] * to_from[rows] / own[1 - side, rows]
        np.add.at(shunt, node[rows], drawn)
    # Extra support at a series capacitor would push its voltage the wrong way.
    is_at_capacitor = np.isin(
        np.arange(len(bus)), np.append(first, second)[np.tile(on & (reactance < 0), 2)]
    )
    return Admittances(
        bus=bus,
        pattern=pattern,
        shunt=shunt,
        stiffness=np.where(is_at_capacitor, 0.0, STIFFNESS),
        in_service=np.array(on),
        from_node=first.astype(np.uint32),
        to_node=second.astype(np.uint32),
        own_from=own[0],
        from_to=from_to,
        to_from=to_from,
        own_to=own[1],
        from_block=_blocks(pattern.first, pattern.neighbour, first, second),
        to_block=_blocks(pattern.first, pattern.neighbour, second, first),
    )


def reactive_of(
    grid: GridTables, data: AcData, bus: Ints, demand: Floats, scale: float
) -> Reactive:
    """`demand` is the case's by bus, which is `scale` times its own."""
    node, units, mva = np.argsort(bus), grid.units, grid.base_mva
    set_point, holders = np.ones(len(bus)), np.flatnonzero(~np.isnan(data.set_point))
    buses, first = np.unique(units.bus[holders], return_index=True)
    set_point[buses] = data.set_point[holders[first]]
    ratio = np.divide(scale * data.reactive_load, demand, out=np.zeros(len(bus)), where=demand > 0)
    return Reactive(
        base_mva=mva,
        node=node,
        load_ratio=ratio[bus],
        fixed_load=np.where(demand > 0, 0.0, data.reactive_load / mva)[bus],
        set_point=set_point[bus],
        case_u=np.zeros(len(bus), np.complex128),
        case_q=np.zeros(len(bus)),
        below=np.zeros(len(bus)),
        above=np.zeros(len(bus)),
        unit_node=node[units.bus],
        unit_min=data.q_min / mva,
        unit_max=data.q_max / mva,
        needs_capacity=units.capacity > 0,
    )


def _eliminated(n_buses: int, first: Ints, second: Ints) -> tuple[Ints, Pattern]:
    """The buses in an order of minimum degree, and the pattern of the factors in that order."""
    ends = np.append(first, second), np.append(second, first)
    graph = sp.csc_array((np.ones(len(ends[0])), ends), shape=(n_buses, n_buses))
    # In this matrix's factors no entry cancels, so they show all the fill.
    matrix = sp.diags_array(graph.sum(axis=0) + 1e-6) - graph
    lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    lower = sp.csc_array(sp.tril(lu.L, -1))
    lower.sort_indices()
    degree, height = np.diff(lower.indptr), [0] * n_buses
    for child in np.flatnonzero(degree).tolist():
        parent = lower.indices[lower.indptr[child]]
        height[parent] = max(height[parent], height[child] + 1)
    # Pivots of one height are independent, and loops of one length are foreseen by the processor.
    order = np.lexsort((degree, height))
    lower = sp.csc_array(lower[order][:, order])
    lower.sort_indices()
    starts, neighbour = lower.indptr.astype(np.int64), lower.indices.astype(np.uint32)
    degree = np.diff(starts)
    first_target = np.append(0, np.cumsum(degree**2))
    pivot = np.repeat(np.arange(n_buses), degree**2)
    column, row = np.divmod(np.arange(len(pivot)) - first_target[pivot], degree[pivot])
    pairs = (neighbour[starts[pivot] + place].astype(np.int64) for place in (row, column))
    target = _blocks(starts, neighbour, *pairs)
    pattern = Pattern(first=starts, neighbour=neighbour, first_target=first_target, target=target)
    return np.argsort(lu.perm_c)[order].astype(np.int64), pattern


def _blocks(first: Ints, neighbour: np.ndarray, row: Ints, column: Ints) -> np.ndarray:
    """Where the factors keep each of these blocks."""
    n_nodes = len(first) - 1
    keys = np.repeat(np.arange(n_nodes), np.diff(first)) * n_nodes + neighbour
    entry = np.searchsorted(keys, np.minimum(row, column) * n_nodes + np.maximum(row, column))
    return np.where(row == column, row, n_nodes + 2 * entry + (row > column)).astype(np.uint32)
