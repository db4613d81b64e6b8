"""The rare-event problems: a study, a level, and the true probability of reaching it."""

import difflib
import functools
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

import fastcascade as fc
from fastcascade._base import Estimate, InputError, lazy
from fastcascade._benchmarks.cases import package_of, require_package
from fastcascade._benchmarks.studies import SET_ASIDE, STUDIES
from fastcascade._results.estimators import Z

QUICK = ("rts24", "rts96-rebalance", "ieee118", "ieee118-relays", "ieee300")
RARER = "-rarer"


@dataclass(frozen=True, eq=False)
class Problem:
    """A rare blackout whose probability is known, from `benchmarks.problems`.

    Attributes
    ----------
    name : str
        The name of its study, with "-rarer" after it if its probability is near 1e-7.
    version : int
        It rises if the problem's model, level or truth is ever corrected.
    level : float
        The shed in MW that counts as a blackout.
    truth : Estimate
        The probability that one sample of the model reaches the level, with its own error.
    source : str
        How the truth was obtained.
    requires : str or None
        The package that has its grid, or None if that is bundled.
    set_aside : bool
        Whether fastcascade's own estimator was developed without it.
    """

    name: str
    version: int
    level: float
    truth: Estimate
    source: str
    requires: str | None
    set_aside: bool

    @lazy
    def model(self) -> fc.Model:
        """The `Model`, made on first use. It raises `InputError` if its package is missing."""
        name = self.name.removesuffix(RARER)
        entry = truths()[name]
        model = STUDIES[name].model(entry["problems"][self.name]["rarer"])
        if not np.allclose(fingerprint(model), entry["fingerprint"], rtol=1e-6):
            raise InputError(
                f"the data of {name} are not those that its truth was drawn with; install "
                f"{entry['drawn_with']}"
            )
        return model


def fingerprint(model: fc.Model) -> list[float]:
    """Another release of a grid's package, or of NumPy's random numbers, would change it."""
    loads = model.conditions.load if model.conditions else model.grid.buses["load"]
    figures = (model.grid.branches["reactance"], model.limits[np.isfinite(model.limits)], loads)
    return [float(np.sum(np.asarray(x))) for x in figures]


@functools.cache
def truths() -> dict[str, Any]:
    """By study. `python -m bench.truths` draws them."""
    file = resources.files("fastcascade") / "_data" / "truths.json"
    return dict(json.loads(file.read_text("utf-8")))


def as_estimate(truth: dict[str, Any], samples: int) -> Estimate:
    value, error = truth["value"], truth["stderr"]
    spread = math.exp(Z * error / value)
    return Estimate(value, error, value / spread, value * spread, samples, truth["hits"])


def all_problems() -> dict[str, Problem]:
    found = {}
    for study in STUDIES.values():
        entry = truths()[study.name]
        for name, own in entry["problems"].items():
            source = (
                f"Plain Monte Carlo with seed {entry['seed']}: {own['hits']:,} of "
                f"{entry['samples']:,} samples reached the level, which was fixed beforehand."
            )
            if own["rarer"] != 1:
                source += (
                    f" They were drawn with branch failures {own['rarer']:g} times as likely, "
                    "and re-weighted by their exact likelihood ratios."
                )
            truth = as_estimate(own, entry["samples"])
            package, aside = package_of(study.case), study in SET_ASIDE
            found[name] = Problem(
                name, entry["version"], own["level"], truth, source, package, aside
            )
    return found


def named(names: Iterable[str]) -> list[Problem]:
    """A missing package is found before any time is spent."""
    known, chosen = all_problems(), []
    for name in names:
        if not isinstance(name, str) or name not in known:
            like = difflib.get_close_matches(str(name), known, 1)
            hint = f"did you mean {like[0]!r}?" if like else "benchmarks.problems() lists them"
            raise InputError(f"there is no benchmark problem {name!r:.60}; {hint}")
        require_package(known[name].requires, name)
        chosen.append(known[name])
    if not chosen:
        raise InputError("no problem is named; benchmarks.problems() lists them")
    return chosen
