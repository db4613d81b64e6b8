"""What the commands print and write. Text goes out plain, so a name is never read as markup."""

import functools
import json
import sys
from dataclasses import dataclass
from typing import Annotated, Any

from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._api.result import Result
from fastcascade._base import arguments as check
from fastcascade._base.face import inner_of
from fastcascade._base.files import destination
from fastcascade._base.table import Table, as_text, export_format, printable
from fastcascade._cli.flags import flag, numbers
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.on_a_grid import GridModel
from fastcascade._report import model_in_words as description
from fastcascade._report.page import check_extras
from fastcascade._report.run_in_words import LEGEND, as_data, headline, interval_table
from fastcascade._results.estimators import times

_output = functools.partial(flag, "Output")
Json = Annotated[bool, _output("Print JSON in place of text.", "--json")]


def say(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_table(table: Table) -> None:
    print(as_text(table, len(table)))


@dataclass(frozen=True)
class Output:
    as_json: bool
    by_bus: bool
    save: str | None
    export: str | None
    report: str | None

    def deliver(self, result: Result, levels: list[float] | None) -> None:
        # Saving comes first, since it is the one step whose loss cannot be made good.
        if self.save:
            result.save(self.save)
        (self._json if self.as_json else self._text)(result, levels)
        if self.export:
            result.samples().export(self.export)
        if self.report:
            result.report(self.report, levels)

    def _json(self, result: Result, levels: list[float] | None) -> None:
        data = as_data(inner_of(result), levels)
        data |= {name: estimate.as_dict() for name, estimate in _indices(result).items()}
        if self.by_bus:
            data["buses"] = [
                {"bus": int(row.pop("bus")), "name": str(row.pop("name"))}
                | {k: e.as_dict() for k, e in row.items()}
                for row in result.by_bus()
            ]
        print_json(data)

    def _text(self, result: Result, levels: list[float] | None) -> None:
        table = result.table(levels)
        print(headline(inner_of(result)), end="\n\n")
        print_table(interval_table(table))
        print(f"\n{LEGEND}")
        for row in table:
            if row["warning"]:
                print(
                    f"The error bars at {row['level']:,g} MW cannot be trusted: {row['warning']}."
                )
        model, indices = inner_of(result).model, _indices(result)
        # After given outages, a sample is no state of the grid at a random hour.
        conditional = isinstance(model, GridModel) and model.options.initial_outages
        if indices["lolp"].hits and not (
            indices["lolp"].warning or inner_of(result).targets or conditional
        ):
            print(
                "If a sample is the grid at a random hour: "
                "LOLP {lolp}; EDNS {edns} MW; EENS {eens} MWh a year.".format(**indices)
            )
        if isinstance(model, GridModel) and (note := description.illustrative(model)):
            print(note)
        cached, compiled, highs = result.states.values()
        print(
            f"{result.seconds:.3g} s. States: {cached:,} cached, "
            f"{compiled:,} compiled, {highs:,} by HiGHS."
        )
        if self.by_bus:
            print()
            print_table(result.by_bus())


def _indices(result: Result) -> dict[str, Any]:
    lolp, edns = (inner_of(result).estimate(LOSS_OF_LOAD, risk=risk) for risk in (False, True))
    return {"lolp": lolp, "edns": edns, "eens": times(edns, HOURS_A_YEAR)}


def output_options(
    as_json: Json = False,
    by_bus: Annotated[bool, _output("Add LOLP, EDNS and EENS by bus.", "--by-bus")] = False,
    save: Annotated[
        str | None, _output("Save the result.", "--save", "--output", "-o", metavar="FILE")
    ] = None,
    export: Annotated[str | None, _output("Write the samples.", metavar="CSV|PARQUET")] = None,
    report: Annotated[str | None, _output("Write a report.", metavar="HTML")] = None,
) -> Output:
    # What would fail after a long run fails now.
    for path in filter(None, (save, export, report)):
        destination(path)
    if export:
        export_format(export)
    if report:
        check_extras()
    return Output(as_json, by_bus, save, export, report)


def level_options(
    levels: Annotated[
        list[str] | None,
        _output(
            "Levels of shed; estimate needs at least one.", "--levels", "--level", metavar="MW,..."
        ),
    ] = None,
) -> list[float] | None:
    return check.levels(numbers("--levels", levels)) if levels else None
