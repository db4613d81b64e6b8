"""The simpler plots, and what all share. matplotlib is imported only by a call."""

from typing import TYPE_CHECKING

import numpy as np

from fastcascade._base import Table, require
from fastcascade._report.labels import as_text, shortened
from fastcascade._results.estimators import Z, interval
from fastcascade._results.record import Record
from fastcascade._results.tail import by_sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 400


def convergence(record: Record, level: float, ax: "Axes | None") -> "Axes":
    _ = record.samples  # refuses a summary
    hits = record.reaching(level)
    assert hits.index is not None
    terms = by_sample(hits, np.exp(hits.log_weight), split=record.split)
    counts = np.unique(np.geomspace(2, max(record.n_samples, 2), POINTS).round())
    seen = np.searchsorted(record.position_of(np.unique(hits.index)), counts)
    counts, seen = counts[seen > 0], seen[seen > 0]
    total, squares, cubes = (np.cumsum(terms**power)[seen - 1] for power in (1, 2, 3))
    ax = axes(ax)
    ax.plot(counts, total / counts)
    ax.fill_between(counts, *interval(total, squares, cubes, counts), alpha=0.2, linewidth=0)
    if len(counts):
        ax.set(xscale="log", ylim=(0, 3 * total[-1] / counts[-1]))
    ax.set(xlabel="Samples", ylabel=f"Probability of at least {level:,g} MW")
    ax.ticklabel_format(axis="y", scilimits=(-2, 2))
    ax.grid(alpha=0.3)
    return ax


def critical_shares(table: Table, level: float, ax: "Axes | None") -> "Axes":
    """Of some rows of the critical branches."""
    ax, places = axes(ax), np.arange(len(table))
    for shift, column, label, colour in (
        (-0.2, "initiator_share", "Fails first", "#2171b5"),
        (0.2, "later_share", "Fails later", "#fdae6b"),  # much the lighter, for print in grey
    ):
        shares = [100 * share.value for share in table[column]]
        errors = np.nan_to_num([100 * Z * share.stderr for share in table[column]])
        ax.barh(places + shift, shares, 0.4, xerr=errors, label=label, color=colour)
    names = [shortened(f"{row['name']} [row\u00a0{row['branch']}]", 56) for row in table]
    ax.set_yticks(places, names, size=8)
    labels = ax.get_yticklabels()
    as_text(labels)
    ax.set_yticks(places, [label.get_text() for label in labels])  # or a drawing would undo that
    ax.invert_yaxis()
    ax.set(xlabel=f"Share of the risk at {level:,g} MW, %", xlim=(0, None))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def axes(ax: "Axes | None", size: tuple[float, float] | None = None) -> "Axes":
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", extra="plot", purpose="a plot")
    return pyplot.subplots(figsize=size, layout="constrained")[1]
