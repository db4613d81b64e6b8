"""The command that tells how a blackout comes about."""

import dataclasses
import zipfile
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

import fastcascade as fc
from fastcascade._analysis import breakdowns
from fastcascade._analysis.blackout_list import largest_blackouts
from fastcascade._analysis.departures import frequency_departures
from fastcascade._analysis.maintenance import ranking_if_any
from fastcascade._analysis.replay import cascade_headline
from fastcascade._base import inner_of, warn
from fastcascade._base.estimate import finite_or_none
from fastcascade._base.table import as_records
from fastcascade._cli.flags import flags_of, refuse_flags, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json, Levels, level_options, lowest_level, notes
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
        Argument(help="The one to replay; default the likeliest to --level, or the largest."),
    ] = None,
    *,
    as_json: Json = False,
    levels: Levels,
    sampling: tuple[int, Method],
    execution: Execution,
    make: ModelMaker,
) -> None:
    """Replay one cascade stage by stage. --level adds how that level is reached, and remedies.

    Of a saved chronological run, it replays one blackout in time.
    """
    if source.lower() in BUNDLED or (
        Path(source).suffix.lower() in SUFFIXES and not zipfile.is_zipfile(source)
    ):
        model = make.for_snapshots(source)
        with execution.keywords() as shared:
            result = fc.simulate(model, sampling[0], method=sampling[1], **shared)
    else:
        unused = flags_of(sampling_options, model_options, execution_options)
        refuse_flags(
            context, unused, "a saved result; leave it out, or name a grid to sample it anew"
        )
        saved = fc.load_result(source)
        if isinstance(saved, fc.ChronologicalResult):
            _explain_blackout(saved, cascade, levels, as_json)
            return
        result = saved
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
        for kind in ("branch", "generator"):
            if ranking := ranking_if_any(inner_of(result), level, kind):
                title = f"Maintenance that halves one {kind}'s probabilities, at {level:,g} MW"
                tables[title] = ranking[:10]
    warn(*frequency_departures([inner_of(result)], levels or ()))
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


def _explain_blackout(
    result: fc.ChronologicalResult, number: int | None, levels: Levels, as_json: bool
) -> None:
    if levels and len(levels) > 1:
        raise fc.InputError(
            "a chronological run's blackouts are numbered by level; give one --level"
        )
    record, level = inner_of(result), lowest_level(result, levels)
    if not record.figure("lolh", level).hits:
        raise fc.InputError(f"no blackout reached {level:g} MW; lower the level, or run more")
    largest = largest_blackouts(record, level, 5)
    course = result.blackout(int(largest["blackout"][0]) if number is None else number, level)
    tables = {
        f"The largest blackouts at {level:,g} MW": fc.Table(
            {x: largest[x] for x in largest.columns if x not in ("branches", "generators")}
        ),
        f"The causes at {level:,g} MW": breakdowns.by_cause(record, level),
    }
    if as_json:
        parts = {
            k: as_records(x) if isinstance(x, fc.Table) else x for k, x in vars(course).items()
        }
        print_json(parts | {"tables": {title: as_records(x) for title, x in tables.items()}})
        return
    print(course)
    for title, table in tables.items():
        print(f"\n{title}")
        print_table(table)
    print("\nTimes are hours from the start of a replication. Shed is in MW, and energy in MWh.")
    print_notes(notes(record.model))
