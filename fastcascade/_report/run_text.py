"""A run at a glance: a headline, a table by level, and the same as plain data."""

import html
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.departures import cautioned, departures, frequency_departures
from fastcascade._base import Diagnostic, Table, check, printable
from fastcascade._base.estimate import Estimate, reciprocal
from fastcascade._report.model_text import warnings_of
from fastcascade._results.record import BaseRecord, Record
from fastcascade._sampling.methods import Proposal

_ROUND_LEVELS = [step * 10.0**power for power in range(-3, 7) for step in (1, 2, 5)]
_DEFAULT_ROWS = 7
WIDTH = 100  # of a terminal
_STOPS = {
    "rtol": "Stopped on reaching the accuracy asked for.",
    "impossible": "The level is above the total load, so it cannot be reached.",
}
FREQUENCY, RETURN_PERIOD = "blackouts_a_year", "return_period_years"
LEGEND = (
    "Probability: that a sample (one draw of the initial outages) sheds at least the level.\n"
    "Risk: that probability times the mean shed of those samples. Levels and risks are in MW.\n"
    "± is one standard error; ess is the effective number of hits."
)


def headline(record: Record) -> str:
    text = f"{printable(record.model.name)}: {sampling(record)}, seed {record.seed}."
    return f"{text} {stop_text(record)}".rstrip()


def stop_text(record: BaseRecord) -> str:
    return next((x.reason for x in record.stopped_short), _STOPS.get(record.stopped or "", ""))


def sampling(record: Record) -> str:
    method = "a learned proposal" if isinstance(record.method, Proposal) else repr(record.method)
    return f"{record.n_samples:,} samples by {method}"


def default_levels(record: Record) -> list[float]:
    """Those of `estimate`; else 1 MW, and round numbers up to just past the worst shed."""
    if record.targets:
        return list(record.targets)
    return sorted({1.0, *round_levels(record.tail.highest.max(initial=0.0))})


def round_levels(worst: float) -> list[float]:
    last = min(int(np.searchsorted(_ROUND_LEVELS, worst, side="right")), len(_ROUND_LEVELS) - 1)
    return _ROUND_LEVELS[max(last + 1 - _DEFAULT_ROWS, 0) : last + 1] if worst else []


def level_table(record: Record, levels: ArrayLike | None = None) -> Table:
    levels = default_levels(record) if levels is None else check.levels(levels)
    probability = [record.estimate(level, risk=False) for level in levels]
    risk = [record.estimate(level, risk=True) for level in levels]
    yearly, judged = {}, [probability, risk]
    if record.has_rates:
        judged.append(frequency := list[Estimate](map(record.frequency, levels)))
        yearly = {FREQUENCY: frequency, RETURN_PERIOD: list(map(reciprocal, frequency))}
    return Table(
        {
            "level": levels,
            **yearly,
            "probability": probability,
            "risk": risk,
            "hits": [p.hits for p in probability],
            "ess": [round(p.ess, 1) for p in probability],
            "warning": [
                next((x.warning.reason for x in row if x.warning and x.hits), "")
                for row in zip(*judged, strict=True)
            ],
        }
    )


def cautioned_table(record: Record, levels: ArrayLike | None = None) -> Table:
    """The `level_table` for the user. Yearly figures that depart from the right ones go last."""
    table = level_table(record, levels)
    found = [departures(record, level) for level in table["level"]]
    if not any(found):
        return table
    columns = {name: table[name] for name in table.columns}
    for name in (FREQUENCY, RETURN_PERIOD):
        columns[name] = list(map(cautioned, columns.pop(name), found))
    return Table(columns | {"caution": ["; ".join(x.brief for x in each) for each in found]})


def caution_text(found: Iterable[Diagnostic], figures: str = "these blackouts a year") -> str:
    """To stand beside figures that depart from the chronological ones. Empty if none does."""
    if not (found := list(found)):
        return ""
    why = "; ".join(dict.fromkeys(x.brief for x in found))
    return wrapped(
        f"Caution: {figures} come from snapshots, in which {why}. For the right figures, "
        f"{found[0].remedy}."
    )


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def as_lines(record: Record) -> str:
    table, caution = _at_a_glance(record)
    return f"{headline(record)}\n{table}\n{caution}".removesuffix("\n")


def as_html(record: Record) -> str:
    table, caution = _at_a_glance(record)
    top, below = (text and f"<p>{html.escape(text)}</p>" for text in (headline(record), caution))
    return top + table._repr_html_() + below


def _at_a_glance(record: Record) -> tuple[Table, str]:
    table = cautioned_table(record)
    shown = Table({name: table[name] for name in table.columns if name != "caution"})
    return shown, caution_text(frequency_departures([record], table["level"]))


def as_data(record: Record, levels: ArrayLike | None = None) -> dict[str, Any]:
    """Ready for JSON."""
    table = cautioned_table(record, levels)
    return run_as_data(record) | {
        "levels": [
            {
                "level": row["level"],
                "probability": row["probability"].as_dict(),
                "risk": row["risk"].as_dict(),
                "diagnostics": [x.as_dict() for x in _warnings(record, row)],
            }
            | {name: row[name].as_dict() for name in (FREQUENCY, RETURN_PERIOD) if name in row}
            for row in table
        ]
    }


def run_as_data(record: BaseRecord) -> dict[str, Any]:
    """What any kind of run has."""
    model, found = record.model.snapshot, [*warnings_of(record.model), *record.stopped_short]
    return {
        "grid": model.grid and model.grid.name,
        "method": repr(record.method),
        "seed": record.seed,
        "samples": record.n_samples,
        "ranges": record.ranges,
        "seconds": record.seconds,
        "stopped": record.stopped,
        "states": record.states_by_source,
        "versions": record.versions,
        "diagnostics": [x.as_dict() for x in found],
    }


def _warnings(record: Record, row: dict[str, Any]) -> list[Diagnostic]:
    estimates = (row[name] for name in ("probability", "risk", FREQUENCY) if name in row)
    found = [x.warning for x in estimates if x.warning] + departures(record, row["level"])
    return list(dict.fromkeys(found))


def interval_table(table: Table) -> Table:
    """From `level_table`, with the 95% intervals spelled out."""

    def intervals(name: str) -> list[str]:
        return [_interval(estimate) for estimate in table[name]]

    return Table(
        {
            "level": table["level"],
            **{name: table[name] for name in (FREQUENCY, RETURN_PERIOD) if name in table.columns},
            "probability": table["probability"],
            "95%_interval": intervals("probability"),
            "risk": table["risk"],
            "95%_interval_": intervals("risk"),
            # As floats they get separators, which would be wrong in the numbers of rows and buses.
            "hits": np.array(table["hits"], np.float64),
            "ess": np.nan_to_num(table["ess"]).round(),
        }
    )


def _interval(estimate: Estimate) -> str:
    if not estimate.hits or not estimate.stderr > 0:
        return ""
    digits = min(max(math.ceil(math.log10(estimate.value / estimate.stderr)), 1), 8)
    style = (
        f"#.{digits + 1}g"
        if estimate.low >= 0.01 and estimate.high < 10 ** (digits + 1)
        else f".{digits}e"
    )
    return f"{estimate.low:{style}}".rstrip(".") + " to " + f"{estimate.high:{style}}".rstrip(".")


def diagnostics_table(table: Table) -> Table:
    names = ("max_share", "tail_index", "w0", "mcs_samples")
    columns = {name: [getattr(p, name) for p in table["probability"]] for name in names}
    first = {name: table[name] for name in ("level", "hits", "ess")}
    return Table({**first, **columns, "warning": table["warning"]})
