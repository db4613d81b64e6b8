"""Each caution about a figure, in a few plain words that can stand beside it in the report."""

from collections.abc import Iterable

import numpy as np

from fastcascade._base import Estimate
from fastcascade._base.diagnostics import wordings
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.limits import scaled_ratings
from fastcascade._report import model_text as description
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.estimators import MIN_EFFECTIVE_HITS
from fastcascade._results.record import BaseRecord, Record

_NOT_SEEN = "not seen, which does not show that it is rare"
_MOSTLY_DARK = "the grid is in such a blackout most of the time, so few new ones begin"
OPTIMISTIC = (
    "these were picked and measured on the same simulations, so they are a little optimistic"
)


def sentence(parts: Iterable[str | None]) -> str:
    text = "; ".join(dict.fromkeys(filter(None, parts)))
    return text and f"{text[0].upper()}{text[1:]}."


def of_estimates(*estimates: Estimate) -> list[str]:
    return [x.warning.brief for x in estimates if x.warning and x.hits]


def of_level(record: Record, level: float, *estimates: Estimate) -> list[str]:
    """An estimate has only its first warning, which can hide that of missed triggers."""
    first = estimates[0]
    if not first.hits:
        return [_NOT_SEEN] * bool(np.isnan(first.high))
    probability, cautions = record.estimate(level, risk=False).value, of_estimates(*estimates)
    if missed_triggers := record.missed_triggers(level, record.n_samples * probability).diagnostic:
        cautions.append(missed_triggers.brief)
    if record.has_rates and level and probability > 0.5:
        cautions.append(_MOSTLY_DARK)
    return cautions


def in_time(record: ChronologicalRecord, level: float, *found: Estimate) -> list[str]:
    """The same for a chronological run."""
    hours = record.figure("lolh", level)
    if not hours.hits:
        return [_NOT_SEEN] * bool(np.isnan(hours.high))
    cautions = of_estimates(*found)
    if missed := record.missed_triggers(level, record.weight_reaching(level)).diagnostic:
        cautions.append(missed.brief)
    return cautions + [_MOSTLY_DARK] * bool(hours.value > record.model.length / 2)


def of_count(hits: int) -> str:
    times = "once" if hits == 1 else f"{hits} times"
    return f"Seen only {times}." if hits < MIN_EFFECTIVE_HITS else ""


def of_share(share: Estimate) -> str:
    rough = share.stderr**2 * MIN_EFFECTIVE_HITS > share.value**2  # as if from fewer hits
    return of_count(share.hits) or ("A rough figure." if rough else "")


def of_study(record: BaseRecord) -> list[str]:
    """Those that bear on every figure."""
    return of_model(record.model) + [x.brief for x in record.stopped_short]


def of_model(run: CascadeModel) -> list[str]:
    if not has_grid(model := run.snapshot):
        return []
    options, chain, cautions = model.options, model.chain, []
    first, later = description.default_stages(model)
    if first or later:
        which = "of failure" if later else "of first failures"
        which = which if first else "that failures spread"
        cautions.append(
            f"the probabilities {which} are illustrative defaults, not this grid's data"
        )
    cautions += (
        x.brief for x in (*description.warnings_of(run), *description.defaults_used(model))
    )
    if options.limits is None:  # a changed grid keeps such limits, and does not warn again
        on = model.grid.branches.in_service
        ratings, limits = scaled_ratings(model.grid, options)[on], model.limits[on]
        cautions += [wordings()["synthetic-limits"]["brief"]] * bool((limits < ratings).any())
        cautions += ["some line limits were raised above their ratings"] * bool(
            (limits > ratings).any()
        )
    if count := len(options.initial_outages):
        cautions.append(f"{count:,} of the branches {'is' if count == 1 else 'are'} out throughout")
    branches, units, _ = np.split(chain.initial, [chain.n_branches, chain.n_components])
    for kind, probabilities in (("branches", branches), ("generating units", units)):
        if not probabilities.any():
            cautions.append(f"{kind} are assumed to have no forced outages")
    return cautions
