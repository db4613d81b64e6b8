"""Each doubt about a figure, in a few plain words that can stand beside it.

The library's warnings are written for whoever runs the study. One that has no plain form here is
shown as it is, so none is lost.
"""

import re
from collections.abc import Iterable

import numpy as np

from fastcascade._base.estimate import Estimate
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel
from fastcascade._physics.limits import scaled_ratings
from fastcascade._report import model_in_words as description
from fastcascade._results.estimators import FEWEST_EFFECTIVE_HITS, UNTRUSTED
from fastcascade._results.record import Record

_SYNTHETIC = "the grid lacks line ratings, so made-up limits were used"
_PLAIN = {
    r"too few effective hits": "too few simulated blackouts to trust the range",
    r"one sample gives (\d+%)": r"one simulated blackout makes up \1 of the estimate",
    r"heavy-tailed|weights are too uneven": "a few simulated blackouts outweigh the rest",
    r"ways to reach this level": "may be much higher: rare ways to fail may have been missed",
    r"brief outages": "may be higher: brief outages were seldom simulated",
    r"chance outages swamp": "too uncertain to count",
    r"limits are synthetic": _SYNTHETIC,
    r"intact grid already sheds (\S+) MW": r"the grid already loses \1 MW with nothing out",
    r"already has \d+ of its branches loaded above": (
        "with nothing out, some lines are already loaded enough to fail"
    ),
    r"limits differ on (\S+) branches": r"the limits of \1 lines also differ, as a side effect",
    r"default failure probabilities are shared": "all lines' chances differ, as a side effect",
    r"so load_scale changes the limits": "line limits were scaled with the load",
    r"leaves (\S+) of the single outages insecure": r"\1 of the single outages overload a line",
    r"the case is (\d+%) out of balance": r"generation and load in the grid file differ by \1",
    r"Repair times were missing": "missing repair times were taken from a 1979 test system",
    r"default of --low": "lightly loaded lines fail by an illustrative default, beside the data",
}
# Of what the readers of files assumed, those that bear on every figure.
_WEIGHTY = ("Repair times were missing", "Beside the outage data")


def plain(warning: str) -> str:
    for pattern, words in _PLAIN.items():
        if found := re.search(pattern, warning):
            return found.expand(words)
    # What follows a semicolon is advice on how to run the study again.
    return warning.removeprefix(f"{UNTRUSTED}: ").partition("; ")[0].rstrip(".")


def sentence(parts: Iterable[str | None]) -> str:
    text = "; ".join(dict.fromkeys(filter(None, parts)))
    return text and f"{text[0].upper()}{text[1:]}."


def of_estimates(*estimates: Estimate) -> list[str]:
    return [plain(x.warning) for x in estimates if x.warning and x.hits]


def of_level(record: Record, level: float, *estimates: Estimate) -> list[str]:
    """An estimate has only its first warning, which can hide that of ways not found."""
    first = estimates[0]
    if not first.hits:
        return ["not seen, which does not show that it is rare"] * bool(np.isnan(first.high))
    probability, doubts = record.estimate(level, risk=False).value, of_estimates(*estimates)
    if unseen := record.unseen(level, record.n_samples * probability).doubt:
        doubts.append(plain(unseen))
    if record.has_rates and level and probability > 0.5:
        doubts.append("the grid is in such a blackout most of the time, so few new ones begin")
    return doubts


def of_count(hits: int) -> str:
    times = "once" if hits == 1 else f"{hits} times"
    return f"Seen only {times}." if hits < FEWEST_EFFECTIVE_HITS else ""


def of_share(share: Estimate) -> str:
    rough = share.stderr**2 * FEWEST_EFFECTIVE_HITS > share.value**2  # as if from fewer hits
    return of_count(share.hits) or ("Rough." if rough else "")


def of_study(record: Record) -> list[str]:
    """Those that bear on every figure."""
    short = record.stopped in ("time", "samples")
    return of_model(record.model) + ["the study stopped short of the accuracy asked for"] * short


def of_model(model: CascadeModel) -> list[str]:
    if not isinstance(model, GridModel):
        return []
    options, chain, doubts = model.options, model.chain, []
    first, later = description.default_stages(model)
    if first or later:
        which = "of failure" if later else "of first failures"
        which = which if first else "that failures spread"
        doubts.append(f"the chances {which} are illustrative defaults, not this grid's data")
    doubts += map(plain, description.doubts(model))
    doubts += (plain(x) for x in description.read_assumptions(model) if x.startswith(_WEIGHTY))
    if options.limits is None:  # a changed grid keeps such limits, and does not warn again
        on = model.grid.branches.in_service
        ratings, limits = scaled_ratings(model.grid, options)[on], model.limits[on]
        doubts += [_SYNTHETIC] * bool((limits < ratings).any())
        doubts += ["some line limits were raised above their ratings"] * bool(
            (limits > ratings).any()
        )
    if count := len(options.initial_outages):
        doubts.append(f"{count:,} of the lines {'is' if count == 1 else 'are'} out throughout")
    branches, units, _ = np.split(chain.initial, [chain.n_branches, chain.n_components])
    for kind, chances in (("lines", branches), ("generating units", units)):
        if not chances.any():
            doubts.append(f"{kind} are assumed never to fail first")
    if chain.repair is not None and len(chain.conditions.probability) > 1:
        doubts.append("shortages that begin with a change of load or weather are not counted")
    return doubts
