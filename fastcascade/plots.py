"""Plots, with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastcascade import _arguments as check
from fastcascade._errors import InputError, require
from fastcascade._estimates import FEWEST_EFFECTIVE_HITS, Z, interval
from fastcascade._layout import bus_positions
from fastcascade._model import Model
from fastcascade._result import Result, _level, _record_of
from fastcascade._table import printable
from fastcascade._tail import AA, AAA, W, by_sample

__all__ = ["cascade", "convergence", "critical_branches", "exceedance"]

_POINTS = 400


def exceedance(results: Result | Iterable[Result] | Mapping[str, Result], *, ax: Any = None) -> Any:
    """The probability of reaching each level, with its 95% band. A mapping's keys are the labels.

    A curve is dotted where it rests on too few effective hits to be trusted.
    """
    if isinstance(results, Result):
        results = [results]
    named = results.items() if isinstance(results, Mapping) else [(None, r) for r in results]
    ax, lines, labels = _axes(ax), [], []
    for label, result in named:
        record = _record_of(result)
        tail, count = record.tail, max(record.n_samples, 1)
        top = tail.highest.max(initial=1.0)
        levels = np.geomspace(max(top / 1000, tail.lowest.min(initial=top) / 2), top, _POINTS)
        rows = np.searchsorted(tail.highest, levels * (1 - 1e-12))
        total, squares, cubes = (tail.onward(column)[rows] for column in (W, AA, AAA))
        value = np.where(total > 0, total / count, np.nan)
        low, high = interval(np.where(total > 0, total, np.nan), squares, cubes, count)
        (line,) = ax.plot(
            levels, np.where(total**2 >= FEWEST_EFFECTIVE_HITS * squares, value, np.nan)
        )
        ax.plot(levels, value, ":", color=line.get_color())
        ax.fill_between(levels, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        lines.append(line)
        labels.append(printable(str(label or f"{record.method!r}, {record.n_samples:,} samples")))
    if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set(xlim=(1, 10), ylim=(1e-3, 1), title="No sample shed any load")
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="Load shed, MW",
        ylabel="Probability of at least this shed",
    )
    ax.grid(alpha=0.3)
    _as_text(ax.legend(lines, labels, loc="lower left").get_texts())
    return ax


def convergence(result: Result, level: float, *, ax: Any = None) -> Any:
    """The estimate of the probability at `level`, and its 95% band, as the samples add up."""
    record = _record_of(result)
    _ = record.samples  # refuses a summary
    hits = record.reaching(_level(level))
    assert hits.index is not None
    terms = by_sample(hits, np.exp(hits.log_weight), split=record.split)
    counts = np.unique(np.geomspace(2, max(record.n_samples, 2), _POINTS).round())
    seen = np.searchsorted(record.position_of(np.unique(hits.index)), counts)
    counts, seen = counts[seen > 0], seen[seen > 0]
    total, squares, cubes = (np.cumsum(terms**power)[seen - 1] for power in (1, 2, 3))
    ax = _axes(ax)
    ax.plot(counts, total / counts)
    ax.fill_between(counts, *interval(total, squares, cubes, counts), alpha=0.2, linewidth=0)
    if len(counts):
        ax.set(xscale="log", ylim=(0, 3 * total[-1] / counts[-1]))
    ax.set(xlabel="Samples", ylabel=f"Probability of at least {level:,g} MW")
    ax.ticklabel_format(axis="y", scilimits=(-2, 2))
    ax.grid(alpha=0.3)
    return ax


def critical_branches(result: Result, level: float, *, count: int = 12, ax: Any = None) -> Any:
    """The branches with the largest shares of the risk at `level`, with 95% intervals."""
    table = Result(_record_of(result)).critical_branches(level)[
        : check.whole("count", count, least=1)
    ]
    ax, places = _axes(ax), np.arange(len(table))
    for shift, column, label in (
        (-0.2, "initiator_share", "Fails first"),
        (0.2, "later_share", "Fails later"),
    ):
        shares = [100 * share.value for share in table[column]]
        errors = np.nan_to_num([100 * Z * share.stderr for share in table[column]])
        ax.barh(places + shift, shares, 0.4, xerr=errors, label=label)
    ax.set_yticks(places, [printable(name)[:50] for name in table["name"]])
    _as_text(ax.get_yticklabels())
    ax.invert_yaxis()
    ax.set(xlabel=f"Share of the risk at {level:,g} MW and above, %", xlim=(0, None))
    ax.legend()
    return ax


def cascade(result: Result, i: int, *, positions: Any = None, ax: Any = None) -> Any:
    """Cascade `i` on the network: failed branches by stage, and the buses that end up shedding.

    `positions` is (bus rows, 2). Without it, buses are laid out by their distances in the network.
    """
    model = _record_of(result).model
    if not isinstance(model, Model):
        raise InputError("a CustomModel has no network to draw; use result.cascade(i)")
    grid, story, ax = model.grid, result.cascade(i), _axes(ax)
    xy = (
        bus_positions(grid)
        if positions is None
        else check.values("positions", positions, least=-np.inf)
    )
    if xy.shape != (grid.n_buses, 2):
        raise InputError(f"positions has shape {xy.shape}; give ({grid.n_buses}, 2), a row a bus")
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    segments = np.stack([xy[grid._branches.from_bus], xy[grid._branches.to_bus]], axis=1)
    ax.add_collection(
        LineCollection(list(segments[grid._branches.in_service]), colors="0.78", linewidths=0.7)
    )
    for number, stage in enumerate(story.stages, 1):
        colour = colormaps["plasma"](0.8 * (number - 1) / max(len(story.stages) - 1, 1))
        lost = segments[list(stage.branches)]
        ax.add_collection(LineCollection(list(lost), colors=colour, linewidths=2.5, zorder=3))
        for middle in lost.mean(axis=1):
            box = {"boxstyle": "circle,pad=0.15", "facecolor": colour, "linewidth": 0}
            ax.text(
                *middle, number, color="white", size=6, ha="center", va="center", bbox=box, zorder=4
            )
    if story.stages and (shed := story.stages[-1].bus_shed):
        rows = np.flatnonzero(np.isin(grid._buses.number, list(shed)))
        sizes = np.array([shed[number] for number in grid._buses.number[rows].tolist()])
        ax.scatter(*xy[rows].T, 20 + 400 * sizes / sizes.max(), "tab:red", alpha=0.35, linewidths=0)
    ax.autoscale()
    ax.set_axis_off()
    ax.set_title(
        f"Sample {story.sample}: {story.shed:,.0f} MW shed (red); failures are numbered by stage",
        size=10,
    )
    return ax


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", extra="plot", purpose="a plot").subplots(
        layout="constrained"
    )[1]


def _as_text(labels: Iterable[Any]) -> None:
    """A dollar sign in a user's name would otherwise begin a formula."""
    for label in labels:
        label.set(parse_math=False, usetex=False)
