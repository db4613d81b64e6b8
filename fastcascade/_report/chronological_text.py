"""Chronological runs at a glance: a headline, a table by level, options, and the same as data."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.compare import NOT_TRUSTED, ways
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._base import Estimate, Table, check, printable
from fastcascade._base.table import as_text
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._report.lines import megawatts
from fastcascade._report.run_text import WIDTH, round_levels, run_as_data, stop_text, wrapped
from fastcascade._results.blackouts import FIGURES
from fastcascade._results.chronicle import COUNT, ROUND_LEVELS
from fastcascade._results.chronological_record import ChronologicalRecord

ABOUT_A_YEAR = 0.01  # 52 weeks and a leap year are both so near
UNITS = {"frequency": "blackouts", "lolh": "hours", "lole": "days", "eens": "MWh"}
_SHOWN = (*FIGURES, "duration")


def is_a_year(model: ChronologicalModel) -> bool:
    return math.isclose(model.length, HOURS_A_YEAR, rel_tol=ABOUT_A_YEAR)


def per(model: ChronologicalModel) -> str:
    """It follows a figure's unit."""
    return "a year" if is_a_year(model) else f"in {model.length:,.6g} hours"


def at_least(level: float) -> str:
    return "any loss of load" if level <= LOSS_OF_LOAD else f"{megawatts(level)} or more"


def headline(record: ChronologicalRecord) -> str:
    length = f"{record.model.length:,.6g} hours"
    size = f"{record.n_samples:,} replications of {length}"
    if record.is_rare:
        size = f"{record.n_samples:,} weighted samples, for replications of {length}"
    return (
        f"{printable(record.model.name)}: {size}, seed {record.seed}. {stop_text(record)}".rstrip()
    )


def legend(model: ChronologicalModel) -> str:
    return (
        f"{_span_of_figures(model)}: frequency in blackouts, lolh in hours, lole in days and eens "
        "in MWh. Levels are in MW, and duration is the hours of one blackout. ± is one standard "
        "error."
    )


def _span_of_figures(model: ChronologicalModel) -> str:
    if is_a_year(model):
        return "Figures are for a year"
    return f"Figures are for one replication of {model.length:,.6g} hours, and not for a year"


def default_levels(record: ChronologicalRecord) -> list[float]:
    """Those that it was given; else any loss of load, and round numbers up to past the worst."""
    if record.targets:
        return list(record.targets)
    higher = round_levels(highest_round_level(record))
    return [LOSS_OF_LOAD, *(level for level in higher if level >= 1)]


def highest_round_level(record: ChronologicalRecord) -> float:
    """That was reached; 0 if none was."""
    return float(np.max(ROUND_LEVELS * record.data.at_round_levels.sums[:, COUNT].any(axis=1)))


def level_table(record: ChronologicalRecord, levels: ArrayLike | None = None) -> Table:
    levels = default_levels(record) if levels is None else check.levels(levels)
    figures = {name: [record.figure(name, level) for level in levels] for name in FIGURES}
    return Table(
        {
            "level": levels,
            **figures,
            "duration": [record.duration(level) for level in levels],
            "hits": [x.hits for x in figures["lolh"]],
            "warning": [
                next((x.warning.reason for x in row if x.warning and x.hits), "")
                for row in zip(*figures.values(), strict=True)
            ],
        }
    )


def as_lines(record: ChronologicalRecord, levels: ArrayLike | None = None) -> str:
    table = level_table(record, levels)
    columns = {name: [_Short(x) for x in table[name]] for name in _SHOWN}
    doubts = [
        f"The error bars at {row['level']:,g} MW cannot be trusted: {row['warning']}."
        for row in table
        if row["warning"]
    ]
    shown = _fitted(Table({"level": table["level"], **columns, "hits": table["hits"]}))
    below = map(wrapped, (legend(record.model), *doubts))
    return "\n".join([wrapped(headline(record)), shown, *below])


class _Short:
    """An estimate in a narrow column. Unlike text, it stands at the right."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    def __str__(self) -> str:
        x = self._estimate
        return (
            f"below {x.high:.2g}" if not (x.hits or x.value) and 0 < x.high < math.inf else str(x)
        )


def _fitted(table: Table) -> str:
    """The columns that a terminal has no room for go below, with the first again."""

    def text(names: list[str]) -> str:
        return as_text(Table({x: table[x] for x in (table.columns[0], *names)}), len(table))

    blocks: list[list[str]] = [[]]
    for name in table.columns[1:]:
        if max(map(len, text([*blocks[-1], name]).splitlines())) > WIDTH:
            blocks.append([])
        blocks[-1].append(name)
    return "\n\n".join(map(text, blocks))


def as_data(record: ChronologicalRecord, levels: ArrayLike | None = None) -> dict[str, Any]:
    """Ready for JSON."""

    def of_level(row: dict[str, Any]) -> dict[str, Any]:
        found = dict.fromkeys(row[name].warning for name in FIGURES if row[name].warning)
        figures = {name: row[name].as_dict() for name in _SHOWN}
        return {"level": row["level"], **figures, "diagnostics": [x.as_dict() for x in found]}

    own = {"chronological": True, "hours": record.model.length, "weighted": record.is_rare}
    return run_as_data(record) | own | {"levels": list(map(of_level, level_table(record, levels)))}


def options_as_text(compared: ComparedInTime) -> str:
    model = compared.records[compared.base].model
    parts = [_at_level(compared, level) for level in compared.levels]
    if len(compared.records) > 1:
        parts.append(_savings(compared))
    legend = (
        f"{_span_of_figures(model)}. Each change is from the base, and ± is one standard error. "
        "The verdict goes by 95% intervals."
    )
    return "\n\n".join([*parts, wrapped(legend)])


def _at_level(compared: ComparedInTime, level: float) -> str:
    def row(name: str, figure: str) -> list[object]:
        own, moved = compared.figure(name, figure, level), compared.moved(name, figure, level)
        if name == compared.base:
            return [UNITS[figure], _Short(own), math.nan, NOT_TRUSTED * bool(moved.warning)]
        verdict = ways({figure: moved})[0] + f", {NOT_TRUSTED}" * bool(moved.warning)
        return [UNITS[figure], _Short(own), moved, verdict]

    groups = {
        name + " (the base)" * (name == compared.base): [row(name, x) for x in FIGURES]
        for name in compared.records
    }
    title, model = at_least(level), compared.records[compared.base].model
    return _grouped([title[0].upper() + title[1:], per(model), "change", "verdict"], groups)


def _savings(compared: ComparedInTime) -> str:
    table, model = compared.savings()[1:], compared.records[compared.base].model
    words = {x: x.replace("mwh", "MWh").replace("_", " ") for x in table.columns[1:]}
    groups = {row["option"]: [[words[x], row[x]] for x in words] for row in table}
    text = _grouped([f"Savings, for {at_least(compared.energy_level)}", per(model)], groups)
    return "\n".join(filter(None, (text, wrapped(best_buy(compared)))))


def _grouped(heads: Sequence[str], groups: dict[str, list[list[Any]]]) -> str:
    """Each name has a line to itself, so that a long one widens no column."""
    rows = [[f"  {row[0]}", *row[1:]] for group in groups.values() for row in group]
    table = Table(dict(zip(heads, zip(*rows, strict=True), strict=True)))
    lines = iter(as_text(table, len(table)).splitlines())
    found = [next(lines)]
    for name, group in groups.items():
        found += [wrapped(printable(name)), *(next(lines) for _ in group)]
    return "\n".join(found)


def best_buy(compared: ComparedInTime) -> str:
    """By net benefit, or without a value of lost load by the energy saved."""
    table = compared.savings()[1:]
    has_money = "net_benefit" in table.columns
    gains = dict(
        zip(table["option"], table["net_benefit" if has_money else "mwh_saved"], strict=True)
    )
    gains_at_all, gains_most = ("saves energy", "has the greatest clear saving of energy")
    if has_money:
        gains_at_all, gains_most = "saves more than it costs", "has the greatest clear net benefit"
    if not (clear := [name for name, gain in gains.items() if gain.low > 0]):
        return f"No option clearly {gains_at_all}."
    best = max(clear, key=lambda name: gains[name].value)
    said = f'"{best}" {gains_most if len(gains) > 1 else gains_at_all}'
    rivals = [name for name, gain in gains.items() if name != best and gain.high >= gains[best].low]
    said += f", but its range overlaps that of {_and(rivals)}." if rivals else "."
    return printable(said + " Its figure is in doubt." * bool(gains[best].warning))


def _and(names: Iterable[str]) -> str:
    return " and ".join(f'"{name}"' for name in names)
