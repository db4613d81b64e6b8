"""The command that tells how a blackout comes about."""

import dataclasses
import zipfile
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

import fastcascade as fc
from fastcascade._analysis.maintenance import ranking_if_any
from fastcascade._analysis.replay import cascade_headline
from fastcascade._base import inner_of
from fastcascade._base.estimate import finite_or_none
from fastcascade._base.table import as_records
from fastcascade._cli.flags import flags_of, refuse_flags, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json, Levels, level_options, notes
from fastcascade._cli.run_flags import Execution, execution_options, sampling_options
from fastcascade._cli.terminal import print_json, print_notes, print_table
from fastcascade._readers.bundled import BUNDLED
from fastcascade._readers.sources import SUFFIXES
from fastcascade._sampling.methods import Method


@with_groups(
    levels=level_options, sampling=sampling_options, execution=execution_options, make=model_options
)
def explain(
    context: typer.Context,
    source: Annotated[str, Argument(help="A saved result; or a grid, which is then sampled.")],
    cascade: Annotated[
        int | None,
        Argument(help="The cascade's number; default the likeliest to --level, or the largest."),
    ] = None,
    *,
    as_json: Json = False,
    levels: Levels,
    sampling: tuple[int, Method],
    execution: Execution,
    make: ModelMaker,
) -> None:
    """Replay one cascade stage by stage. --level adds how that level is reached, and remedies."""
    if source.lower() in BUNDLED or (
        Path(source).suffix.lower() in SUFFIXES and not zipfile.is_zipfile(source)
    ):
        model = make(source)
        with execution.keywords() as shared:
            result = fc.simulate(model, sampling[0], method=sampling[1], **shared)
    else:
        unused = flags_of(sampling_options, model_options, execution_options)
        refuse_flags(
            context, unused, "a saved result; leave it out, or name a grid to sample it anew"
        )
        result = fc.load_result(source)
    tables = {}
    for level in levels or ():
        paths = tables[f"The likeliest paths to {level:,g} MW"] = result.likeliest(level, 5)
        cascade = int(paths["cascade"][0]) if cascade is None else cascade
        tables[f"The failures that begin the blackouts of {level:,g} MW"] = result.triggers(level)[
            :10
        ]
        if inner_of(result).model.condition_tables:
            title = f"The operating conditions with most risk at {level:,g} MW"
            tables[title] = result.by_condition(level)[:10]
        tables[f"The critical branches at {level:,g} MW"] = result.critical_branches(level)[:10]
        if ranking := ranking_if_any(inner_of(result), level):
            title = f"Maintenance that halves one branch's probabilities, at {level:,g} MW"
            tables[title] = ranking[:10]
    if cascade is None:
        largest = tables["The largest cascades"] = result.largest(5)
        if not len(largest):
            raise fc.InputError("no cascade shed any load; name one by its number, or draw more")
        cascade = int(largest["cascade"][0])
    story = result.cascade(cascade)
    if as_json:
        data = dataclasses.asdict(
            story, dict_factory=lambda items: {k: finite_or_none(v) for k, v in items}
        )
        print_json(data | {"tables": {title: as_records(table) for title, table in tables.items()}})
        return
    print(cascade_headline(story), end="\n\n")
    print_table(story.table())
    for title, table in tables.items():
        print(f"\n{title}")
        print_table(table)
    print("\nBranches and generators are rows of the case, counted from 0. Shed is in MW.")
    print_notes(notes(inner_of(result).model))
