"""The commands that read saved results."""

from typing import Annotated

from typer import Argument

import fastcascade as fc
from fastcascade._cli.flags import with_groups
from fastcascade._cli.output import (
    Levels,
    Output,
    level_options,
    output_options,
)


@with_groups(levels=level_options, output=output_options)
def show(
    file: Annotated[str, Argument(help="A saved result or checkpoint.")],
    *,
    levels: Levels,
    output: Output,
) -> None:
    """Print a saved result at any levels, export it, or write its report."""
    output.deliver(fc.load_result(file), levels)


@with_groups(levels=level_options, output=output_options)
def merge(
    files: Annotated[list[str], Argument(help="Saved results of one run.")],
    *,
    levels: Levels,
    output: Output,
) -> None:
    """Join saved results over different samples, such as the shards of a job array."""
    output.deliver(fc.merge(map(fc.load_result, files)), levels)
