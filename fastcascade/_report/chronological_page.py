"""What the report says of a chronological run, and of options that were run through time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis import breakdowns
from fastcascade._analysis.blackout_list import largest_blackouts, replay_blackout
from fastcascade._analysis.importance import halved_failures
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._base import Estimate, InputError, Table, printable
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._model.grid_model import GridModel
from fastcascade._report import chronological_drawing, diagnostics
from fastcascade._report import model_text as description
from fastcascade._report import number_format as plain
from fastcascade._report.causes import ROWS
from fastcascade._report.chronological_options import options_page
from fastcascade._report.chronological_text import (
    at_least,
    headline,
    is_a_year,
    legend,
    level_table,
    per,
)
from fastcascade._report.lines import ALWAYS_LISTED, CAUSES, Line, briefly, megawatts, with_row
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._sampling.segments import Details

Picture = Callable[[Callable[[Any], object], float], str]

_LEADING, _INDICES = ("frequency", "lolh", "eens"), ("frequency", "lole", "lolh", "eens")
_ITEMS = 3  # remedies on the first page
# What is run again for buses and remedies: so many buses times events, within these replications.
_WORK, _REPLAYS, _SEGMENTS = 1e9, (30, 2000), 200_000
_EPISODES = 10  # weighted samples, for the work of one replication
_STEPS = 12  # of the blackout that is told


def findings(
    record: ChronologicalRecord,
    compared: ComparedInTime | None,
    levels: ArrayLike | None,
    picture: Picture,
) -> dict[str, Any]:
    """The page explains the lowest level, which has all the blackouts of the others."""
    table = level_table(record, levels)
    focus = min(table["level"])
    page = opening(record, compared, table, focus) | {
        "weighted": record.is_rare,
        "levels": [_how_often(record, level) for level in table["level"]],
        "estimates": Table({x: table[x] for x in table.columns if x != "warning"}),
        "legend": legend(record.model),
        "headline": headline(record),
    }
    if record.figure("lolh", focus).hits:
        part = breakdowns.manageable(record, focus)
        page |= _when(part, focus, picture) | ({} if record.is_rare else _bad_year(part, focus))
        try:
            page |= _from_a_replay(part, record, focus) | _largest(part, focus, picture)
        except InputError as error:
            page["no_replay"] = str(error)
    return page | {"year": page}


def opening(
    record: ChronologicalRecord, compared: ComparedInTime | None, table: Table, focus: float
) -> dict[str, Any]:
    """The indices, their causes, and what each option saves."""
    model = record.model
    page: dict[str, Any] = {
        "focus": at_least(focus),
        "a_year": is_a_year(model),
        "per": per(model),
        "hours": f"{model.length:,.6g}",
        "lead": _lead(record, focus),
        "lead_caution": _how_often(record, focus).caution,
        "cautions": diagnostics.sentence([*diagnostics.of_study(record), *_of_restoration(model)]),
        "often": [_how_often(record, x) for x in sorted({focus, *_few(record, table)})],
    }
    if record.figure("lolh", focus).hits:
        part = breakdowns.manageable(record, focus)
        page |= {"part": _part_text(part, record), "causes": _causes(part, focus)}
        page["load_rose"] = any(x.name == CAUSES["condition"] for x in page["causes"])
    return page | (options_page(compared, focus) if compared else {})


def affordable_replications(model: ChronologicalModel) -> int:
    """What a report can run in some seconds."""
    work = model.snapshot.grid.n_buses * (2 * model.failures.count + len(model.hours))
    return min(int(_WORK / work), _REPLAYS[1])


def _few(record: ChronologicalRecord, table: Table) -> list[float]:
    """The lowest level, and of more than three the highest that is trusted and one between.

    Any loss of load joins them, since planners' LOLE and EENS are for that.
    """
    if len(levels := sorted(set(table["level"]))) > 3:
        levels = sorted({levels[0], *(x["level"] for x in table if x["hits"] and not x["warning"])})
    lowest = levels[0] if record.is_rare else min(levels[0], LOSS_OF_LOAD)
    return sorted({lowest, levels[0], levels[len(levels) // 2], levels[-1]})


def _lead(record: ChronologicalRecord, level: float) -> str:
    """Without its article, which may follow an option's name."""
    subject = "loss of load" if level <= LOSS_OF_LOAD else f"blackout of {at_least(level)}"
    (often, hours, energy), span = (record.figure(x, level) for x in _LEADING), per(record.model)
    if not hours.hits:
        if hours.high == 0:
            return f"{subject} cannot happen in this model."
        return f"{subject} was not seen in {record.samples_at(level):,} simulations."
    cost = f"{plain.number(hours.value)} hours and {plain.number(energy.value)} MWh "
    cost += span if is_a_year(record.model) else "a replication"
    if not often.hits:
        return f"{subject} was only seen already in progress at the start. It comes to {cost}."
    count = f"{plain.number(often.value)} times {span}"
    if often.value < 1 and is_a_year(record.model):
        count = f"once in {plain.number(1 / often.value)} years"
    return f"{subject} is expected about {count}. On average that comes to {cost}."


def _of_restoration(model: ChronologicalModel) -> list[str]:
    note = description.illustrative_restoration(model.snapshot)
    return [note[0].lower() + note[1:].rstrip(".")] if note else []


def _how_often(record: ChronologicalRecord, level: float) -> Line:
    found, duration = [record.figure(name, level) for name in _INDICES], record.duration(level)
    figures = [*map(plain.with_range, found), plain.with_range(duration) if duration.hits else ""]
    name = "Any" if level <= LOSS_OF_LOAD else megawatts(level)
    return Line(name, figures, diagnostics.sentence(diagnostics.in_time(record, level, *found)))


def _part_text(part: ChronologicalRecord, whole: ChronologicalRecord) -> str:
    if part.n_samples == whole.n_samples:
        return ""
    kind = "weighted samples" if whole.is_rare else "replications"
    return f"the first {part.n_samples:,} of the {whole.n_samples:,} {kind}"


def _bad_year(record: ChronologicalRecord, level: float) -> dict[str, Any]:
    spread = breakdowns.spread(record, level)
    rows = [spread[spread["figure"].index(name)] for name in _LEADING]

    def figures(column: str) -> list[str]:
        values = (float(row[column]) for row in rows)
        return [f"{next(values):,.0f}", *map(plain.number, values)]

    lines = [Line("The median", figures("median"))]
    lines += [
        Line(f"1 in {n}", figures(f"1_in_{n}")) for n in (10, 100) if record.n_samples >= 2 * n
    ]
    lines.append(Line(f"The worst of {record.n_samples:,}", figures("worst")))
    hit = 1 - rows[1]["share_with_none"]
    return {"bad_year": lines, "with_any": plain.chance(hit)}


def _causes(record: ChronologicalRecord, level: float) -> list[Line]:
    table, lines = breakdowns.by_cause(record, level), []
    for cause, name in CAUSES.items():
        row = table[table["cause"].index(cause)]
        if row["lolh"].hits:
            caution = diagnostics.of_count(row["eens"].hits)
            figures = [
                plain.number(x.value) if caution or not x.hits else plain.with_range(x)
                for x in map(row.__getitem__, _LEADING)
            ]
            lines.append(Line(name, [*figures, _share(row["eens"], table["eens"])], caution))
        elif cause in ALWAYS_LISTED:
            lines.append(Line(name, ["none seen", "", "", ""]))
    return lines


def _share(part: Estimate, column: list[Estimate]) -> str:
    whole = sum(x.value for x in column)
    return plain.percent(part.value / whole) if whole else ""


def _worst_rows(table: Table) -> list[dict[str, Any]]:
    energy = np.array([x.value for x in table["eens"]])
    return [table[row] for row in np.argsort(-energy, kind="stable")[:ROWS].tolist() if energy[row]]


def _when(record: ChronologicalRecord, level: float, picture: Picture) -> dict[str, Any]:
    if len(record.model.hours) == 1:  # all hours are alike, and any would be the worst by luck
        return {}
    table = breakdowns.by_hour(record, level)
    lines = [
        Line(
            f"hour {row['hour']:,}" + (f" ({row['time']})" if "time" in row else ""),
            [
                f"{row['demand']:,.0f}",
                plain.with_range(row["lolh"], plain.chance),
                _share(row["eens"], table["eens"]),
            ],
            diagnostics.of_share(row["eens"]),
        )
        for row in _worst_rows(table)[: ROWS // 2]
    ]
    return {
        "when": picture(lambda ax: chronological_drawing.by_hour(table, ax), 2.8),
        "worst_hours": lines,
    }


def _from_a_replay(
    record: ChronologicalRecord, whole: ChronologicalRecord, level: float
) -> dict[str, Any]:
    count = max(affordable_replications(record.model), _REPLAYS[0])
    count *= _EPISODES if record.is_rare else 1
    part = breakdowns.first_part(record, level, count, _SEGMENTS)
    replayed = list(part.details_from(level))
    page = {"buses": _buses(part, replayed, level), "replayed": _part_text(part, whole)}
    return page | _remedies(part, replayed, level, whole.figure("eens", level))


def _remedies(
    part: ChronologicalRecord, replayed: list[Details], level: float, eens: Estimate
) -> dict[str, Any]:
    model, table = part.model, halved_failures(part.model, replayed, level, part.samples_at(level))
    clear = [row for row in table if row["share"].low > 0][:ROWS]

    def line(row: dict[str, Any], name: Callable[[GridModel, int], str]) -> Line:
        # With no range, which would leave out the error of the formula.
        figures = [plain.number(eens.value * row["share"].value), plain.percent(row["share"].value)]
        caution = diagnostics.of_share(replace(row["share"], hits=int(row["seen"])))
        return Line(name(model.snapshot, int(row["component"])), figures, caution)

    cautions = [*diagnostics.of_estimates(eens), diagnostics.OPTIMISTIC] if clear else []
    if model.options.common_mode:
        cautions.append("common-mode outages and their members were not ranked")
    return {
        "chief_remedies": [line(row, briefly) for row in clear[:_ITEMS]],
        "remedies": [line(row, with_row) for row in clear],
        "remedies_caution": diagnostics.sentence(cautions),
    }


def _buses(part: ChronologicalRecord, replayed: list[Details], level: float) -> list[Line]:
    table = breakdowns.by_bus(part, level, replayed)
    return [
        Line(
            f"{row['bus']} {row['name']}".strip(),
            [
                *(plain.number(row[x].value) for x in ("frequency", "lolh")),
                plain.with_range(row["eens"]),
                _share(row["eens"], table["eens"]),
            ],
            diagnostics.of_share(row["eens"]),
        )
        for row in _worst_rows(table)
    ]


def _largest(record: ChronologicalRecord, level: float, picture: Picture) -> dict[str, Any]:
    table = largest_blackouts(record, level, ROWS // 2)
    lines = [
        Line(
            row["failed"] or "nothing",
            [
                f"{row['replication']:,}",
                printable(row["time"]) if "time" in row else f"hour {row['start']:,.0f}",
                *(plain.number(row[name], 3) for name in ("hours", "shed", "energy")),
                row["cause"],
            ],
        )
        for row in table
    ]
    course = replay_blackout(record, int(table["blackout"][0]), level)
    return {
        "largest": lines,
        "course": picture(lambda ax: chronological_drawing.blackout(course, ax), 4.0),
        "steps": course.steps[:_STEPS],
        "more_steps": max(len(course.steps) - _STEPS, 0),
    }


def assumptions(model: ChronologicalModel) -> list[str]:
    """Those of time, which a snapshot lacks."""
    own = model.snapshot
    is_default = description.has_default_restoration(own)
    said = [
        _of_periods(model),
        "Failures and repairs come at random, at the rates of the outage data. At the start, each "
        "component is out with its long-run probability.",
        "Between events an operator redispatches around all that is out. Each failure may begin a "
        "cascade from that standing state.",
        "What a cascade trips is undamaged, and is restored with the load that it shed after the "
        "restoration time." + " That time is the default, which is only illustrative." * is_default,
        "There is no storage.",
    ]
    if len(own.grid.stores.bus):
        said[-1] = (
            "Stores begin full, give power only to save load, and refill from what is spare. They "
            "have no part in the base dispatch."
        )
    return said


def _of_periods(model: ChronologicalModel) -> str:
    if model.condition_tables is not None:
        return "A replication goes once through the operating conditions, in their order."
    if model.options.load_profile is not None:
        return "A replication goes once through the load profile, an hour for each entry."
    return "The load and all other conditions stay those of the case throughout."


def settings(model: ChronologicalModel) -> dict[str, str]:
    own, failures = model.snapshot, model.failures
    renamed = {f"{x} failure at stage 1": f"{x} unavailability" for x in ("branch", "generator")}
    shown = {renamed.get(name, name): text for name, text in description.settings(own).items()}
    shown["hours of a replication"] = f"{model.length:,.6g}"
    if own.condition_tables is not None:
        shown["hours of a condition"] = description.span(model.hours)
    shown["restoration time"] = description.restoration(own)
    shown["failures in a replication"] = f"about {plain.number(failures.count)}"
    repairs = failures.repair_rate[(failures.repair_rate > 0) & (failures.unavailability > 0)]
    shown["mean hours to repair"] = description.span(1 / repairs)
    stores = own.grid.stores
    each = zip(stores.bus[:ROWS], stores.power, stores.energy, stores.efficiency, strict=False)
    listed = [
        f"{mw:,g} MW and {mwh:,g} MWh at bus {own.grid.bus_label(bus)}, {share:.0%} efficient"
        for bus, mw, mwh, share in each
    ]
    if more := len(stores.bus) - len(listed):
        listed.append(f"and {more:,} more")
    return shown | ({"storage": "; ".join(listed)} if listed else {})
