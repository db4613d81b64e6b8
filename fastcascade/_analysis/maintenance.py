"""Ranking equipment for maintenance, and choosing the best few branches together."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis import support
from fastcascade._analysis.column_estimates import weighted_terms
from fastcascade._analysis.hits import Hits, hits_at
from fastcascade._analysis.what_if import Change, log_ratio_terms, percent, reweighted, scaled
from fastcascade._base import Estimate, Floats, InputError, Ints, Table, check, warn_of
from fastcascade._probabilities.chain import Chain
from fastcascade._results.estimators import mean_of, widened
from fastcascade._results.record import Record
from fastcascade._sampling.paths import BLOCK, Terms

SHORTLIST = 20  # a plan is sought among this many of the best single branches, besides its own k
EXHAUSTIVE = 2e8  # plans times hits; up to this, every plan is tried


@dataclass(frozen=True, repr=False)
class Plan:
    """The branches to maintain, from `Result.best_maintenance`.

    It prints as its `table` and its effect's, in a notebook too.

    Attributes
    ----------
    branches : tuple of int
        Their rows, in increasing order.
    names : tuple of str
        Their labels, in the case's own bus numbers and names.
    effect : Change
        What maintaining all of them does to the probability and the risk.
    """

    branches: tuple[int, ...]
    names: tuple[str, ...]
    effect: Change

    def table(self) -> Table:
        """Tabulate the branches.

        Returns
        -------
        Table
            Each one's `branch` row and `name`.
        """
        return Table({"branch": list(self.branches), "name": list(self.names)})

    def __repr__(self) -> str:
        return f"{self.table()}\n\n{self.effect}"

    def _repr_html_(self) -> str:
        return self.table()._repr_html_() + self.effect._repr_html_()


def rank(
    record: Record, level: float, factor: float, candidates: Iterable[int] | None, kind: str
) -> Table:
    hits, terms, rows, jumps = _effects(record, level, factor, candidates, kind)
    change = weighted_terms(hits, terms, np.expm1).means(hits.n_samples)
    missed = jumps * support.missed_hits_error(hits.to_samples @ hits.risk, hits.n_samples)
    risk = hits.risk.sum() / hits.n_samples
    order = sorted(rows.tolist(), key=lambda k: change[k].value)
    events, yearly = np.array(order, np.int64), {}
    if hits.frequency:
        yearly["frequency_change"] = _frequency_changes(hits, terms, events, factor, jumps)
    return Table(
        {
            kind: events - events_of_kind(record.model.chain, kind).start,
            "name": [record.model.label(k) for k in order],
            **yearly,
            "risk_change": [widened(change[k], missed[k]) for k in order],
            "change_percent": [percent(change[k].value, risk) for k in order],
        }
    )


def _frequency_changes(
    hits: Hits, terms: Terms, rows: Ints, factor: float, jumps: Floats
) -> list[Estimate]:
    """For each event alone, the value and the error that a what-if gives."""
    chain, histories, count = hits.paths.physics.chain, hits.paths.histories, hits.n_samples
    assert hits.frequency is not None
    assert chain.repair is not None
    if not hits.frequency.high:  # at level 0
        return [hits.frequency] * len(rows)
    net, began = histories.net_repair(chain), histories.began
    pairs = histories.owner[began], histories.event[began]
    out = sp.csc_array((np.ones(began.sum(), np.bool_), pairs), shape=(len(net), len(jumps)))
    examples, weather = chain.conditions.weathers(histories.condition)
    moved: list[Estimate] = []
    for part in np.array_split(rows, min(len(rows), len(rows) * len(net) // BLOCK + 1)):
        # A maintained branch that is in service fails less often, which the net rate counts.
        scale = np.broadcast_to(
            chain.conditions.scale(examples[:, None], part), (len(examples), len(part))
        )
        was, now = (np.minimum(x * chain.initial[part] * scale, 1.0) for x in (1.0, factor))
        slower = (chain.repair[part] * (_odds(was) - _odds(now)))[weather].T
        after = np.exp(_log_ratios(hits, terms, part)) * (net + slower * ~out[:, part].toarray().T)
        by_sample = hits.to_samples @ (hits.weight * (after - net)).T
        moved += [mean_of(column, count) for column in by_sample.T]
    # Hits that were missed by luck, and outages too brief to be seen.
    missed = jumps[rows] * support.missed_hits_error(
        np.abs(hits.to_samples @ (hits.weight * net)), count
    )
    usual = (chain.initial * chain.conditions.mean_scale(len(jumps)))[rows].clip(0, 1)
    one_hit = support.missed_hits_error(hits.to_samples @ hits.weight, count)
    brief = (1 - factor) * chain.repair[rows] * np.minimum(usual, one_hit)
    return list(map(widened, moved, np.hypot(missed, brief).tolist()))


def _odds(p: Floats) -> Floats:
    return p / np.where(p < 1, 1 - p, np.inf)


def _log_ratios(hits: Hits, terms: Terms, rows: Ints) -> Floats:
    """By branch and cascade."""
    shape = (len(hits.risk), terms.constant.shape[1])
    own = np.isin(terms.event, rows)
    entries = terms.correction[own], (terms.cascade[own], terms.event[own])
    log_ratio = sp.csc_array(entries, shape=shape)[:, rows].toarray().T
    log_ratio += terms.constant.T[rows][:, terms.weather]
    return log_ratio + terms.per_stage.T[rows][:, terms.weather] * hits.paths.n_stages


def ranking_if_any(record: Record, level: float, kind: str) -> Table | None:
    """With each one's failure probabilities halved. None if no such failure causes the shed."""
    try:
        return rank(record, level, 0.5, None, kind)
    except InputError:
        return None


def best(
    record: Record, level: float, k: int, factor: float, candidates: Iterable[int] | None
) -> Plan:
    hits, terms, rows, jumps = _effects(record, level, factor, candidates, "branch")
    k = check.whole("k", k, least=1, most=len(rows))
    alone = weighted_terms(hits, terms, np.expm1).total
    rows = rows[np.argsort(alone[rows], kind="stable")[: k + SHORTLIST]]
    log_ratio = _log_ratios(hits, terms, rows)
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


def events_of_kind(chain: Chain, kind: str) -> range:
    return {
        "branch": range(chain.n_branches),
        "generator": range(chain.n_branches, chain.n_components),
        "common mode": range(chain.n_components, len(chain.initial)),
    }[kind]


def _effects(
    record: Record, level: float, factor: float, candidates: Iterable[int] | None, kind: str
) -> tuple[Hits, Terms, Ints, Floats]:
    factor = check.number("factor", factor, least=0.0, below=1.0)
    hits, old = hits_at(record, level), record.model.chain
    events = _to_rank(record, hits, candidates, kind)
    if not len(events):
        raise InputError(
            f"no {kind} can be maintained to lower the risk at {level:g} MW; name candidates"
        )
    only = np.isin(np.arange(len(old.initial)), events)
    new = scaled(old, np.full(len(only), factor))
    jumps = support.jumps(support.probability_pairs(record, new, only), len(only))
    return hits, log_ratio_terms(hits.paths, old, new, only), events, jumps


def _to_rank(record: Record, hits: Hits, candidates: Iterable[int] | None, kind: str) -> Ints:
    chain, histories = record.model.chain, hits.paths.histories
    events = np.array(events_of_kind(chain, kind), np.int64)
    covered = support.never_certain(record) if kind == "branch" else chain.initial[events] < 1
    if kind == "branch" and len(events) and not covered.any():
        raise InputError(
            "every branch can be certain to fail, so no sample shows what its maintenance does; "
            "keep the failure curve, times any failure_scale, below 1, or simulate the changed "
            "model"
        )
    if candidates is None:
        if len(left_out := np.flatnonzero(~covered)):
            warn_of("certain-failures-unranked", kind=kind, rows=left_out.tolist())
        return np.intersect1d(histories.event[~histories.tripped], events[covered])
    rows = np.unique(check.rows(kind, candidates, len(events)))
    if not covered[rows].all():
        raise InputError(
            f"{kind} row {rows[~covered[rows]][0]} has a failure probability of 1, so no "
            "sample shows it surviving; leave it out, or simulate the changed model"
        )
    return events[rows]
