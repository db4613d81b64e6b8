"""How often each level of shed is reached, as a curve. A `Measure` says in what terms."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._base import Bools, Floats, printable
from fastcascade._report.chronological_text import highest_round_level, per
from fastcascade._report.drawing import POINTS, axes
from fastcascade._report.labels import as_text
from fastcascade._report.run_text import sampling
from fastcascade._results.chronicle import ROUND_LEVELS
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.estimators import MIN_EFFECTIVE_HITS, frequency_of, from_sums, interval
from fastcascade._results.missed_triggers import MissedTriggers
from fastcascade._results.record import BaseRecord, Record
from fastcascade._results.tail import AA, AAA, C_POWERS, W
from fastcascade._sampling.cascades import HIT_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEFORE_A_MARK = 20.0  # the curves begin at most so many times below the first
_NO_SHED = "No sample shed any load"
# Each point of a chronological curve goes through all segments, so a large run has round levels.
_POINTS_IN_TIME, _FEW_SEGMENTS = 60, 300_000
# These tell curves apart in grey, and where they coincide.
_MARKERS, _DASHES = "osD^vP", ("-", "--", "-.", ":")
_MOST_BANDS = 2  # of more curves only the first has one, since they would hide one another


class Values(NamedTuple):
    """By level; NaN where no sample reached it."""

    value: Floats
    low: Floats
    high: Floats
    trusted: Bools  # it has enough effective hits, and no trigger may be missing


class Curve(NamedTuple):
    """The points that can be trusted."""

    level: Floats
    value: Floats
    low: Floats
    high: Floats


class Measure(NamedTuple):
    axis: str
    at: Callable[[Any, Floats], Values]  # of levels that rise


def _probabilities(record: Record, levels: Floats) -> Values:
    tail, count = record.tail, max(record.n_samples, 1)
    rows = np.searchsorted(tail.highest, levels * (1 - 1e-12))
    total, squares, cubes = (tail.onward(column)[rows] for column in (W, AA, AAA))
    value = np.where(total > 0, total / count, np.nan)
    low, high = interval(np.where(total > 0, total, np.nan), squares, cubes, count)
    missed_triggers = list(map(record.missed_triggers, levels, total))
    high = np.minimum(
        list(map(MissedTriggers.upper_end, missed_triggers, value, high)), np.fmax(high, 1.0)
    )
    well_hit = (total > 0) & (total**2 >= MIN_EFFECTIVE_HITS * squares)
    trusted = well_hit & np.array([not x.diagnostic for x in missed_triggers], np.bool_)
    # The other diagnostics are too slow for every point, but it is the last ones that fail them.
    for last in np.flatnonzero(trusted)[::-1]:
        if not record.estimate(float(levels[last]), risk=False).warning:
            break
        trusted[last] = False
    return Values(value, low, high, trusted)


def _frequencies(record: Record, levels: Floats) -> Values:
    tail, count, chance = record.tail, record.n_samples, _probabilities(record, levels)
    rows = np.searchsorted(tail.highest, levels * (1 - 1e-12))
    sums = np.array([tail.onward(column) for column in range(len(tail.sums))])
    found, trusted = np.full((3, len(levels)), np.nan), chance.trusted.copy()
    for n in np.flatnonzero(np.isfinite(chance.value)):
        own, no_terms = sums[:, rows[n]], np.zeros(0)
        probability = from_sums(own, no_terms, count, risk=False, weighted=True)
        often = frequency_of(probability, own[C_POWERS], no_terms, record.model.chain)
        often = record.missed_triggers(levels[n], own[W]).allowed_for(often)
        if often.value > 0:
            found[:, n] = often.value, often.low, often.high
        trusted[n] &= not often.warning
    value, low, high = found
    return Values(value, low, high, trusted & (value > 0))


PROBABILITY = Measure("Probability of losing at least this load", _probabilities)
FREQUENCY = Measure("Blackouts a year of at least this size", _frequencies)


def in_time(records: Sequence[ChronologicalRecord], figure: str) -> Measure:
    """The "frequency", or the "probability", which is the share of the time."""

    def at(record: ChronologicalRecord, levels: Floats) -> Values:
        name, scale = ("lolh", record.model.length) if figure == "probability" else (figure, 1.0)
        found = [record.figure(name, level) for level in levels.tolist()]
        ends = np.array([(x.value, x.low, x.high) if x.hits else [np.nan] * 3 for x in found])
        value, low, high = ends.T / scale
        trusted = [x.ess >= MIN_EFFECTIVE_HITS and not x.warning for x in found]
        return Values(value, low, high, np.array(trusted))

    if figure == "probability":
        return Measure("Share of the time with at least this loss", at)
    span, *others = dict.fromkeys(per(record.model) for record in records)
    return Measure(f"Blackouts {'a replication' if others else span} of at least this size", at)


def leading_measure(records: Sequence[BaseRecord]) -> Measure:
    if timed := [record for record in records if isinstance(record, ChronologicalRecord)]:
        return in_time(timed, "frequency")
    rated = [record.model.chain.repair is not None for record in records]
    return FREQUENCY if rated and all(rated) else PROBABILITY


def exceedance(
    named: Iterable[tuple[str | None, BaseRecord]],
    levels: Sequence[float] | None,
    ax: "Axes | None",
    measure: Measure | None = None,
) -> "Axes":
    """Without `levels`, those that `estimate` was given are marked."""
    ax, named = axes(ax), list(named)
    measure = measure or leading_measure([record for _, record in named])
    asked = [x for _, record in named for x in record.targets] if levels is None else levels
    # Any loss of load is no place on a scale of MW.
    least = max((LOSS_OF_LOAD for _, x in named if isinstance(x, ChronologicalRecord)), default=0)
    marked = np.unique([level for level in asked if level > least])
    handles, labels, curves = [], [], []
    for n, (label, record) in enumerate(named):
        x = _points(record, marked)
        *values, trusted = measure.at(record, x)
        curves.append(curve := Curve._make(np.array([x, *values])[:, trusted]))
        style = _MARKERS[n % len(_MARKERS)] + _DASHES[n % len(_DASHES)]
        marks = np.isin(curve.level, marked).tolist()
        (line,) = ax.plot(curve.level, curve.value, style, markevery=marks)
        if len(curve.level) == 1:
            ax.vlines(curve.level, curve.low, curve.high, color=line.get_color())
        elif n == 0 or len(named) <= _MOST_BANDS:
            ax.fill_between(curve.level, *curve[2:], color=line.get_color(), alpha=0.15, lw=0)
        handles.append(line)
        labels.append(printable(str(label or _label(record))))
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="Load lost, MW",
        ylabel=measure.axis,
        **_limits(curves, marked),
    )
    worst = max((_sheds(record)[1] for _, record in named), default=0.0)
    if worst and ax.get_title() == _NO_SHED:
        ax.set_title("Too few blackouts were simulated for a curve that can be trusted")
    _plain_ticks(ax)
    ax.grid(alpha=0.3)
    legend = ax.legend(handles, labels, loc="lower left")
    as_text(legend.get_texts())
    _mark(ax, curves, marked, worst)
    return ax


def _plain_ticks(ax: "Axes") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    first, last = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 1e4 * first else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def _label(record: BaseRecord) -> str:
    if isinstance(record, Record):
        return sampling(record)
    assert isinstance(record, ChronologicalRecord)
    return f"{record.n_samples:,} {'weighted samples' if record.is_rare else 'replications'}"


def _sheds(record: BaseRecord) -> tuple[float, float]:
    """The least, which is infinite if there is none, and the greatest."""
    if isinstance(record, Record):
        return record.tail.lowest.min(initial=np.inf), record.tail.highest.max(initial=0.0)
    assert isinstance(record, ChronologicalRecord)
    shed = record.data.segments.shed
    least = 0.0 if record.data.floor else shed.min(initial=np.inf)
    return least, shed.max(initial=highest_round_level(record))


def _points(record: BaseRecord, marked: Floats) -> Floats:
    least, most = _sheds(record)
    top = max(most, 1.0)
    start = marked.min(initial=max(top / 1000, min(least, top) / 2))
    start = max(start, marked.min() / _BEFORE_A_MARK) if len(marked) else start
    if not isinstance(record, ChronologicalRecord):
        return np.union1d(np.geomspace(start, top, POINTS), marked)
    x = np.geomspace(start := max(start, record.lowest_level), top, _POINTS_IN_TIME)
    if record.data.floor or len(record.data.segments) > _FEW_SEGMENTS:
        x = ROUND_LEVELS[(start / 2.5 < ROUND_LEVELS) & (top >= ROUND_LEVELS)]
    return np.union1d(x, marked)


def _limits(curves: list[Curve], marked: Floats) -> dict[str, object]:
    level, value, low, high = np.hstack([np.zeros((4, 0)), *curves])
    if not len(level):
        xlim = (marked.min(initial=2.0) / 2, 2 * marked.max(initial=5.0))
        return {"xlim": xlim, "ylim": (1e-3, 1), "title": _NO_SHED}
    floor, ceiling = np.fmax(low, value / 3).min() / 1.5, np.fmin(high, 3 * value).max()
    # Above the curves there is room for the levels' labels.
    headroom = (ceiling / floor) ** (0.14 if len(marked) else 0.04)
    level = np.append(level, marked)
    return {"xlim": (level.min() / 1.15, level.max() * 1.4), "ylim": (floor, ceiling * headroom)}


def _mark(ax: "Axes", curves: list[Curve], marked: Floats, worst: float) -> None:
    from fastcascade._report.label_placement import Placer

    placer, (floor, ceiling) = Placer(ax), ax.get_ylim()
    for level in marked.tolist():
        text = f"{level:,g} MW"
        if not any(level in curve.level for curve in curves):
            text += "\nnot trusted" if level <= worst + HIT_TOLERANCE else "\nnot seen"
        ax.axvline(level, color="0.35", linewidth=0.7, linestyle="--", zorder=1)
        at = (level, ceiling / (ceiling / floor) ** 0.002)
        box = {"boxstyle": "square,pad=0.15", "facecolor": "white", "linewidth": 0}
        placer.label(text, at, (1, 12, 24, 36, 48, 60), leader=True, size=8, bbox=box)
