"""Plots against time: the course of one blackout, and when in a replication load is lost."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcascade._analysis.blackout_list import Blackout
from fastcascade._base import Table
from fastcascade._report.drawing import axes
from fastcascade._report.labels import as_text, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_OUTAGES, MAX_BARS = 10, 400
_SHED, _STORED = "#2171b5", "#1b7837"
# From the darkest to the lightest, for print in grey.
_STATES = {"failed": "#f4978e", "tripped": "#fdd49e", "standing": "#e8e8e8"}
_ROW = 0.055  # of the axes' height, for an outage


def blackout(course: Blackout, ax: "Axes | None") -> "Axes":
    ax, steps = axes(ax, (8, 4.5)), course.steps
    edges = np.append(steps["start"], steps["end"][-1]) - course.start
    ax.stairs(steps["shed"], edges, fill=True, color=_SHED, alpha=0.25)
    handles = {"Shed": ax.stairs(steps["shed"], edges, color=_SHED, linewidth=1.5)}
    room, bars = _outages(ax, course)
    _fit(ax, course.shed, room)
    when = steps["time"][0] if "time" in steps.columns else f"hour {course.start:,.1f}"
    ax.set(
        xlim=(-0.02 * course.hours, 1.02 * course.hours),
        xlabel=f"Hours since it began ({shortened(when, 50)}, replication {course.replication:,})",
        ylabel="Load shed, MW",
    )
    as_text([ax.xaxis.label])
    ax.grid(axis="y", alpha=0.3)
    shown: dict[str, Any] = {**handles, **bars}
    if "stored" in steps.columns:
        twin = ax.twinx()
        (shown["Stored"],) = twin.plot(
            edges[:-1], steps["stored"], "o--", color=_STORED, ms=3, clip_on=False
        )
        twin.set_ylabel("Stored energy, MWh", color=_STORED)
        _fit(twin, max(float(steps["stored"].max()), 1.0), room)
    ax.legend(
        shown.values(), shown, loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False
    )
    return ax


def _fit(ax: "Axes", most: float, room: float) -> None:
    """The scale ends below the outages."""
    ax.set_ylim(0, 1.08 * most / room)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= 1.08 * most])


def _outages(ax: "Axes", course: Blackout) -> tuple[float, dict[str, object]]:
    """A named bar for each, from the top. It gives the height left, and a bar of each state."""
    rows = sorted(course.outages, key=lambda row: row["state"] == "standing")
    places = list(dict.fromkeys((row["kind"], row["row"]) for row in rows))
    more, places = len(places) - MAX_OUTAGES, places[:MAX_OUTAGES]
    frame, bars = ax.get_xaxis_transform(), dict[str, object]()
    names: dict[float, tuple[str, float, str]] = {}  # by height: the text, its place and its side
    for row in (row for row in rows if (row["kind"], row["row"]) in places):
        height = 1 - _ROW * (places.index((row["kind"], row["row"])) + 0.7)
        start, length = row["start"] - course.start, row["end"] - row["start"]
        colour = _STATES[row["state"]]
        bars[row["state"].capitalize()] = ax.barh(
            height, length, 0.85 * _ROW, start, color=colour, transform=frame
        )
        name = f"branch {row['name']}" if row["kind"] == "branch" else row["name"]
        stage = f", stage {row['stage']}" * (row["state"] == "tripped")
        name = shortened(f"{name} [row {row['row']}]{stage}", 45).replace("\n", " ")
        is_late = start > course.hours / 2
        names.setdefault(height, (name, start + length * is_late, "right" if is_late else "left"))
    if more > 0:
        names[1 - _ROW * (len(places) + 0.7)] = (f"and {more:,} more", 0.0, "left")
    as_text(
        ax.text(x, y, f" {name} ", transform=frame, ha=side, va="center", size=8, clip_on=True)
        for y, (name, x, side) in names.items()
    )
    return 1 - _ROW * (len(names) + 0.3), bars


def by_hour(table: Table, ax: "Axes | None") -> "Axes":
    """Of the breakdown by hour. A long replication goes by days, or by several."""
    ax, hours = axes(ax), len(table)
    width = 1 if hours <= MAX_BARS else 24 * math.ceil(hours / 24 / MAX_BARS)
    first, (unit, size) = np.arange(0, hours, width), ("Hours", 1) if width == 1 else ("Days", 24)
    edges = np.append(first, hours) / size
    energy = np.add.reduceat([x.value for x in table["eens"]], first)
    ax.stairs(energy, edges, fill=True, color=_SHED)
    each = {1: "an hour", 24: "a day"}.get(width, f"in {width // 24:,} days")
    ax.set(xlabel=f"{unit} from the start", xlim=(0, edges[-1]))
    ax.set_ylabel(f"Energy lost, MWh {each}", color=_SHED)
    if np.ptp(table["demand"]):
        twin = ax.twinx()
        peak = np.maximum.reduceat(table["demand"], first)
        twin.stairs(peak, edges, baseline=None, color="0.55", linewidth=0.7)
        twin.set_ylabel("Peak demand, MW", color="0.4")
        twin.set_ylim(0, 1.05 * peak.max())
    return ax
