"""A run of the suites as JSON, which says where it ran, and one such run beside another."""

import json
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fastcascade as fc
from fastcascade._base import InputError, PathLike
from fastcascade._base.estimate import finite_or_none
from fastcascade._benchmarks.problems import Problem
from fastcascade._results.record import library_versions

FORMAT, VERSION = "fastcascade-bench", 1
RTOL = 0.05
# By suite: the column that names a row, and those whose ratios are compared.
COMPARED = {
    "accuracy": ("problem", ("seconds", "states", "gain")),
    "speed": ("study", ("rate", "ratio")),
}
Rows = Sequence[dict[str, Any]]


def own_estimate(problem: Problem, seed: int, threads: int | None = None) -> fc.Estimate:
    result = fc.estimate(problem.model, problem.level, rtol=RTOL, seed=seed, threads=threads)
    return result.probability(problem.level)


def as_json(suites: dict[str, Rows], **settings: Any) -> dict[str, Any]:
    machine = {
        "system": platform.platform(),
        "processor": platform.machine(),
        "cores": os.cpu_count(),
    }
    found = {
        "format": FORMAT,
        "version": VERSION,
        "machine": machine,
        "versions": library_versions(),
    }
    tidy = {
        suite: [{key: finite_or_none(value) for key, value in row.items()} for row in rows]
        for suite, rows in suites.items()
    }
    return found | settings | tidy


def read(path: PathLike) -> dict[str, Any]:
    try:
        # Bytes, since PowerShell's > writes UTF-16, which json then recognises.
        found = json.loads(Path(path).read_bytes())
        if (found["format"], found["version"]) == (FORMAT, VERSION):
            for suite in COMPARED:
                compared(found, found, suite)
            return dict(found)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; give one from bench --json") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path} is not a run of the suites; write one with bench --quick --json")


def compared(now: dict[str, Any], before: dict[str, Any], suite: str) -> Rows:
    """This run's figures over the other's, for the rows that are of the same problem in both."""
    key, columns = COMPARED[suite]
    old = {(row[key], row.get("version")): row for row in before.get(suite, ())}
    pairs = [(row, old.get((row[key], row.get("version")))) for row in now.get(suite, ())]
    return [
        {key: row[key]} | {x: row[x] / other[x] if row[x] and other[x] else None for x in columns}
        for row, other in pairs
        if other
    ]
