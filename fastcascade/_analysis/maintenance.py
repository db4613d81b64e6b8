"""Ranking branches for maintenance, and choosing the best few together."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis import coverage
from fastcascade._analysis.columns import weighted_terms
from fastcascade._analysis.hits import Hits, hits_at
from fastcascade._analysis.what_if import Change, log_ratio_terms, percent, reweighted, scaled
from fastcascade._base import arguments as check
from fastcascade._base.arrays import Floats, Ints
from fastcascade._base.errors import InputError, warn
from fastcascade._base.table import Table
from fastcascade._results.estimators import widened
from fastcascade._results.record import Record
from fastcascade._sampling.paths import Terms

SHORTLIST = 20  # a plan is sought among this many of the best single branches, besides its own k
EXHAUSTIVE = 2e8  # plans times hits; up to this, every plan is tried


@dataclass(frozen=True, repr=False)
class Plan:
    """The branches to maintain, and what that does to the risk."""

    branches: tuple[int, ...]
    names: tuple[str, ...]
    effect: Change

    def table(self) -> Table:
        """A row for each branch."""
        return Table({"branch": list(self.branches), "name": list(self.names)})

    def __repr__(self) -> str:
        return f"{self.table()}\n\n{self.effect}"

    def _repr_html_(self) -> str:
        return self.table()._repr_html_() + self.effect._repr_html_()


def rank(record: Record, level: float, factor: float, candidates: Iterable[int] | None) -> Table:
    hits, terms, rows, jumps = _effects(record, level, factor, candidates)
    change = weighted_terms(hits, terms, np.expm1).means(hits.n_samples)
    missed = jumps * coverage.allowance(hits.to_samples @ hits.risk, hits.n_samples)
    risk = hits.risk.sum() / hits.n_samples
    order = sorted(rows.tolist(), key=lambda k: change[k].value)
    names = [record.model.label(k) for k in order]
    return Table(
        {
            "branch": np.array(order, np.int64),
            "name": names,
            "risk_change": [widened(change[k], missed[k]) for k in order],
            "change_percent": [percent(change[k].value, risk) for k in order],
        }
    )


def ranking_if_any(record: Record, level: float) -> Table | None:
    """With each branch's probabilities halved. None where no branch's chance causes the shed."""
    try:
        return rank(record, level, 0.5, None)
    except InputError:
        return None


def best(
    record: Record, level: float, k: int, factor: float, candidates: Iterable[int] | None
) -> Plan:
    hits, terms, rows, jumps = _effects(record, level, factor, candidates)
    k = check.whole("k", k, least=1, most=len(rows))
    alone = weighted_terms(hits, terms, np.expm1).total
    rows = rows[np.argsort(alone[rows], kind="stable")[: k + SHORTLIST]]
    shape = (len(hits.risk), len(alone))
    corrections = sp.csc_array((terms.correction, (terms.cascade, terms.event)), shape=shape)
    log_ratio = corrections[:, rows].toarray().T + terms.constant.T[rows][:, terms.weather]
    log_ratio += terms.per_stage.T[rows][:, terms.weather] * hits.paths.n_stages
    chosen = _search(np.exp(log_ratio), hits.risk, k)
    branches = tuple(sorted(rows[chosen].tolist()))
    names = tuple(map(record.model.label, branches))
    maintained = np.isin(np.arange(len(jumps)), branches)
    jumps = np.where(maintained, jumps, 0.0)
    new = scaled(
        record.model.chain, np.where(maintained[: record.model.chain.n_branches], factor, 1.0)
    )
    return Plan(branches, names, reweighted(hits, new, log_ratio[chosen].sum(axis=0), jumps))


def _search(ratio: Floats, risk: Floats, k: int) -> list[int]:
    """The k rows whose product leaves the least risk."""

    def best_addition(others: list[int]) -> tuple[float, list[int]]:
        left = ratio @ (risk * ratio[others].prod(axis=0))
        left[others] = np.inf
        return left.min(), [*others, int(left.argmin())]

    if math.comb(len(ratio), k - 1) * len(ratio) * max(len(risk), 1000) <= EXHAUSTIVE:
        return min(
            best_addition(list(c)) for c in itertools.combinations(range(len(ratio)), k - 1)
        )[1]
    chosen: list[int] = []
    for _ in range(k):
        left, chosen = best_addition(chosen)
    while (swap := min(best_addition(chosen[:i] + chosen[i + 1 :]) for i in range(k)))[0] < left * (
        1 - 1e-12
    ):
        left, chosen = swap
    return chosen


def _effects(
    record: Record, level: float, factor: float, candidates: Iterable[int] | None
) -> tuple[Hits, Terms, Ints, Floats]:
    factor = check.number("factor", factor, least=0.0, below=1.0)
    hits, old = hits_at(record, level), record.model.chain
    m = old.n_branches
    covered = coverage.never_certain(record)
    if m and not covered.any():
        raise InputError(
            "every branch can be certain to fail, so no sample shows what its maintenance does; "
            "keep the failure curve, times any failure_scale, below 1, or simulate the changed "
            "model"
        )
    if candidates is None:
        if len(left_out := np.flatnonzero(~covered)):
            warn(
                f"branch rows {left_out.tolist()} are left out, however much they matter: they can "
                "be certain to fail, so no sample shows them surviving; simulate the changed model"
            )
        rows = np.intersect1d(
            hits.paths.histories.event[~hits.paths.histories.tripped], np.flatnonzero(covered)
        )
    else:
        rows = np.unique(check.rows("branch", candidates, m))
        if not covered[rows].all():
            raise InputError(
                f"branch row {rows[~covered[rows]][0]} has a failure probability of 1, so no "
                "sample shows it surviving; leave it out, or simulate the changed model"
            )
    if not len(rows):
        raise InputError(
            f"no branch can be maintained to lower the risk at {level:g} MW; name candidates"
        )
    only = np.isin(np.arange(len(old.initial)), rows)
    new = scaled(old, np.full(m, factor))
    terms = log_ratio_terms(hits.paths, old, new, only)
    return hits, terms, rows, coverage.jumps(coverage.chances(record, new, only), len(only))
