"""Estimates for many quantities at once, from tables with a row for each sample."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis.hits import Hits
from fastcascade._base import Estimate, Floats, Ints, Numbers
from fastcascade._results.estimators import Z, interval, standard_error
from fastcascade._sampling.paths import BLOCK, Terms


def estimates(
    value: Floats, error: Floats, hits: Ints, samples: int, *, least: float = -np.inf
) -> list[Estimate]:
    """An entry with no hits has no known error."""
    error = np.where(hits > 0, error, np.nan)
    low = np.maximum(value - Z * error, least)
    rows = zip(*(x.tolist() for x in (value, error, low, value + Z * error, hits)), strict=True)
    return [Estimate(x, error, low, high, samples, hits) for x, error, low, high, hits in rows]


class Sums(NamedTuple):
    """By column, over the samples."""

    total: Floats
    squares: Floats
    hits: Ints

    @staticmethod
    def of(table: sp.csr_array) -> "Sums":
        return Sums(table.sum(axis=0), (table * table).sum(axis=0), (table != 0).sum(axis=0))

    def means(self, samples: int, *, least: float = -np.inf) -> list[Estimate]:
        error = standard_error(self.total, self.squares, samples)
        return estimates(self.total / samples, error, self.hits, samples, least=least)

    def rare_means(self, samples: int) -> list[Estimate]:
        """Of terms above 0, of which a column may have very few. Its interval is then lopsided."""
        low, high = interval(self.total, self.squares, np.zeros(len(self.total)), samples)
        ends = zip(self.means(samples), low.tolist(), high.tolist(), strict=True)
        return [replace(mean, low=low, high=high) for mean, low, high in ends]


def ratio(
    above: Floats, above_squares: Floats, product: Floats, below: Numbers, below_squares: Numbers
) -> tuple[Floats, Floats]:
    """The ratio of two sums over the same samples, and its error by the delta method."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = above / below
        residue = above_squares - 2 * value * product + value * value * below_squares
        return value, np.sqrt(np.maximum(residue, 0.0)) / below


def shares(table: sp.csr_array, whole: Floats, samples: int) -> list[Estimate]:
    """Each column's share of `whole`, which has a value for each of the table's rows."""
    sums = Sums.of(table)
    share, error = ratio(sums.total, sums.squares, whole @ table, whole.sum(), whole @ whole)
    return list(map(at_most_one, estimates(share, error, sums.hits, samples, least=0.0)))


def at_most_one(x: Estimate) -> Estimate:
    """For a share or a conditional probability, which noise in the weights can lift above 1."""
    return replace(x, value=min(x.value, 1.0), low=min(x.low, 1.0), high=min(x.high, 1.0))


def tabulate(
    hits: Hits, weight: Floats, cascade: Ints, column: Ints, n_columns: int
) -> sp.csr_array:
    """A sparse (samples, columns) table that has a cascade's weight for each listed pair."""
    shape = (len(weight), n_columns)
    return hits.to_samples @ sp.csr_array((weight[cascade], (cascade, column)), shape=shape)


def weighted_terms(hits: Hits, terms: Terms, transform: Callable[[Floats], Floats]) -> Sums:
    """By event, the sums of risk times `transform` of the terms, without the full table.

    Apart from its corrections, a cascade's row depends only on its weather and number of stages.
    """
    n_stages, shape = hits.paths.n_stages, (len(hits.risk), terms.constant.shape[1])
    most = n_stages.max(initial=0) + 1
    kinds, kind = np.unique(terms.weather * most + n_stages, return_inverse=True)
    weather, lengths = np.divmod(kinds, most)
    by_kind = tabulate(hits, hits.risk, np.arange(len(kind)), kind, len(kinds))

    entries = sp.coo_array((terms.correction, (terms.cascade, terms.event)), shape=shape)
    entries.sum_duplicates()
    cascade, event = entries.coords
    place = terms.weather[cascade], event
    before = terms.constant[place] + n_stages[cascade] * terms.per_stage[place]
    change = hits.risk[cascade] * (transform(before + entries.data) - transform(before))
    sparse = hits.to_samples @ sp.csr_array((change, (cascade, event)), shape=shape)

    total, squares = sparse.sum(axis=0), (sparse * sparse).sum(axis=0)
    together, mixed = by_kind.T @ by_kind, (by_kind.T @ sparse).tocsc()
    step = BLOCK // (len(kinds) + 1) + 1
    for part in (slice(start, start + step) for start in range(0, shape[1], step)):
        plain = terms.constant[weather, part] + lengths[:, None] * terms.per_stage[weather, part]
        dense = transform(plain)
        total[part] += by_kind.sum(axis=0) @ dense
        squares[part] += (dense * (together @ dense + 2 * mixed[:, part].toarray())).sum(axis=0)
    return Sums(total, squares, np.bincount(event, minlength=shape[1]))
