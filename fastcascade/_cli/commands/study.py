"""The command that runs a study from its file."""

from dataclasses import replace
from typing import Annotated

import typer
from typer import Argument

from fastcascade._base import printable
from fastcascade._cli.flags import flag
from fastcascade._cli.output import Json
from fastcascade._cli.run_flags import Scheduler, Threads, execution_options
from fastcascade._cli.terminal import INTERRUPTED, print_json, say


def study(
    file: Annotated[str, Argument(help="A TOML file; see docs/reference/command-line.md.")],
    *,
    check: Annotated[
        bool, flag("Running", "Check the file and its data, and stop.", "--check")
    ] = False,
    checkpoint: Annotated[
        str | None, flag("Running", "Save as it goes, and resume.", metavar="FOLDER")
    ] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run a study that is kept in a file: options and what-ifs, side by side."""
    # Here, so that the other commands start no slower.
    from fastcascade._cli.study.plan import read_plan
    from fastcascade._cli.study.running import run_study

    execution, plan = execution_options(threads=threads, scheduler=scheduler), read_plan(file)
    if check and as_json:
        print_json({"options": [*plan.models], "what_ifs": [*plan.what_ifs], "inputs": plan.inputs})
    elif check:
        print(printable(f"{file} can be run: {'; '.join([*plan.models, *plan.what_ifs])}."))
    else:
        try:
            run_study(plan, replace(execution, seed=plan.seed), checkpoint, as_json=as_json)
        except KeyboardInterrupt:
            say("Interrupted before all was written. A file not yet written is as it was.")
            raise typer.Exit(INTERRUPTED) from None
