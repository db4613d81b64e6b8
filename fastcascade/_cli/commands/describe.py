"""The commands that describe a grid, and this machine."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from typer import Argument

import fastcascade as fc
from fastcascade._api.models import Model
from fastcascade._api.studies import simulate
from fastcascade._base import check, inner_of, printable
from fastcascade._base.stopping import clock
from fastcascade._base.table import cell
from fastcascade._cli.flags import GridName, check_tables, flag, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json
from fastcascade._cli.terminal import Delivery, print_json, print_table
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
    rates = measure(model, seconds)
    if as_json:
        print_json({"grid": model.grid.name, "per_second": rates})
        return
    print(repr(model.grid))
    print_table(
        fc.Table({"work": list(rates), "per_second": [round(rate, 1) for rate in rates.values()]})
    )


def measure(model: Model, seconds: float) -> dict[str, float]:
    """Rates a second. Each figure comes from a run of about `seconds`, with the cache empty."""

    def cascades(threads: int | None, **changes: object) -> Callable[[int], object]:
        return lambda count: simulate(model.replace(**changes), count, seed=1, threads=threads)

    def screen(count: int) -> object:
        return model.screen(
            np.random.default_rng(1).integers(model.grid.n_branches, size=(count, 2))
        )

    model.solve()  # so that each copy shares the factors
    jobs = {
        "cascades, every core": cascades(None),
        "cascades, one thread": cascades(1),
        "cascades, one thread, no cache": cascades(1, cache_mb=0),
    }
    if inner_of(model).options.response == "redispatch":
        jobs["cascades, one thread, no cache, HiGHS alone"] = cascades(
            1, cache_mb=0, solver="highs"
        )
    if model.grid.n_branches:
        jobs["N-2 outages screened, one thread"] = screen
    return {name: _rate(job, seconds) for name, job in jobs.items()}


def _rate(job: Callable[[int], object], seconds: float) -> float:
    job(1)
    count = 8
    while True:
        began = clock()
        job(count)
        taken = clock() - began
        if taken > seconds / 2 or count > 2e7:
            return count / taken
        count = int(count * min(seconds / taken, 20))
