"""One cascade on the network. On a large grid: its neighbourhood, and the whole in an inset.

Nothing is told by colour alone, so the picture can be printed in grey.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from fastcascade._analysis.replay import Cascade, cascade
from fastcascade._base import Floats, InputError, Ints, check
from fastcascade._grid.tables import GridTables
from fastcascade._model.grid_model import has_grid
from fastcascade._report.drawing import axes
from fastcascade._results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastcascade._report.label_placement import Placer

SIZE = (8.0, 6.5)  # inches
_SIDE = 0.24  # of the width, for the inset and the legend
_SHED_IN_VIEW, _SHED_NAMED = 8, 3  # buses, those that shed most
_FIRST: dict[str, Any] = {"color": "black", "linewidth": 3.6}
_LATER: dict[str, Any] = {"color": "#d95f02", "linewidth": 2.0}
_INTACT: dict[str, Any] = {"color": "0.75", "linewidth": 0.6}
_SHED: dict[str, Any] = {"facecolor": "#6baed655", "edgecolor": "#2171b5", "linewidth": 0.7}
_UNIT: dict[str, Any] = {"marker": "^", "facecolor": "white", "edgecolor": "black", "s": 55}
_POCKET: dict[str, Any] = {"marker": "X", "facecolor": "#a50f15", "edgecolor": "white", "s": 70}
_LOW: dict[str, Any] = {"marker": "v", "facecolor": "#fcbba1", "edgecolor": "#a50f15", "s": 35}
PIVOTS = 40
REFINED_UP_TO = 1500  # buses; refining needs the distance of every pair
REFINEMENTS = 60
ROOM = 70  # buses that a page shows with ease
_NEAR = 4  # branches; greater distances are shortened in a neighbourhood
_SOURCES = 50  # searched from at a time, which bounds the memory


class _Damage(NamedTuple):
    """By bus row. Parallel circuits lie on one line, and units at one bus on one mark."""

    lines: dict[tuple[int, ...], list[int]]  # the stages at which they fail
    units: dict[int, list[int]]
    shed: dict[int, float]  # MW, the largest first
    pocket: list[int]  # where load is shed for a voltage collapse
    low: list[int]  # or only for a low voltage

    @staticmethod
    def of(grid: GridTables, story: Cascade) -> "_Damage":
        damage, ends = _Damage({}, {}, {}, [], []), np.column_stack(grid.branches[:2])
        for number, stage in enumerate(story.stages, 1):
            for pair in np.sort(ends[list(stage.branches)]).tolist():
                damage.lines.setdefault(tuple(pair), []).append(number)
            failed = [failure.row for failure in stage.failures if failure.kind == "generator"]
            for bus in grid.units.bus[[*failed, *stage.generators]].tolist():
                damage.units.setdefault(bus, []).append(number)
        row_of = {number: row for row, number in enumerate(grid.buses.number.tolist())}
        for stage in story.stages[-1:]:
            damage.shed.update({row_of[bus]: mw for bus, mw in stage.bus_shed.items()})
            causes = stage.shed_by_cause or {}
            damage.pocket.extend(row_of[bus] for bus in causes.get("collapse", ()))
            low = (row_of[bus] for bus in causes.get("voltage", ()))
            damage.low.extend(row for row in low if row not in damage.pocket)
        return damage

    def buses(self, shedding: int) -> list[int]:
        """Those that shed most, and then those of the failures in their order."""
        ends = (bus for pair in self.lines for bus in pair)
        return list(
            dict.fromkeys(
                [*list(self.shed)[:shedding], *self.pocket[:shedding], *ends, *self.units]
            )
        )

    def ends(self, *, first: bool) -> Ints:
        pairs = [pair for pair, stages in self.lines.items() if (stages[0] == 1) == first]
        return np.array(pairs, np.int64).reshape(-1, 2)


def cascade_map(record: Record, i: int, positions: ArrayLike | None, ax: "Axes | None") -> "Axes":
    model = record.model
    if not has_grid(model):
        raise InputError("a CustomModel has no network to draw; use result.cascade(i)")
    grid, story = model.grid, cascade(record, i)
    whole = (
        bus_positions(grid)
        if positions is None
        else check.values("positions", positions, least=-np.inf)
    )
    if whole.shape != (grid.n_buses, 2):
        raise InputError(
            f"positions has shape {whole.shape}; give ({grid.n_buses}, 2), a row a bus"
        )
    damage, ax = _Damage.of(grid, story), axes(ax, SIZE)
    from fastcascade._report.label_placement import Placer

    focus, placer = np.array(damage.buses(_SHED_IN_VIEW), np.int64), Placer(ax)
    close_up = grid.n_buses > ROOM and len(focus) > 0
    xy = neighbourhood(grid, focus, whole) if close_up and positions is None else whole
    _network(ax, placer, grid, damage, xy)
    _labels(placer, grid, damage, xy)
    _frame(ax, xy[focus] if close_up and xy is whole else xy, whole, _SIDE)
    if close_up:
        placer.avoid_box(_inset(ax, grid, damage, whole))
    placer.avoid_box(_legend(ax, damage))
    ax.set_axis_off()
    title = f"Sample {story.sample}: {story.shed:,.0f} MW shed"
    if damage.shed:
        title += f" at {len(damage.shed):,} bus{'es' * (len(damage.shed) > 1)}"
    key = "Boxed numbers are stages, and plain ones buses, where there is room"
    ax.set_title(f"{title}\n{key}", size=10)
    return ax


def _lines(ax: "Axes", segments: Floats, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(list(segments), capstyle="round", **style), autolim=False)


def _marks(ax: "Axes", xy: Floats, **style: Any) -> None:
    ax.scatter(xy[:, 0], xy[:, 1], **style)


def _intact(grid: GridTables, xy: Floats) -> Floats:
    segments = xy[np.column_stack(grid.branches[:2])[grid.branches.in_service]]
    return segments[np.isfinite(segments).all(axis=(1, 2))]


def _network(ax: "Axes", placer: "Placer", grid: GridTables, damage: _Damage, xy: Floats) -> None:
    _lines(ax, intact := _intact(grid, xy), zorder=1, **_INTACT)
    placer.avoid(intact, 0, strictly=False)
    _marks(ax, xy[np.isfinite(xy[:, 0]) & grid.buses.in_service], s=5, c="0.6", linewidths=0)
    if shed := {bus: mw for bus, mw in damage.shed.items() if np.isfinite(xy[bus, 0])}:
        areas = 15 + 450 * np.array(list(shed.values())) / max(shed.values())
        _marks(ax, xy[list(shed)], s=areas, zorder=2, **_SHED)
        radii = (0.45 * np.sqrt(areas)).astype(int)
        for radius in np.unique(radii).tolist():
            placer.avoid_marks(xy[list(shed)][radii == radius], radius, strictly=False)
    for buses, style in ((damage.pocket, _POCKET), (damage.low, _LOW)):
        _marks(ax, xy[buses][np.isfinite(xy[buses, 0])], zorder=4.5, **style)
    for first, style in ((False, _LATER), (True, _FIRST)):
        segments = xy[damage.ends(first=first)]
        _lines(ax, segments, zorder=3, **style)
        _marks(ax, segments.reshape(-1, 2), s=16, c="white", edgecolors="black", zorder=4)
        placer.avoid(segments, 2)
    units = xy[list(damage.units)]
    _marks(ax, units, zorder=5, **_UNIT)
    placer.avoid_marks(units, 4)


def _labels(placer: "Placer", grid: GridTables, damage: _Damage, xy: Floats) -> None:
    marks = [(stages, xy[list(pair)].mean(axis=0)) for pair, stages in damage.lines.items()]
    marks += [(stages, xy[bus]) for bus, stages in damage.units.items()]
    for stages, at in sorted(marks, key=lambda mark: mark[0]):
        ink, paper = ("white", "black") if stages[0] == 1 else ("black", "white")
        box = {"boxstyle": "round,pad=0.22", "facecolor": paper, "linewidth": 0.6}
        text = ",".join(map(str, dict.fromkeys(stages)))
        placer.label(text, at, (4, 7, 11, 16, 24), leader=True, bbox=box, color=ink, size=7.5)
    named = dict(list(damage.shed.items())[:_SHED_NAMED])
    for bus in damage.buses(_SHED_IN_VIEW):
        text = str(grid.buses.number[bus])
        if bus in named:
            text = f"{named[bus]:,.{0 if named[bus] >= 10 else 1}f} MW at bus {text}"
            style = {"color": "#08306b", "size": 7.5, "weight": "bold"}
            placer.label(text, xy[bus], (10, 14, 20, 28), leader=True, **style)
        else:
            placer.label(text, xy[bus], (3, 5, 8, 11), color="0.25", size=7)


def _frame(ax: "Axes", shown: Floats, whole: Floats, side: float) -> None:
    """Limits around the buses shown, with a share of the width left free on the right."""
    low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
    pad = np.maximum(0.08 * (high - low), 0.01 * np.ptp(whole, axis=0))
    pad[pad == 0] = 1.0
    low, high = low - pad, high + pad
    ax.set(xlim=(low[0], low[0] + (high[0] - low[0]) / (1 - side)), ylim=(low[1], high[1]))


def _inset(ax: "Axes", grid: GridTables, damage: _Damage, whole: Floats) -> "Axes":
    inset = ax.inset_axes((1 - _SIDE, 0.68, _SIDE, 0.31), xticks=[], yticks=[], zorder=7)
    _lines(inset, _intact(grid, whole), color="0.75", linewidth=0.3, zorder=1)
    _marks(inset, whole[list(damage.shed)], s=3, c=_SHED["edgecolor"], alpha=0.5, linewidths=0)
    for first, style in ((False, _LATER), (True, _FIRST)):
        _lines(inset, whole[damage.ends(first=first)], **style | {"linewidth": 1.5 + first})
    _marks(inset, whole[list(damage.units)], zorder=3, **_UNIT | {"s": 10, "linewidth": 0.5})
    _frame(inset, whole, whole, 0.0)
    inset.set_xlabel(f"All {grid.n_buses:,} buses", size=7.5, labelpad=2)
    inset.spines[:].set(color="0.6", linewidth=0.6)
    return inset


def _legend(ax: "Axes", damage: _Damage) -> Any:
    from matplotlib.lines import Line2D

    def mark(marker: str, style: dict[str, Any]) -> Line2D:
        return Line2D(
            [], [], ls="", marker=marker, ms=8, mfc=style["facecolor"], mec=style["edgecolor"]
        )

    entries = {
        "Fails first": len(damage.ends(first=True)) and Line2D([], [], **_FIRST),
        "Fails later": len(damage.ends(first=False)) and Line2D([], [], **_LATER),
        "Stays in": Line2D([], [], **_INTACT),
        "Unit lost": damage.units and mark("^", _UNIT),
        "Load shed": damage.shed and mark("o", _SHED),
        "Voltage collapse": damage.pocket and mark("X", _POCKET),
        "Low voltage": damage.low and mark("v", _LOW),
    }
    shown = {name: entry for name, entry in entries.items() if isinstance(entry, Line2D)}
    return ax.legend(shown.values(), shown, loc="lower right", fontsize=8, framealpha=1)


def bus_positions(grid: GridTables) -> Floats:
    """(buses, 2), with distances on the page close to those along the branches."""
    n, graph = grid.n_buses, _graph(grid)
    # Pivot multidimensional scaling (Brandes and Pich, 2006), from buses spread far apart.
    rows = [_hops(graph, 0)]
    while len(rows) < min(PIVOTS, n):
        rows.append(_hops(graph, int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    u, s, _ = np.linalg.svd(squares, full_matrices=False)
    # Buses with the same neighbours would otherwise coincide.
    positions = np.random.default_rng(0).normal(0.0, 1e-3 * np.sqrt(s[0] / n) + 1e-9, (n, 2))
    positions[:, : len(s)] += (u * np.sqrt(s))[:, :2]
    if 1 < n <= REFINED_UP_TO:
        return _refined(positions, _hops(graph, np.arange(n)), REFINEMENTS)
    return positions


def neighbourhood(grid: GridTables, buses: Ints, whole: Floats) -> Floats:
    """Positions for some buses and their neighbours alone, and NaN for the rest.

    They start from those in `whole`, so that the two maps face much the same way.
    """
    graph = _graph(grid)
    chosen = np.isin(np.arange(grid.n_buses), buses)
    ties = ((graph + graph.T) > 0) @ chosen.astype(np.float64) * ~chosen
    # First the neighbours that join two of the buses, since they show how the failures are linked.
    room = max(ROOM - len(buses), min(np.count_nonzero(ties > 1), len(buses) // 2))
    near = np.argsort(-ties, kind="stable")[:room]
    rows = np.union1d(buses, near[ties[near] > 0])
    positions = np.full_like(whole, np.nan)
    positions[rows] = whole[rows]
    if 1 < len(rows) <= REFINED_UP_TO:
        parts = np.split(rows, range(_SOURCES, len(rows), _SOURCES))
        hops = np.vstack([_hops(graph, part)[:, rows] for part in parts])
        hops = np.minimum(hops, np.sqrt(_NEAR * np.minimum(hops, hops.T)))
        rounds = int(np.clip(1e7 / hops.size, REFINEMENTS, 400))
        positions[rows] = _refined(whole[rows], hops, rounds)
    return positions


def _graph(grid: GridTables) -> sp.csr_array:
    ends, n = (grid.branches.from_bus, grid.branches.to_bus), grid.n_buses
    return sp.csr_array((np.ones(grid.n_branches), ends), shape=(n, n))


def _hops(graph: sp.csr_array, sources: int | Ints) -> Floats:
    distance = dijkstra(graph, directed=False, indices=sources, unweighted=True)
    return np.where(np.isfinite(distance), distance, distance[np.isfinite(distance)].max() / 2 + 2)


def _refined(positions: Floats, hops: Floats, rounds: int) -> Floats:
    """Stress majorisation: each bus moves to where the others, near ones most, would have it."""
    weight = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    z = positions @ [1, 1j]
    z *= hops.max() / np.abs(z - z.mean()).max() / 2
    for _ in range(rounds):
        apart = z[:, None] - z
        moved = (weight * (z + hops * apart / (np.abs(apart) + 1e-12))).sum(axis=1)
        # Not all the way, or two buses with nothing else near would swap places for ever.
        z = 0.1 * z + 0.9 * moved / weight.sum(axis=1)
    return np.column_stack([z.real, z.imag])
