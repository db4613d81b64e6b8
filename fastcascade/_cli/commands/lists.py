"""The commands that list outages by what they lose."""

from typing import Annotated

import typer
from typer import Argument

import fastcascade as fc
from fastcascade._api.contingencies import MAX_PROBABILITY
from fastcascade._base import check
from fastcascade._base.table import as_records, as_text
from fastcascade._cli.flags import GridName, check_tables, flag, refuse_flags, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json
from fastcascade._cli.ranking import Ranking
from fastcascade._cli.run_flags import Execution, execution_options
from fastcascade._cli.terminal import Delivery, print_json, print_notes

BY_CHANCE = """seed initial low high start end curve generator_failure hidden_failure outage_data
    outage_sheet repair_hours restoration_hours common_mode load_profile profile_column
    profile_sheet"""
Export = Annotated[str | None, flag("Output", "Write the whole list.", metavar="CSV|PARQUET")]


@with_groups(execution=execution_options, make=model_options)
def pairs(
    context: typer.Context,
    grid: GridName,
    *,
    level: Annotated[float, flag("Output", "The least loss to list.", metavar="MW")],
    export: Export = None,
    condition: Annotated[
        int | None, flag("Grid", "A row of --conditions, from 0; default the case.")
    ] = None,
    as_json: Json = False,
    execution: Execution,
    make: ModelMaker,
) -> None:
    """List every outage and pair that loses a level; with --response relays, by its cascade."""
    refuse_flags(context, BY_CHANCE.split(), "a list in which nothing is drawn; leave it out")
    check_tables(export)
    with execution.keywords() as shared:
        del shared["seed"]
        table = fc.dangerous_pairs(make(grid), level, condition=condition, **shared)

    def show() -> None:
        if as_json:
            print_json({"level": level, "outages": as_records(table)})
            return
        count, minimal = len(table), int(table["minimal"].sum())
        listed = f"{count:,} outages and pairs lose at least {level:,g} MW"
        print(f"{listed}; {minimal:,} are minimal cut sets.")
        print(repr(table) if written else as_text(table, len(table)))

    with Delivery() as out:
        written = out.write(export, table.export)
        out.print(show)


@with_groups(execution=execution_options, make=model_options)
def contingencies(
    grid: GridName,
    lists: Annotated[
        list[str], Argument(help="PSS/E .con files with any .sub files, or MATPOWER change tables.")
    ],
    *,
    level: Annotated[float, flag("Output", "The loss of load to judge them by.", metavar="MW")],
    samples: Annotated[float, flag("Sampling", "The cascades for each.", metavar="N")] = 1000,
    condition: Annotated[
        int | None, flag("Grid", "A row of --conditions, from 0; default one for each cascade.")
    ] = None,
    max_probability: Annotated[
        float,
        flag(
            "Output",
            "A contingency fails if it is likelier than this to lose --level.",
            metavar="P",
        ),
    ] = MAX_PROBABILITY,
    strict: Annotated[
        bool, flag("Grid", "Stop at a contingency that cannot be modelled, or leave it out.")
    ] = True,
    export: Export = None,
    as_json: Json = False,
    execution: Execution,
    make: ModelMaker,
) -> None:
    """Rank a list of contingencies by what follows each."""
    check_tables(export)
    model = make.for_snapshots(grid)
    groups = fc.load_contingencies(lists, model.grid, strict=strict)
    count = check.whole("--samples", samples)
    ranking = Ranking(model, groups, level, count, condition, max_probability)
    with execution.keywords() as shared:
        ranked = ranking.run(shared)

    def show() -> None:
        if as_json:
            print_json(ranking.as_data(ranked) | {"seed": execution.seed, "notes": ranking.notes})
            return
        ranking.print(ranked, whole=not written)
        print_notes(ranking.notes)

    with Delivery() as out:
        written = out.write(export, ranked.table.export)
        out.print(show)
