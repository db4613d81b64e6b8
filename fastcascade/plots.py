"""Plots of results, which need matplotlib from the `plot` extra."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fastcascade._analysis.blackout_list import Blackout
from fastcascade._analysis.departures import frequency_departures
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.result import Result, record_of
from fastcascade._api.stored import any_record_of
from fastcascade._base import InputError, check, warn
from fastcascade._report import chronological_drawing, drawing
from fastcascade._report.cascade_map import cascade_map
from fastcascade._report.exceedance import FREQUENCY, PROBABILITY, in_time, leading_measure
from fastcascade._report.exceedance import exceedance as draw_exceedance
from fastcascade._report.run_text import default_levels
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import Record, require_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["blackout", "cascade", "convergence", "critical_branches", "exceedance"]


def exceedance(
    results: Result
    | ChronologicalResult
    | Iterable[Result | ChronologicalResult]
    | Mapping[str, Result | ChronologicalResult],
    *,
    levels: ArrayLike | None = None,
    target: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot how often each level is reached, with its 95% band.

    A curve is drawn only where it can be trusted. It stops where it has under 30 effective hits,
    or where triggers may have been missed. Of more than two curves, only the first has a band.

    Parameters
    ----------
    results : Result or ChronologicalResult, or an iterable or a mapping of either kind
        Each gets a curve. A mapping's keys are the labels.
    levels : float or array_like, optional
        The levels to mark, in MW. By default they are those that `estimate` was given.
    target : {"probability", "frequency"}, optional
        By default it is the frequency, in blackouts a year, if all the models have failure rates.
        A snapshot's warns as `Result.frequency` does. A chronological run's frequency is for one
        replication, and its probability is the share of the time.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not isinstance(results, Iterable):
        results = [results]
    named = results.items() if isinstance(results, Mapping) else [(None, r) for r in results]
    records = [(label, any_record_of(result)) for label, result in named]
    snapshots = [x for _, x in records if isinstance(x, Record)]
    timed = [x for _, x in records if isinstance(x, ChronologicalRecord)]
    if snapshots and timed:
        raise InputError("some results are not chronological; give all of one kind, or share an ax")
    marked = None if levels is None else check.levels(levels)
    measures = {"probability": PROBABILITY, "frequency": FREQUENCY}
    measure = (
        leading_measure(snapshots)
        if target is None
        else measures[check.choice("target", target, measures)]
    )
    if timed:
        measure = in_time(timed, target or "frequency")
    elif measure is FREQUENCY:
        for record in snapshots:
            require_rates(record.model)
        judged = [*(marked or ()), *(level for x in snapshots for level in default_levels(x))]
        if found := frequency_departures(snapshots, judged):
            warn(*found)
            measure = measure._replace(axis=f"{measure.axis},\nby snapshots only")
    return draw_exceedance(records, marked, ax, measure)


def blackout(blackout: Blackout, ax: "Axes | None" = None) -> "Axes":
    """Plot one blackout of a chronological run against time.

    It shows the shed in MW, a bar for each outage, and the MWh in any stores.

    Parameters
    ----------
    blackout : Blackout
        What `ChronologicalResult.blackout` gives.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not isinstance(blackout, Blackout):
        raise InputError(
            f"this {type(blackout).__name__} is no Blackout; give one of a chronological run, such "
            "as run.blackout(0)"
        )
    return chronological_drawing.blackout(blackout, ax)


def convergence(result: Result, level: float, *, ax: "Axes | None" = None) -> "Axes":
    """Plot a level's probability, and its 95% band, as the samples add up.

    Parameters
    ----------
    result : Result
        A run that kept its samples, and so is not a summary.
    level : float
        The shed in MW that counts as a blackout.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return drawing.convergence(record_of(result), check.number("level", level, least=0.0), ax)


def critical_branches(
    result: Result, level: float, *, count: int = 12, ax: "Axes | None" = None
) -> "Axes":
    """Plot the branches with the largest shares of the risk, with 95% intervals.

    Parameters
    ----------
    result : Result
        A run that kept its samples, and so is not a summary.
    level : float
        The shed in MW that counts as a blackout.
    count : int, default 12
        The most branches to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    record_of(result)
    table = result.critical_branches(level)[: check.whole("count", count, least=1)]
    return drawing.critical_shares(table, level, ax)


def cascade(
    result: Result, i: int, *, positions: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one cascade on the network.

    The map shows the failures by stage, and the buses that end up shedding. On a large grid it
    shows the cascade's neighbourhood, with the whole in an inset.

    Parameters
    ----------
    result : Result
        A run of a `Model`.
    i : int
        The cascade's number, as `Result.cascade` takes it.
    positions : array_like of shape (bus rows, 2), optional
        Each bus's x and y. By default, buses are laid out by their distances in the network.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return cascade_map(record_of(result), i, positions, ax)
