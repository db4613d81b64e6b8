"""The commands that draw cascades, as snapshots or through time."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any

import typer

import fastcascade as fc
from fastcascade._base import check
from fastcascade._cli.compatibility import as_checkpointed
from fastcascade._cli.flags import GridName, flag, refuse_flags, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import (
    Levels,
    Output,
    chronological_output_options,
    level_options,
    output_options,
)
from fastcascade._cli.run_flags import Execution, execution_options, sampling_options, shard_range
from fastcascade._cli.terminal import INTERRUPTED, say
from fastcascade._sampling.methods import Method

CheckpointFile = Annotated[
    str | None, flag("Running", "Save as it goes, and resume.", metavar="FILE")
]
Shard = Annotated[str | None, flag("Running", "Run only part k, from 1, of n.", metavar="K/N")]
MaxSeconds = Annotated[float, flag("Sampling", "The budget of time.")]
MaxSamples = Annotated[float, flag("Sampling", "The budget of samples.", metavar="N")]


@with_groups(
    sampling=sampling_options,
    execution=execution_options,
    make=model_options,
    levels=level_options,
    output=output_options,
)
def run(
    grid: GridName,
    *,
    summary: Annotated[
        bool, flag("Running", "Keep sums, not samples: bounded memory.", "--summary")
    ] = False,
    checkpoint: CheckpointFile = None,
    shard: Shard = None,
    sampling: tuple[int, Method],
    execution: Execution,
    make: ModelMaker,
    levels: Levels,
    output: Output,
) -> None:
    """Draw a number of cascades, and print probability and risk by level."""
    samples, method = sampling
    start, samples = shard_range(shard, samples)
    if summary and (output.export or output.events or output.by_bus or output.ac_check):
        raise fc.InputError(
            "--export, --events, --ac-check and --by-bus need the samples; leave out --summary"
        )
    model = as_checkpointed(make.for_snapshots(grid), checkpoint)
    output = dataclasses.replace(output, inputs=make.spec.files)
    output.check_model(model)
    options: dict[str, Any] = {
        "method": method,
        "start": start,
        "summary": summary,
        "checkpoint": checkpoint,
    }
    _deliver(
        lambda **shared: fc.simulate(model, samples, **options, **shared), execution, output, levels
    )


@with_groups(
    levels=level_options, execution=execution_options, make=model_options, output=output_options
)
def estimate(
    grid: GridName,
    *,
    rtol: Annotated[float, flag("Sampling", "The relative standard error to reach.")] = 0.05,
    target: Annotated[
        str, flag("Sampling", "What it applies to.", metavar="probability|risk|frequency")
    ] = "probability",
    max_seconds: MaxSeconds = 300.0,
    max_samples: MaxSamples = 100_000_000,
    checkpoint: CheckpointFile = None,
    levels: Levels,
    execution: Execution,
    make: ModelMaker,
    output: Output,
) -> None:
    """Estimate rare levels to a given accuracy, with nothing to tune."""
    if levels is None:
        raise fc.InputError("there is no level to estimate; give one in MW, such as --level 2000")
    model = as_checkpointed(make.for_snapshots(grid), checkpoint)
    output = dataclasses.replace(output, inputs=make.spec.files)
    output.check_model(model)
    if target == "frequency" and not make.spec.words.keys() & {"outage_data", "common_mode"}:
        raise fc.InputError("--target frequency needs failure rates; give them with --outage-data")
    options: dict[str, Any] = {
        "rtol": rtol,
        "target": target,
        "max_seconds": max_seconds,
        "max_samples": max_samples,
        "checkpoint": checkpoint,
    }
    _deliver(
        lambda **shared: fc.estimate(model, levels, **options, **shared), execution, output, levels
    )


@with_groups(
    levels=level_options,
    execution=execution_options,
    make=model_options,
    output=chronological_output_options,
)
def chronological(
    context: typer.Context,
    grid: GridName,
    *,
    replications: Annotated[
        float | None, flag("Sampling", "How many passes through the conditions.", metavar="N")
    ] = None,
    rtol: Annotated[
        float | None, flag("Sampling", "Or the relative standard error to reach; default 0.05.")
    ] = None,
    target: Annotated[
        str, flag("Sampling", "What it applies to.", metavar="frequency|lolh|lole|eens")
    ] = "frequency",
    max_seconds: MaxSeconds = 300.0,
    max_samples: MaxSamples = 100_000_000,
    checkpoint: CheckpointFile = None,
    shard: Shard = None,
    levels: Levels,
    execution: Execution,
    make: ModelMaker,
    output: Output,
) -> None:
    """Follow the grid through time, and print its blackouts, hours and MWh by level."""
    aims = {"rtol": rtol, "target": target, "max_seconds": max_seconds, "max_samples": max_samples}
    options: dict[str, Any] = {"level": levels, "checkpoint": checkpoint}
    if replications is not None:
        refuse_flags(context, aims, "a fixed number of --replications; give one or the other")
        count = check.whole("--replications", replications, least=1)
        options["start"], options["replications"] = shard_range(shard, count, "--replications")
    elif levels is None and rtol is None:
        raise fc.InputError("give --replications, such as 1000, or else a --level and an --rtol")
    else:
        refuse_flags(context, ["shard"], "a run to an accuracy; give --replications")
        options |= aims
    if not make.spec.words.keys() & {"outage_data", "common_mode", "initial", "initial_outages"}:
        raise fc.InputError("a chronological run needs failure rates; give them with --outage-data")
    model, output = make.in_time(grid), dataclasses.replace(output, inputs=make.spec.files)
    _deliver(
        lambda **shared: fc.chronological(model, **options, **shared), execution, output, levels
    )


def _deliver(
    draw: Callable[..., fc.Result | fc.ChronologicalResult],
    execution: Execution,
    output: Output,
    levels: Levels,
) -> None:
    try:
        with execution.keywords() as shared:
            result = draw(**shared)
    except fc.Interrupted as interruption:
        say(f"Interrupted after {interruption.result.n_samples:,} samples.")
        if interruption.result.n_samples:
            Output(output.as_json, save=output.save).deliver(interruption.result, levels)
        raise typer.Exit(INTERRUPTED) from None
    output.deliver(result, levels)
