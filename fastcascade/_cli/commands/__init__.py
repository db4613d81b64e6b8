"""The commands, in the order in which the help lists them."""

from typing import Annotated

import typer

import fastcascade as fc
from fastcascade._cli.commands import bench, describe, explain, lists, sample, saved, study

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """How likely large cascading blackouts are, how they happen, and what to fix."""
    if version or context.invoked_subcommand is None:
        print(f"fastcascade {fc.__version__}" if version else context.get_help())
        raise typer.Exit


for _command in (
    sample.run,
    sample.estimate,
    sample.chronological,
    study.study,
    saved.show,
    saved.merge,
    explain.explain,
    lists.pairs,
    lists.contingencies,
    describe.info,
    bench.bench,
):
    app.command()(_command)
