"""Running a study that has been checked, and giving out what it found."""

import sys
from functools import partial
from typing import Any

import typer

from fastcascade._analysis.departures import frequency_departures
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.comparison import Comparison, compare
from fastcascade._api.result import Result
from fastcascade._api.stored import result_of
from fastcascade._base import inner_of, printable
from fastcascade._base.table import as_records
from fastcascade._cli.output import (
    notes,
    print_chronological,
    print_result,
    print_yearly,
    write_blackouts,
    write_events,
)
from fastcascade._cli.ranking import Ranked
from fastcascade._cli.run_flags import Execution
from fastcascade._cli.study.plan import Plan
from fastcascade._cli.terminal import INTERRUPTED, Delivery, print_json, print_notes, say
from fastcascade._cli.what_ifs import WhatIfComparison
from fastcascade._report import chronological_text
from fastcascade._report.page import write_report
from fastcascade._report.run_text import as_data, headline, level_table, wrapped

Rows = WhatIfComparison | ComparedInTime


def run_study(plan: Plan, execution: Execution, checkpoint: str | None, *, as_json: bool) -> None:
    """After Ctrl-C, the options are given out if they were all done by then."""
    ranked = None
    with Delivery() as out:
        with execution.keywords() as shared:
            shared["progress"] = sys.stderr.isatty()  # a log would get a full bar for every run
            comparison = _compared(plan, shared, checkpoint)
            # Saving comes first, since it is the one step whose loss cannot be made good.
            for name, result in comparison.results.items():
                out.write(plan.outputs[name].get("save"), result.save)
            try:
                ranked = plan.ranking.run(shared) if plan.ranking else None
            except KeyboardInterrupt:
                say("Interrupted while ranking the contingencies. The rest of the study follows.")
        rows = _rows(plan, comparison)
        listed = ranked is not None and out.write(plan.ranking_export, ranked.table.export)
        out.print(
            lambda: _json(plan, rows, ranked) if as_json else _text(plan, rows, ranked, listed)
        )
        _write(plan, rows, ranked, out)
    if plan.ranking and ranked is None:
        raise typer.Exit(INTERRUPTED)


def _compared(plan: Plan, shared: dict[str, Any], checkpoint: str | None) -> Comparison:
    try:
        return compare(plan.models, plan.levels, **plan.sampling, **shared, checkpoint=checkpoint)
    except KeyboardInterrupt:
        counts = [x for x in ("samples", "replications") if x in plan.sampling]
        sooner = f"lower {counts[0]}" if counts else "set max_seconds"
        say(
            f"Interrupted while sampling. The same command goes on from {checkpoint}."
            if checkpoint
            else f"Interrupted while sampling, so no file was written. To end sooner, {sooner}; "
            "to stop and go on later, give --checkpoint."
        )
        raise typer.Exit(INTERRUPTED) from None


def _rows(plan: Plan, comparison: Comparison) -> Rows:
    if isinstance(drawn := inner_of(comparison), ComparedInTime):
        return drawn
    return WhatIfComparison(drawn.records, drawn.levels, drawn.plain, plan.what_ifs)


def _text(plan: Plan, rows: Rows, ranked: Ranked | None, listed: bool) -> None:
    """`listed`: a file has the whole ranking."""
    if plan.title:
        print(printable(plan.title), end="\n\n")
    base, said = rows.records[rows.base], []
    if len(rows.records) + len(plan.what_ifs) == 1:
        if isinstance(result := result_of(base), Result):
            print_result(result, plan.levels)
        else:
            print_chronological(result, plan.levels)
        said = notes(base.model)
    elif isinstance(rows, ComparedInTime):
        top = chronological_text.headline(rows.records[rows.base])
        print(wrapped(f"{printable(rows.base)}, {top}"), end="\n\n")
        print(chronological_text.options_as_text(rows))
    else:
        _print_snapshots(rows)
    print_notes(text for text in _notes(plan, rows) if text not in said)
    if plan.ranking and ranked is not None:
        print()
        plan.ranking.print(ranked, whole=not listed)


def _print_snapshots(rows: WhatIfComparison) -> None:
    base = rows.records[rows.base]
    print(f"{printable(rows.base)}, {headline(base)}", end="\n\n")
    if base.has_rates and not (rows.departures or frequency_departures([base], rows.levels)):
        print_yearly(level_table(base, rows.levels))
        print()
    rows.print()


def _json(plan: Plan, rows: Rows, ranked: Ranked | None) -> None:
    if isinstance(rows, ComparedInTime):
        results = {x: chronological_text.as_data(y, plan.levels) for x, y in rows.records.items()}
    else:
        results = {x: as_data(record, plan.levels) for x, record in rows.records.items()}
    data: dict[str, Any] = {
        "title": plan.title,
        "seed": plan.seed,
        "table": as_records(rows.table()),
        "results": results,
        "what_ifs": list(plan.what_ifs),
        "notes": _notes(plan, rows),
        "inputs": plan.inputs,
    }
    if isinstance(rows, ComparedInTime):
        data["savings"] = as_records(rows.savings())
    if plan.ranking and ranked is not None:
        data["contingencies"] = plan.ranking.as_data(ranked)
    print_json(data)


def _notes(plan: Plan, rows: Rows) -> list[str]:
    by_model = {name: notes(record.model) for name, record in rows.records.items()}
    found = list(by_model[rows.base])
    found += [
        f"{x}: {text}" for x, texts in by_model.items() for text in texts if text not in found
    ]
    options = [inner_of(model).options for model in plan.models.values()]
    if any(x.outage_data and x.low_is_default and not x.relays_replace_curve for x in options):
        found.append(
            "With outage data, low is 0 unless given: lightly loaded branches do not trip."
        )
    if plan.what_ifs:
        found.append(f"Re-weighted from the base's samples: {'; '.join(plan.what_ifs)}.")
    if plan.sampling.get("max_seconds"):
        found.append("With max_seconds, the figures may differ from one run to the next.")
    return found


def _write(plan: Plan, rows: Rows, ranked: Ranked | None, out: Delivery) -> None:
    def report(path: str) -> None:
        compared = rows if len(rows.records) + len(plan.what_ifs) > 1 else None
        listed = plan.ranking.for_report(ranked) if plan.ranking and ranked else None
        base = rows.records[rows.base]
        write_report(base, path, plan.levels, compared, plan.title, plan.inputs, listed)
        say(f"{path} has the report.")

    out.write(plan.outputs[rows.base].get("table"), lambda path: rows.table().export(path))
    if isinstance(rows, ComparedInTime):
        out.write(plan.outputs[rows.base].get("savings"), rows.savings().export)
    for name, its in plan.outputs.items():
        if isinstance(result := result_of(rows.records[name]), ChronologicalResult):
            out.write(its.get("blackouts"), partial(write_blackouts, result, levels=plan.levels))
        else:
            events = partial(write_events, result, levels=plan.levels, flows=its["flows"])
            out.write(its.get("events"), events)
    out.write(plan.outputs[rows.base].get("report"), report)
