"""Plots, with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fastcascade._api.result import Result, record_of
from fastcascade._base import check
from fastcascade._report import drawing
from fastcascade._report.cascade_map import cascade_map
from fastcascade._report.exceedance import FREQUENCY, PROBABILITY
from fastcascade._report.exceedance import exceedance as draw_exceedance
from fastcascade._results.record import require_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cascade", "convergence", "critical_branches", "exceedance"]


def exceedance(
    results: Result | Iterable[Result] | Mapping[str, Result],
    *,
    levels: ArrayLike | None = None,
    target: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """How often each level is reached, with its 95% band. A mapping's keys are the labels.

    `target` is "probability" or "frequency"; by default the second, if all the models have rates.
    A curve is dotted where its hits are too few to be trusted, or ways to fail may be missing.
    The axis ends soon after the hits become too few. `levels`, in MW, are marked; by default, those
    that `estimate` was given.
    """
    if isinstance(results, Result):
        results = [results]
    named = results.items() if isinstance(results, Mapping) else [(None, r) for r in results]
    records = [(label, record_of(result)) for label, result in named]
    measures = {"probability": PROBABILITY, "frequency": FREQUENCY}
    measure = None if target is None else measures[check.choice("target", target, measures)]
    if measure is FREQUENCY:
        for _, record in records:
            require_rates(record.model)
    return draw_exceedance(records, None if levels is None else check.levels(levels), ax, measure)


def convergence(result: Result, level: float, *, ax: "Axes | None" = None) -> "Axes":
    """The estimate of the probability at `level`, and its 95% band, as the samples add up."""
    return drawing.convergence(record_of(result), check.number("level", level, least=0.0), ax)


def critical_branches(
    result: Result, level: float, *, count: int = 12, ax: "Axes | None" = None
) -> "Axes":
    """The branches with the largest shares of the risk at `level`, with 95% intervals."""
    record_of(result)
    table = result.critical_branches(level)[: check.whole("count", count, least=1)]
    return drawing.critical_shares(table, level, ax)


def cascade(
    result: Result, i: int, *, positions: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Cascade `i` on the network: failures by stage, and the buses that end up shedding.

    On a large grid it shows the cascade's neighbourhood, with the whole in an inset.
    `positions` is (bus rows, 2). Without it, buses are laid out by their distances in the network.
    """
    return cascade_map(record_of(result), i, positions, ax)
