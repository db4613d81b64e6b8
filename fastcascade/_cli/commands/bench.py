"""The command that measures this machine: on one grid, or on the benchmark suites."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Argument, Context

import fastcascade as fc
from fastcascade import benchmarks
from fastcascade._base import InputError, check
from fastcascade._benchmarks import problems, speed, suites
from fastcascade._benchmarks.cases import is_installed, package_of
from fastcascade._cli.flags import flag, flags_of, refuse_flags, with_groups
from fastcascade._cli.model_flags import ModelMaker, model_options
from fastcascade._cli.output import Json
from fastcascade._cli.terminal import print_json, print_table, say

SUITES = "The suites"
SEEDS, QUICK_SEEDS = 20, 3


@with_groups(make=model_options)
def bench(
    context: Context,
    grid: Annotated[str | None, Argument(help="Default: ieee300 with a margin of 1.5.")] = None,
    *,
    seconds: Annotated[float, flag("Running", "About how long each throughput takes.")] = 1.0,
    suite: Annotated[str | None, flag(SUITES, "accuracy, speed or all. All take hours.")] = None,
    quick: Annotated[bool, flag(SUITES, "A subset that takes about a minute.", "--quick")] = False,
    names: Annotated[
        str | None, flag(SUITES, "Only these, with commas between.", "--problems")
    ] = None,
    seeds: Annotated[
        int | None, flag(SUITES, "For each problem. Default: 20, or 3 if quick.")
    ] = None,
    threads: Annotated[int | None, flag(SUITES, "For the accuracy suite. Default: all.")] = None,
    compare: Annotated[
        str | None, flag(SUITES, "The --json output of another run.", metavar="FILE")
    ] = None,
    as_json: Json = False,
    make: ModelMaker,
) -> None:
    """Run the benchmark suites, or measure this machine's throughput on a grid."""
    if not (suite or quick or names):
        refuse_flags(
            context, ("seeds", "threads", "compare"), "a throughput; give --suite or --quick"
        )
        seconds = check.number("--seconds", seconds, above=0.0)
        _throughput(make(grid) if grid else make("ieee300", margin=1.5), seconds, as_json)
        return
    if grid:
        raise InputError(
            "the suites have their own grids; leave out the grid, or --suite and --quick"
        )
    refuse_flags(context, ("seconds", *flags_of(model_options)), "the suites")
    suite = check.choice(
        "--suite", suite or ("accuracy" if names else "all"), ("accuracy", "speed", "all")
    )
    if suite == "speed":
        refuse_flags(context, ("seeds", "threads"), "the speed suite")
        if names:
            raise InputError("--problems are those of the accuracy suite; leave out --suite speed")
    seeds = check.whole(
        "--seeds", (QUICK_SEEDS if quick else SEEDS) if seeds is None else seeds, least=1
    )
    before = suites.read(compare) if compare else None
    found: dict[str, Any] = {}
    try:
        if suite != "speed":
            chosen = [x.strip() for x in names.split(",")] if names else _problems(quick)
            _run_accuracy(found.setdefault("accuracy", []), chosen, seeds, threads)
        if suite != "accuracy":
            _run_speed(found.setdefault("speed", []), quick)
    finally:  # after Ctrl-C, too, the finished rows are given
        if any(found.values()):
            _print(suites.as_json(found, seeds=seeds, threads=threads), before, as_json)


def _throughput(model: fc.Model, seconds: float, as_json: bool) -> None:
    rates = speed.throughput(model, seconds)
    if as_json:
        print_json({"grid": model.grid.name, "per_second": rates})
        return
    print(repr(model.grid))
    print_table(
        fc.Table({"work": list(rates), "per_second": [round(x, 1) for x in rates.values()]})
    )
    say("For the benchmark suites, give --quick or --suite all.")


def _problems(quick: bool) -> list[str]:
    known = benchmarks.problems()
    return _installed({name: known[name].requires for name in (problems.QUICK if quick else known)})


def _installed(packages: dict[str, str | None]) -> list[str]:
    if lacking := [x for x in packages.values() if x and not is_installed(x)]:
        needed = " ".join(sorted(set(lacking)))
        say(f"{len(lacking)} are left out; for those, run: pip install {needed}")
    return [name for name, package in packages.items() if package not in lacking]


def _run_accuracy(rows: list[Any], names: list[str], seeds: int, threads: int | None) -> None:
    estimator = partial(suites.own_estimate, threads=threads)
    for number, problem in enumerate(problems.named(names), 1):
        say(f"Accuracy, {number} of {len(names)}: {problem.name}")
        rows += benchmarks.score(estimator, problem.name, seeds, threads=threads)


def _run_speed(rows: list[Any], quick: bool) -> None:
    names = speed.QUICK if quick else speed.WORKLOADS
    chosen = _installed({name: package_of(speed.WORKLOADS[name].case) for name in names})
    for number, name in enumerate(chosen, 1):
        say(f"Speed, {number} of {len(chosen)}: {name}")
        rows.append(speed.against_the_loop(name, 1 if quick else speed.ROUNDS))


def _print(run: dict[str, Any], before: dict[str, Any] | None, as_json: bool) -> None:
    if before:
        run["compared"] = {name: suites.compared(run, before, name) for name in suites.COMPARED}
    if as_json:
        print_json(run)
        return
    if rows := run.get("accuracy"):
        print(f"estimate, to a {suites.RTOL:.0%} error, with {run['seeds']} seeds a problem:")
        _print_rows(rows, without=("bias_stderr", "mcs_rate", "version"))
        gain = np.median([row["gain"] or 0.0 for row in rows])
        coverage = np.mean([row["coverage"] for row in rows])
        print(
            f"{coverage:.1%} of the 95% intervals cover the truth. The median gain is {gain:.0f}."
        )
    if rows := run.get("speed"):
        print("\nCascades a second on one thread, and those of a NumPy loop around HiGHS:")
        _print_rows(rows)
    for name, rows in run.get("compared", {}).items():
        if rows:
            print(f"\nThe {name} suite: this run's figures over the other's.")
            _print_rows(rows)
    if before and not any(run["compared"].values()):
        say("The two runs have no problem in common, so nothing was compared.")


def _print_rows(rows: suites.Rows, without: tuple[str, ...] = ()) -> None:
    def short(value: Any) -> Any:
        return float(f"{value:.3g}") if isinstance(value, float) else value

    columns = [name for name in rows[0] if name not in without]
    print_table(fc.Table({name: [short(row[name]) for row in rows] for name in columns}))
