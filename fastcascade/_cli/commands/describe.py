"""The commands that describe a grid, and this machine."""

from typing import Annotated

from typer import Argument

import fastcascade as fc
from fastcascade._base import arguments as check
from fastcascade._base.facade import inner_of
from fastcascade._base.names import printable
from fastcascade._base.table import cell
from fastcascade._cli import throughput
from fastcascade._cli.delivery import Delivery
from fastcascade._cli.flags import GridName, check_tables, flag, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json
from fastcascade._cli.terminal import print_json, print_table
from fastcascade._model.grid_model import GridModel
from fastcascade._report import model_text as description

TableFile = Annotated[
    str | None, flag("Output", "Write this table of the grid.", metavar="CSV|PARQUET")
]


@with_groups(make=model_options)
def info(
    grid: GridName,
    *,
    buses: TableFile = None,
    branches: TableFile = None,
    generators: TableFile = None,
    as_json: Json = False,
    make: ModelMaker,
) -> None:
    """Describe a grid, and list every assumption made in reading it."""
    check_tables(buses, branches, generators)
    made = make(grid)
    with Delivery() as out:
        for name, path in {"buses": buses, "branches": branches, "generators": generators}.items():
            out.write(path, getattr(made.grid, name).export)
        out.print(lambda: _describe(inner_of(made), as_json))


def _describe(model: GridModel, as_json: bool) -> None:
    facts, assumptions = description.facts(model), description.assumptions(model)
    if as_json:
        print_json(
            facts
            | {
                "assumptions": assumptions,
                "diagnostics": [x.as_dict() for x in model.diagnostics()],
            }
        )
        return
    for name, value in facts.items():
        print(f"{description.spoken(name):<24}{cell(value)}")
    print("\nAssumptions:" if assumptions else "\nNothing had to be assumed.")
    for assumption in assumptions:
        print(f"- {printable(assumption)}")


@with_groups(make=model_options)
def bench(
    grid: Annotated[str | None, Argument(help="Default: ieee300 with a margin of 1.5.")] = None,
    *,
    seconds: Annotated[float, flag("Running", "About how long each figure takes.")] = 1.0,
    as_json: Json = False,
    make: ModelMaker,
) -> None:
    """Measure the throughput of this machine on a grid."""
    seconds = check.number("--seconds", seconds, above=0.0)
    model = make(grid) if grid else make("ieee300", margin=1.5)
    rates = throughput.measure(model, seconds)
    if as_json:
        print_json({"grid": model.grid.name, "per_second": rates})
        return
    print(repr(model.grid))
    print_table(
        fc.Table({"work": list(rates), "per_second": [round(rate, 1) for rate in rates.values()]})
    )
