"""The risk under other probabilities, by re-weighting; or under other physics, by pairing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastcascade._analysis import support
from fastcascade._analysis.departures import cautioned
from fastcascade._analysis.hits import Hits, hits_at
from fastcascade._base import (
    Diagnostic,
    Estimate,
    InputError,
    Table,
    check,
    diagnose,
    warn,
    warn_of,
)
from fastcascade._base.arrays import Bools, Floats
from fastcascade._base.estimate import departs
from fastcascade._grid.outage_data import OutageData
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.failure import Curve, Ramp
from fastcascade._probabilities.rates import max_missed_frequency
from fastcascade._results.estimators import frequency_of, from_sums, mean_of, unreached, widened
from fastcascade._results.record import Record
from fastcascade._results.tail import AA, AAA, BB, BBB, COUNT, N_SUMS, WY, WYY, W
from fastcascade._sampling.paths import Paths, Terms

# Re-weighting is doubted if it leaves less than this share of the effective hits,
# or if hits that were missed by luck could move it by more than this share.
MIN_KEPT = MAX_MISSED = 0.1
FEW_HITS = 5


@dataclass(frozen=True, repr=False)
class Change:
    """A level's figures before and after a change.

    What-ifs and comparisons give one. It prints as its `table`, in a notebook too.

    Attributes
    ----------
    probability, risk : Estimate
        The probability, and the risk in MW, after the change.
    probability_change, risk_change : Estimate
        Those after, less those before. Their errors allow for the samples that the two share.
    probability_before, risk_before : Estimate
        The same figures before the change.
    frequency, frequency_change, frequency_before : Estimate or None
        Likewise in blackouts a year. They are None without failure rates. Their `warning` says if
        a snapshot's figure departs from the chronological one.
    """

    probability: Estimate
    risk: Estimate
    probability_change: Estimate
    risk_change: Estimate
    probability_before: Estimate
    risk_before: Estimate
    frequency: Estimate | None = None
    frequency_change: Estimate | None = None
    frequency_before: Estimate | None = None

    def table(self) -> Table:
        """Tabulate the figures.

        Returns
        -------
        Table
            A row for the blackouts a year if they are known, the probability, and the risk. The
            columns are `quantity`, `before`, `after`, `change` and `change_percent`. Blackouts a
            year that depart from the chronological figure come last, and are marked.
        """
        shown = {"frequency": "blackouts a year", "probability": "probability", "risk": "risk, MW"}
        if any(map(departs, (self.frequency, self.frequency_before))):
            shown["frequency"] = shown.pop("frequency") + ", by snapshots only"
        names = [name for name in shown if getattr(self, name) is not None]
        before, after, changes = (
            [getattr(self, name + part) for name in names] for part in ("_before", "", "_change")
        )
        return Table(
            {
                "quantity": [shown[name] for name in names],
                "before": before,
                "after": after,
                "change": changes,
                "change_percent": [
                    percent(change.value, was.value)
                    for change, was in zip(changes, before, strict=True)
                ],
            }
        )

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def cautioned_change(
    change: Change, before: Sequence[Diagnostic], after: Sequence[Diagnostic]
) -> Change:
    """With the departures of the two frequencies."""
    if change.frequency is None:
        return change
    found = {"frequency_before": before, "frequency": after, "frequency_change": [*before, *after]}
    return replace(change, **{x: cautioned(getattr(change, x), found[x]) for x in found})


def percent(change: float, before: float) -> float:
    """Rounded, since it is a reading aid and has no error bar."""
    return round(100 * change / before, 1) if before else np.nan


def what_if(record: Record, level: float, scale: Any, changes: dict[str, Any]) -> Change:
    hits, model, old = hits_at(record, level), record.model, record.model.chain
    paths, new = hits.paths, old
    if changes:
        if not has_grid(model):
            raise InputError("a CustomModel's probabilities come from its function; use scale=")
        _warn_of_defaults(model.options.failure, changes.get("failure"))
        model = model.replace(changes | {"cache_mb": 0} | _data_giving_way(model, changes))
        new = replace(model.chain, repair=old.repair)
    if scale is not None:
        new = scaled(new, check.by_branch("scale", scale, old.n_branches))
    changed = support.changed_events(old, new)
    pairs = support.probability_pairs(record, new, changed)
    support.refuse_uncovered(record, pairs)
    if (new.curves.onset < old.curves.onset).any():
        # The replay noted loadings only from where the old curves begin to rise.
        assert has_grid(model)
        curves = replace(old.curves, onset=np.minimum(old.curves.onset, new.curves.onset))
        paths = Paths(paths.histories, model.physics_with(replace(old, curves=curves)))
    log_ratio = log_ratio_terms(paths, old, new, changed).by_cascade(paths.n_stages)
    only_raised = bool((pairs.after >= pairs.before).all())
    return reweighted(
        hits, new, log_ratio, support.jumps(pairs, len(changed)), only_raised=only_raised
    )


def _data_giving_way(model: GridModel, changes: dict[str, Any]) -> dict[str, OutageData]:
    """A what-if's own probabilities at stage 1 take the place of the outage data's."""
    if (data := model.options.outage_data) is None:
        return {}
    given = getattr(changes.get("failure"), "initial", None), changes.get("generator_failure")
    kept = (column * (new is None) for column, new in zip(data, given, strict=True))
    return {"outage_data": OutageData(*kept)}


def _warn_of_defaults(own: Ramp | Curve, new: object) -> None:
    """`Ramp(high=0.4)` looks like one change, but has its other figures from the defaults."""
    if not isinstance(new, Ramp | Curve):
        return
    defaults = vars(Ramp())
    shared = [name for name in defaults if hasattr(own, name) and hasattr(new, name)]
    differing = [n for n in shared if not np.array_equal(getattr(own, n), getattr(new, n))]
    reset = [n for n in differing if np.array_equal(getattr(new, n), defaults[n])]
    # A number that is the only change was surely meant.
    if reset and (len(differing) > 1 or defaults[reset[0]] is None):
        warn_of("what-if-resets-defaults", names=" and ".join(reset))


def log_ratio_terms(paths: Paths, old: Chain, new: Chain, only: Bools | None) -> Terms:
    return paths.terms(lambda trial: trial.log_probability(new) - trial.log_probability(old), only)


def scaled(chain: Chain, factor: Floats) -> Chain:
    """The first events' failure probabilities, each times its factor, up to 1."""
    initial = chain.initial.copy()
    initial[: len(factor)] = np.minimum(initial[: len(factor)] * factor, 1.0)
    factor = factor[: chain.n_branches]
    hidden = chain.hidden and replace(
        chain.hidden, probability=np.minimum(chain.hidden.probability * factor, 1.0)
    )
    return replace(chain, initial=initial, curves=chain.curves.scaled(factor), hidden=hidden)


def reweighted(
    hits: Hits, new: Chain, log_ratio: Floats, jumps: Floats, *, only_raised: bool = False
) -> Change:
    before = hits.to_samples @ hits.weight, hits.to_samples @ hits.risk
    weight, shed = hits.weight * np.exp(log_ratio), hits.paths.histories.samples.shed
    a, b = hits.to_samples @ weight, hits.to_samples @ (weight * shed)
    sums = np.zeros(N_SUMS)
    sums[[COUNT, WYY]] = np.count_nonzero(weight), weight @ shed**2
    sums[[W, AA, AAA]], sums[[WY, BB, BBB]] = ((x.sum(), x @ x, x @ x**2) for x in (a, b))
    after = [
        from_sums(sums, terms, hits.n_samples, risk=terms is b, weighted=True)
        if sums[COUNT]
        else unreached(hits.n_samples, 1.0, weighted=True)
        for terms in (a, b)
    ]
    was = [mean_of(terms, hits.n_samples) for terms in before]
    moved = [mean_of(x - y, hits.n_samples) for x, y in zip((a, b), before, strict=True)]
    missed = [support.missed_hits_error(terms, hits.n_samples) for terms in before]
    after = [widened(x, jumps.max() * y, least=0.0) for x, y in zip(after, missed, strict=True)]
    moved = [widened(x, jumps.max() * y) for x, y in zip(moved, missed, strict=True)]

    kept = after[0].ess / (before[0].sum() ** 2 / (before[0] @ before[0]))
    seen = np.bincount(hits.paths.histories.event, ~hits.paths.histories.tripped, len(jumps))
    unseen_jump = jumps[seen < FEW_HITS].max(initial=0.0)
    after, was = ([hits.missed_triggers.allowed_for(x) for x in pair] for pair in (after, was))
    diagnostic = after[0].warning or after[1].warning
    if unseen_jump > 1 and unseen_jump * missed[0] > MAX_MISSED * was[0].value:
        diagnostic = diagnose("rare-outcome-reweighted")
    elif log_ratio.max() > np.log(2) and kept < MIN_KEPT:
        diagnostic = diagnose("weight-degeneracy", share=kept)
    elif only_raised and moved[1].high < 0:
        diagnostic = diagnose("risk-falls")
    if diagnostic:
        warn(diagnostic.about("in this what-if, ", "simulate the changed model to be sure"))
    change = Change(*(replace(estimate, warning=diagnostic) for estimate in after + moved), *was)
    return _with_frequency(change, hits, new, weight, jumps.max()) if hits.frequency else change


def _with_frequency(change: Change, hits: Hits, new: Chain, weight: Floats, jump: float) -> Change:
    """`weight` is by cascade, after the change."""
    old, histories, count = hits.paths.physics.chain, hits.paths.histories, hits.n_samples
    was = hits.frequency
    assert was is not None
    if not was.high:  # at level 0
        return replace(change, frequency=was, frequency_change=was, frequency_before=was)
    before, after = (
        hits.to_samples @ (w * histories.net_repair(chain))
        for w, chain in ((hits.weight, old), (weight, new))
    )
    missed = jump * support.missed_hits_error(np.abs(before), count)
    powers = np.array([after.sum(), after @ after, after @ after**2])
    now = widened(frequency_of(change.probability, powers, after, new), missed, least=0.0)
    now, moved = (
        hits.missed_triggers.allowed_for(now),
        widened(mean_of(after - before, count), missed),
    )
    # What the change does to outages that are too brief to be seen is not in the samples either.
    assert old.repair is not None
    step = np.abs(new.initial - old.initial) / np.where(old.initial > 0, old.initial, 1.0)
    one_hit = support.missed_hits_error(hits.to_samples @ hits.weight, count)
    moved = widened(moved, max_missed_frequency(replace(old, repair=old.repair * step), one_hit))
    diagnostic = was.warning or now.warning
    if diagnostic and not change.probability.warning:
        warn(diagnostic.about("for the blackouts a year in this what-if, ", "draw more samples"))
    return replace(
        change,
        frequency=now,
        frequency_change=replace(moved, warning=diagnostic),
        frequency_before=was,
    )
