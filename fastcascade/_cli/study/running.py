"""Running a study that has been checked, and giving out what it found."""

import sys
from typing import Any

from fastcascade._api.comparison import compare
from fastcascade._api.result import Result
from fastcascade._base.face import inner_of
from fastcascade._base.table import printable
from fastcascade._cli.output import notes, print_result, print_yearly, write_events
from fastcascade._cli.ranking import Ranked
from fastcascade._cli.run_flags import Machines
from fastcascade._cli.side_by_side import SideBySide
from fastcascade._cli.study.plan import Plan
from fastcascade._cli.terminal import print_json, print_notes, say
from fastcascade._report.page import write_report
from fastcascade._report.run_in_words import as_data, headline, level_table


def run_study(plan: Plan, machines: Machines, *, as_json: bool) -> bool:
    """False if it was interrupted. The options are given out if they were all done by then."""
    ranked = None
    with machines.keywords() as shared:
        shared["progress"] = sys.stderr.isatty()  # a log would get a full bar for every run
        try:
            comparison = compare(plan.models, plan.levels, **plan.sampling, **shared)
        except KeyboardInterrupt:
            sooner = "lower samples" if "samples" in plan.sampling else "set max_seconds"
            say(f"Interrupted while sampling, so no file was written. To end sooner, {sooner}.")
            return False
        # Saving comes first, since it is the one step whose loss cannot be made good.
        for name, result in comparison.results.items():
            if path := plan.outputs[name].get("save"):
                result.save(path)
        try:
            ranked = plan.ranking.run(shared) if plan.ranking else None
        except KeyboardInterrupt:
            say("Interrupted while ranking the contingencies. The rest of the study follows.")
    drawn = inner_of(comparison)
    rows = SideBySide(drawn.records, drawn.levels, drawn.plain, plan.what_ifs)
    (_json if as_json else _text)(plan, rows, ranked)
    _write(plan, rows, ranked)
    return ranked is not None or plan.ranking is None


def _text(plan: Plan, rows: SideBySide, ranked: Ranked | None) -> None:
    if plan.title:
        print(printable(plan.title), end="\n\n")
    base = rows.records[rows.base]
    if len(rows.records) + len(rows.what_ifs) == 1:
        print_result(Result(base), plan.levels)
        print_notes(text for text in _notes(plan, rows) if text not in notes(base.model))
    else:
        print(f"{printable(rows.base)}, {headline(base)}", end="\n\n")
        if base.has_rates:
            print_yearly(level_table(base, plan.levels))
            print()
        rows.print()
        print_notes(_notes(plan, rows))
    if plan.ranking and ranked is not None:
        print()
        plan.ranking.print(ranked, whole=not plan.ranking_export)


def _json(plan: Plan, rows: SideBySide, ranked: Ranked | None) -> None:
    data: dict[str, Any] = {
        "title": plan.title,
        "seed": plan.seed,
        "table": rows.as_data(),
        "results": {name: as_data(record, plan.levels) for name, record in rows.records.items()},
        "what_ifs": list(plan.what_ifs),
        "notes": _notes(plan, rows),
        "inputs": plan.inputs,
    }
    if plan.ranking and ranked is not None:
        data["contingencies"] = plan.ranking.as_data(ranked)
    print_json(data)


def _notes(plan: Plan, rows: SideBySide) -> list[str]:
    by_model = {name: notes(record.model) for name, record in rows.records.items()}
    found = list(by_model[rows.base])
    found += [
        f"{x}: {text}" for x, texts in by_model.items() for text in texts if text not in found
    ]
    options = [inner_of(model).options for model in plan.models.values()]
    if any(x.outage_data and x.low_is_default and not x.relays_replace_curve for x in options):
        found.append(
            "With outage data, low is 0 unless given: after stage 1, only loaded branches fail."
        )
    if plan.what_ifs:
        found.append(f"Re-weighted from the base's samples: {'; '.join(plan.what_ifs)}.")
    if plan.sampling.get("max_seconds"):
        found.append("With max_seconds, the figures may differ from one run to the next.")
    return found


def _write(plan: Plan, rows: SideBySide, ranked: Ranked | None) -> None:
    output = plan.outputs[rows.base]
    if "table" in output:
        rows.table().export(output["table"])
    if plan.ranking_export and ranked is not None:
        ranked.table.export(plan.ranking_export)
    for name, its in plan.outputs.items():
        if "events" in its:
            write_events(Result(rows.records[name]), its["events"], plan.levels, flows=its["flows"])
    if "report" in output:
        compared = rows if len(rows.records) + len(rows.what_ifs) > 1 else None
        base = rows.records[rows.base]
        write_report(base, output["report"], plan.levels, compared, plan.title, plan.inputs)
        say(f"{output['report']} has the report.")
