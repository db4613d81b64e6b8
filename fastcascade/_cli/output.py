"""What the commands print and write of a result."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fastcascade._analysis import breakdowns
from fastcascade._analysis.ac_check import in_ac
from fastcascade._analysis.departures import cautioned, departures, frequency_departures
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.models import Model
from fastcascade._api.result import Result
from fastcascade._base import Diagnostic, InputError, Table, check, inner_of, warn
from fastcascade._base.files import destination
from fastcascade._base.table import as_records
from fastcascade._cli.flags import check_tables, flag, numbers
from fastcascade._cli.terminal import Delivery, print_json, print_notes, print_table, say
from fastcascade._cli.what_ifs import WhatIfComparison
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._report import chronological_text
from fastcascade._report import model_text as description
from fastcascade._report.page import check_report, write_report
from fastcascade._report.run_text import (
    FREQUENCY,
    LEGEND,
    RETURN_PERIOD,
    as_data,
    caution_text,
    headline,
    interval_table,
)
from fastcascade._results.estimators import times

YEARLY_LEGEND = (
    "Blackouts a year: how often failures begin a blackout that sheds at least the level, in MW.\n"
    "Return period: the mean years from one to the next. Rising load is not counted as a cause.\n"
    "The probability below is a share of the time, so times 8,760 it is hours and not blackouts."
)
Levels = list[float] | None
_output = functools.partial(flag, "Output")
Json = Annotated[bool, _output("Print JSON in place of text.", "--json")]
ByBus = Annotated[bool, _output("Add the loss of load by bus.", "--by-bus")]
Save = Annotated[
    str | None, _output("Save the result.", "--save", "--output", "-o", metavar="FILE")
]
Export = Annotated[
    str | None,
    _output("Write the samples, or a chronological run's blackouts.", metavar="CSV|PARQUET"),
]
Report = Annotated[str | None, _output("Write a report.", metavar="HTML|PDF")]


def notes(run: CascadeModel) -> list[str]:
    """What the figures rest on that the user may not have meant, and what they lack."""
    if not has_grid(model := run.snapshot):
        return []
    found = [description.illustrative(model), *description.default_low(model)]
    if run is not model:
        found.append(description.illustrative_restoration(model))
    elif model.given_repair is not None and model.lack_of_rates:
        found.append(f"Blackouts a year cannot be counted: {model.lack_of_rates}.")
    return list(filter(None, found))


@dataclass(frozen=True)
class Output:
    as_json: bool
    by_bus: bool = False
    save: str | None = None
    export: str | None = None
    report: str | None = None
    events: str | None = None
    flows: bool = False
    ac_check: bool = False
    inputs: Sequence[str] = ()  # the files for the report to name

    def deliver(
        self,
        result: Result | ChronologicalResult,
        levels: Levels,
        what_ifs: WhatIfComparison | None = None,
    ) -> None:
        if isinstance(result, ChronologicalResult):
            self._deliver_in_time(result, levels)
            return
        show, record = self._json if self.as_json else self._text, inner_of(result)
        with Delivery() as out:
            # Saving comes first, since it is the one step whose loss cannot be made good.
            out.write(self.save, result.save)
            out.print(lambda: show(result, levels, what_ifs))
            out.write(self.export, lambda path: result.samples().export(path))
            out.write(self.events, lambda path: write_events(result, path, levels, self.flows))
            out.write(
                self.report,
                lambda path: write_report(record, path, levels, what_ifs, inputs=self.inputs),
            )

    def _deliver_in_time(self, result: ChronologicalResult, levels: Levels) -> None:
        if self.events:
            raise InputError(
                "--events lists the cascades of snapshots, and this run is chronological; --export "
                "writes its blackouts"
            )
        if self.ac_check:
            raise InputError("--ac-check is for snapshots, and this run is chronological")
        show = self._json_in_time if self.as_json else self._text_in_time
        with Delivery() as out:
            out.write(self.save, result.save)
            out.print(lambda: show(result, levels))
            out.write(self.export, lambda path: write_blackouts(result, path, levels))
            out.write(self.report, lambda path: result.report(path, levels, inputs=self.inputs))

    def _json_in_time(self, result: ChronologicalResult, levels: Levels) -> None:
        record, level = inner_of(result), lowest_level(result, levels)
        part = breakdowns.manageable(record, level)
        data = chronological_text.as_data(record, levels) | {"notes": notes(record.model)}
        data["breakdown"] = {
            "level": level,
            "samples": part.n_samples,
            "causes": as_records(breakdowns.by_cause(part, level)),
            "spread": None if record.is_rare else as_records(breakdowns.spread(part, level)),
        }
        if self.by_bus:
            data["buses"] = _buses_as_data(result.by_bus(level))
        print_json(data)

    def _text_in_time(self, result: ChronologicalResult, levels: Levels) -> None:
        print_chronological(result, levels)
        if self.by_bus:
            level = lowest_level(result, levels)
            print(f"\nBy bus, for {chronological_text.at_least(level)}")
            print_table(result.by_bus(level))

    def _json(self, result: Result, levels: Levels, what_ifs: WhatIfComparison | None) -> None:
        data = as_data(inner_of(result), levels)
        found = frequency_departures([inner_of(result)], [x["level"] for x in data["levels"]])
        warn(*dict.fromkeys(found + _departures_of_indices(result)))
        data |= {name: estimate.as_dict() for name, estimate in _indices(result).items()}
        data["notes"] = notes(inner_of(result).model)
        if what_ifs:
            data["table"] = what_ifs.as_data()
        if self.by_bus:
            data["buses"] = _buses_as_data(result.by_bus())
        if self.ac_check:
            data["ac_check"] = as_records(result.ac_check(lowest_level(result, levels)))
        print_json(data)

    def _text(self, result: Result, levels: Levels, what_ifs: WhatIfComparison | None) -> None:
        print_result(result, levels)
        if what_ifs:
            print()
            what_ifs.print()
        if self.by_bus:
            print()
            print_table(result.by_bus())
        if self.ac_check:
            level = lowest_level(result, levels)
            print(f"\nThe likeliest cascades to {level:,g} MW and the largest, solved in AC flow")
            print_table(result.ac_check(level))

    def check_model(self, model: Model) -> None:
        """What would fail after a long run fails now."""
        if self.ac_check:
            in_ac(inner_of(model))


def _buses_as_data(table: Table) -> list[dict[str, Any]]:
    return [
        {"bus": int(row.pop("bus")), "name": str(row.pop("name"))}
        | {k: e.as_dict() for k, e in row.items()}
        for row in table
    ]


def lowest_level(result: Result | ChronologicalResult, levels: Levels) -> float:
    return min(levels or inner_of(result).targets or [LOSS_OF_LOAD])


def print_chronological(result: ChronologicalResult, levels: Levels) -> None:
    record, level = inner_of(result), lowest_level(result, levels)
    print(chronological_text.as_lines(record, levels))
    if record.figure("lolh", level).hits:
        part = breakdowns.manageable(record, level)
        some = f", in the first {part.n_samples:,} samples" * (part.n_samples < record.n_samples)
        print(f"\nBy cause, for {chronological_text.at_least(level)}{some}")
        print_table(breakdowns.by_cause(part, level))
    print()
    print_notes(notes(record.model))
    _print_effort(result)


def write_blackouts(result: ChronologicalResult, path: str, levels: Levels) -> None:
    level = lowest_level(result, levels)
    result.blackouts(level).export(path)
    say(f"{path} has a row for each blackout, for {chronological_text.at_least(level)}.")


def print_result(result: Result, levels: Levels) -> None:
    table = result.table(levels)
    caution = caution_text(frequency_departures([inner_of(result)], table["level"]))
    print(headline(inner_of(result)), end="\n\n")
    if FREQUENCY in table.columns and not caution:
        print_yearly(table)
        print(f"\n{YEARLY_LEGEND}\n")
    others = [name for name in table.columns if name not in (FREQUENCY, RETURN_PERIOD)]
    print_table(interval_table(Table({name: table[name] for name in others})))
    print(f"\n{LEGEND}")
    for row in table:
        if row["warning"]:
            print(f"The error bars at {row['level']:,g} MW cannot be trusted: {row['warning']}.")
    if caution:
        print()
        print_yearly(table)
        print(caution, end="\n\n")
    model = inner_of(result).model
    # After given outages, a sample is no state of the grid at a random hour.
    conditional = has_grid(model) and model.options.initial_outages
    lolp = inner_of(result).estimate(LOSS_OF_LOAD, risk=False)
    if lolp.hits and not (lolp.warning or inner_of(result).targets or conditional):
        print(
            "If a sample is the grid at a random hour: "
            "LOLP {lolp}; EDNS {edns} MW; EENS {eens} MWh a year.".format(**_indices(result))
        )
        if found := _departures_of_indices(result):
            warn(*found)
            print(caution_text(found, "LOLP, EDNS and EENS"))
    print_notes(notes(model))
    _print_effort(result)


def _print_effort(result: Result | ChronologicalResult) -> None:
    cached, compiled, highs = result.states.values()
    print(
        f"{result.seconds:.3g} s. States: {cached:,} cached, "
        f"{compiled:,} compiled, {highs:,} by HiGHS."
    )


def write_events(result: Result, path: str, levels: Levels, flows: bool) -> None:
    level = min(levels or inner_of(result).targets or [0.0])
    result.events(level, flows=flows).export(path)
    say(f"{path} has the failures of the cascades that shed {level:,g} MW or more.")
    say(f"For a probability, add each cascade's weight once, and divide by {result.n_samples:,}.")


def print_yearly(table: Table) -> None:
    """From a `level_table`."""

    def intervals(name: str) -> list[str]:
        return [f"{x.low:.4g} to {x.high:.4g}" if x.hits and x.stderr else "" for x in table[name]]

    columns = {
        "level": table["level"],
        FREQUENCY: table[FREQUENCY],
        "95%_interval": intervals(FREQUENCY),
        "return_period,_years": table[RETURN_PERIOD],
        "95%_interval_": intervals(RETURN_PERIOD),
    }
    print_table(Table(columns))


def _indices(result: Result) -> dict[str, Any]:
    record = inner_of(result)
    lolp, edns = (
        cautioned(
            record.estimate(LOSS_OF_LOAD, risk=x == "risk"), departures(record, LOSS_OF_LOAD, x)
        )
        for x in ("probability", "risk")
    )
    return {"lolp": lolp, "edns": edns, "eens": times(edns, HOURS_A_YEAR)}


def _departures_of_indices(result: Result) -> list[Diagnostic]:
    found = (departures(inner_of(result), LOSS_OF_LOAD, x) for x in ("probability", "risk"))
    return list(dict.fromkeys(diagnostic for each in found for diagnostic in each))


def output_options(
    as_json: Json = False,
    by_bus: ByBus = False,
    save: Save = None,
    export: Export = None,
    report: Report = None,
    events: Annotated[
        str | None,
        _output(
            "Write every failure of the cascades that reach the lowest level.",
            metavar="CSV|PARQUET",
        ),
    ] = None,
    flows: Annotated[bool, _output("Add each stage's flows to --events.", "--flows")] = False,
    ac_check: Annotated[
        bool, _output("Solve the likeliest and largest cascades in AC flow too.", "--ac-check")
    ] = False,
) -> Output:
    if flows and not events:
        raise InputError("--flows adds to the table of --events; name that file too")
    # What would fail after a long run fails now.
    check_tables(export, events)
    if save:
        destination(save)
    if report:
        check_report(report)
    return Output(as_json, by_bus, save, export, report, events, flows, ac_check)


def chronological_output_options(
    as_json: Json = False,
    by_bus: ByBus = False,
    save: Save = None,
    export: Export = None,
    report: Report = None,
) -> Output:
    return output_options(as_json, by_bus, save, export, report)


def level_options(
    levels: Annotated[
        list[str] | None,
        _output(
            "Levels of shed; estimate needs at least one.", "--levels", "--level", metavar="MW,..."
        ),
    ] = None,
) -> list[float] | None:
    return check.levels(numbers("--levels", levels)) if levels else None
