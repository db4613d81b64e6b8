"""The command that describes a grid."""

from typing import Annotated

import numpy as np

from fastcascade._base import inner_of, printable
from fastcascade._base.table import cell
from fastcascade._cli.flags import GridName, check_tables, flag, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json
from fastcascade._cli.terminal import Delivery, print_json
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
    if not description.has_default_restoration(model):
        hours = np.asarray(model.options.restoration_hours).tolist()
        facts["restoration_hours"] = hours if as_json else description.restoration(model)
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
