"""The risk under other probabilities, by re-weighting; or under other physics, by pairing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastcascade import _arguments as check
from fastcascade._analysis.replay import Hits, hits_at
from fastcascade._arrays import sum_by
from fastcascade._chain import Chain
from fastcascade._errors import InputError, warn
from fastcascade._estimates import Estimate, from_sums, mean_of, unreached
from fastcascade._grid import Bools, Floats, Ints
from fastcascade._model import Model
from fastcascade._paths import Paths, Terms, log_chance
from fastcascade._record import Record
from fastcascade._table import Table
from fastcascade._tail import AA, AAA, BB, BBB, COUNT, N_SUMS, WY, WYY, W

# Re-weighting is doubted if it leaves less than this share of the effective hits.
LEAST_KEPT = 0.1


@dataclass(frozen=True, repr=False)
class Change:
    """Probability and risk at a level after a change, and how much each moved."""

    probability: Estimate
    risk: Estimate
    probability_change: Estimate
    risk_change: Estimate
    _probability_before: Estimate
    _risk_before: Estimate

    def _table(self) -> Table:
        before = [self._probability_before, self._risk_before]
        changes = [self.probability_change, self.risk_change]
        return Table(
            {
                "quantity": ["probability", "risk, MW"],
                "before": before,
                "after": [self.probability, self.risk],
                "change": changes,
                "relative": [
                    f"{change.value / was.value:+.1%}" if was.value else ""
                    for change, was in zip(changes, before, strict=True)
                ],
            }
        )

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def what_if(record: Record, level: float, scale: Any, changes: dict[str, Any]) -> Change:
    hits, model, old = hits_at(record, level), record.model, record.model._chain
    paths, new = hits.paths, old
    if changes:
        if not isinstance(model, Model):
            raise InputError("a CustomModel's probabilities come from its function; use scale=")
        model = model.replace(**changes, cache_mb=0)
        new = model._chain
    if scale is not None:
        new = scaled(new, _factors(scale, old.n_branches))
    changed = _changed(old, new)
    _refuse_uncovered(record, paths, new, changed)
    if (new.onset < old.onset).any():
        # The replay noted loadings only from where the old curves begin to rise.
        assert isinstance(model, Model)
        paths = Paths(
            paths.histories,
            model._physics_with(replace(old, onset=np.minimum(old.onset, new.onset))),
        )
    log_ratio = log_ratio_terms(paths, old, new, changed).by_cascade(paths.n_stages)
    return reweighted(hits, log_ratio, _unseen(hits, old, new, changed))


def log_ratio_terms(paths: Paths, old: Chain, new: Chain, only: Bools | None) -> Terms:
    return paths.terms(lambda *draw: log_chance(new, *draw) - log_chance(old, *draw), only)


def scaled(chain: Chain, factor: Floats) -> Chain:
    """Each branch's initial probability and whole failure curve, times its factor, up to 1."""
    initial = chain.initial.copy()
    initial[: len(factor)] = np.minimum(initial[: len(factor)] * factor, 1.0)
    # The chain caps a curve after interpolating, so a knot above 1 keeps the slope right.
    return replace(
        chain, initial=initial, knot_probability=chain.knot_probability * factor[:, None]
    )


def reweighted(hits: Hits, log_ratio: Floats, doubt: str | None = None) -> Change:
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
    kept = after[0].ess / (before[0].sum() ** 2 / (before[0] @ before[0]))
    if doubt is None and log_ratio.max() > np.log(2) and kept < LEAST_KEPT:
        doubt = f"the weights are too uneven: {kept:.1%} of the effective hits remain"
    if doubt := doubt or after[0].warning or after[1].warning:
        warn(f"in this what-if, {doubt}; simulate the changed model to be sure")
    moved = [mean_of(x - y, hits.n_samples) for x, y in zip((a, b), before, strict=True)]
    was = [mean_of(terms, hits.n_samples) for terms in before]
    return Change(*(replace(estimate, warning=doubt) for estimate in after + moved + was))


def compare(first: Record, second: Record, level: float) -> Change:
    if (first.seed, first.ranges) != (second.seed, second.ranges):
        raise InputError(
            "the two results have different seeds or sample ranges, so their random numbers "
            "differ; simulate both models with the same seed and number of samples"
        )
    _ = first.samples, second.samples  # refuses a summary
    before, after = first.reaching(level), second.reaching(level)
    assert before.index is not None
    assert after.index is not None
    row = np.unique(np.append(before.index, after.index), return_inverse=True)[1]
    weight = np.append(-np.exp(before.log_weight), np.exp(after.log_weight))
    terms = (weight, weight * np.append(before.shed, after.shed))
    moved = [mean_of(sum_by(row, x), first.n_samples) for x in terms]
    was, now = (
        [record.estimate(level, risk=risk) for risk in (False, True)] for record in (first, second)
    )
    doubt = was[1].warning or now[1].warning
    if doubt:
        warn(f"in this comparison, {doubt}; draw more samples")
    moved = [replace(estimate, warning=doubt) for estimate in moved]
    return Change(*now, *moved, *was)


def _factors(scale: Any, n_branches: int) -> Floats:
    if not isinstance(scale, Mapping):
        return check.one_each("scale", check.values("scale", scale), n_branches, "branch")
    factors = np.ones(n_branches)
    rows = check.rows("branch", scale.keys(), n_branches)
    factors[rows] = check.one_each(
        "scale", check.values("scale", scale.values()), len(rows), "branch"
    )
    return factors


def _changed(old: Chain, new: Chain) -> Bools:
    changed = old.initial != new.initial
    if old.knot_loading.shape != new.knot_loading.shape:
        changed[: old.n_branches] = True
    else:
        differs = (old.knot_loading != new.knot_loading) | (
            old.knot_probability != new.knot_probability
        )
        changed[: old.n_branches] |= differs.any(axis=1)
    return changed


def _chances(old: Chain, new: Chain, changed: Bools) -> tuple[Ints, Floats, Floats]:
    """Both chains' probabilities for the changed events: at stage 1, and at all their knots."""
    events = np.flatnonzero(changed)
    branches = events[events < old.n_branches]
    knots = np.hstack([old.knot_loading[branches], new.knot_loading[branches]])
    at = np.repeat(branches, knots.shape[1])
    before, after = (
        np.append(c.initial[events], c.probability(at, knots.ravel())) for c in (old, new)
    )
    return np.append(events, at), before, after


def _refuse_uncovered(record: Record, paths: Paths, new: Chain, changed: Bools) -> None:
    old = record.model._chain
    if isinstance(record.model, Model):
        event, before, after = _chances(old, new, changed)
    else:
        # Its function gives the probabilities, so all that is known of them is in the replay.
        _, branch, loading, _ = paths.draws
        event = np.append(np.arange(len(changed)), branch)
        before, after = (np.append(c.initial, c.probability(branch, loading)) for c in (old, new))
    uncovered = ((before == 0) & (after > 0)) | ((before == 1) & (after < 1))
    if uncovered.any():
        i = int(np.argmax(uncovered))
        raise InputError(
            f"{record.model._label(int(event[i]))} had a failure probability of {before[i]:g} "
            f"where it now has {after[i]:g}, so no sample covers the change; "
            "simulate the changed model"
        )


def _unseen(hits: Hits, old: Chain, new: Chain, changed: Bools) -> str | None:
    """Even weights prove nothing if the failures that became likelier were never drawn."""
    event, before, after = _chances(old, new, changed)
    growth = np.ones(len(changed))
    np.maximum.at(growth, event, after / np.where(before > 0, before, 1.0))
    seen = np.bincount(hits.paths.histories.event, minlength=len(changed))
    # One hit more, for an event seldom seen, would add about this share to the estimate.
    if growth[seen < 5].max(initial=1.0) - 1 > LEAST_KEPT * len(hits.weight):
        return (
            "the weights are too uneven: a failure that hardly any sample shows is now far likelier"
        )
    return None
