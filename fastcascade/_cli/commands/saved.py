"""The commands that read saved results."""

from typing import Annotated

from typer import Argument

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._cli.flags import flag, with_groups
from fastcascade._cli.output import Levels, Output, level_options, output_options
from fastcascade._cli.terminal import about
from fastcascade._cli.what_ifs import WhatIfComparison, scale_from_flag, what_if_keywords


@with_groups(levels=level_options, output=output_options)
def show(
    file: Annotated[str, Argument(help="A saved result or checkpoint.")],
    *,
    what_if: Annotated[
        list[str] | None,
        flag(
            "Output",
            "Multiply some branches' failure probabilities, as in 10:0.5,14-16:0.5; repeatable.",
            metavar="BRANCH:FACTOR,...",
        ),
    ] = None,
    levels: Levels,
    output: Output,
) -> None:
    """Print a saved result at any levels, export it, write its report, or ask what if."""
    result = fc.load_result(file)
    output.deliver(result, levels, _what_ifs(result, what_if, levels) if what_if else None)


@with_groups(levels=level_options, output=output_options)
def merge(
    files: Annotated[list[str], Argument(help="Saved results of one run.")],
    *,
    levels: Levels,
    output: Output,
) -> None:
    """Join saved results over different samples, such as the shards of a job array."""
    output.deliver(fc.merge(map(fc.load_result, files)), levels)


def _what_ifs(
    result: fc.Result | fc.ChronologicalResult, texts: list[str], levels: Levels
) -> WhatIfComparison:
    if not isinstance(result, fc.Result):
        raise fc.InputError(
            "--what-if re-weights snapshots, and this run is chronological; make the change an "
            "option of a study, with chronological = true"
        )
    record, model, keywords = inner_of(result), result.model, {}
    if not (levels := levels or list(record.targets)):
        raise fc.InputError("--what-if needs a level; give one in MW, such as --level 500")
    if not isinstance(model, fc.Model):
        raise fc.InputError("a CustomModel's what-if needs its function; ask it in Python")
    _ = record.samples  # refuses a summary
    for text in texts:
        with about(f"--what-if {text}"):
            keywords[text] = what_if_keywords(model, scale_from_flag(text))
    rows = WhatIfComparison({"as saved": record}, tuple(dict.fromkeys(levels)), what_ifs=keywords)
    _ = rows.changes  # so that a refusal comes before any output
    return rows
