"""Which branches the risk above a level comes from."""

import numpy as np

from fastcascade._analysis.column_estimates import Sums, shares, tabulate, weighted_terms
from fastcascade._analysis.hits import Hits, hits_at
from fastcascade._analysis.support import never_certain
from fastcascade._base import Bools, Estimate, Floats, Ints, Table
from fastcascade._results.record import Record
from fastcascade._sampling.paths import Trial


def critical_branches(record: Record, level: float) -> Table:
    hits, chain = hits_at(record, level), record.model.chain
    m, stage = chain.n_branches, hits.paths.outages.stage
    first, later = _shares(hits, stage == 1), _shares(hits, stage > 1)

    may_begin = (chain.initial > 0) & (chain.max_initial < 1)

    # A derivative of a mean is the mean of its terms times that of the paths' log probability.
    def scaling(trial: Trial) -> Floats:
        p = trial.probability(chain)
        # Where it is exposed, two probabilities are scaled, and they overlap.
        curve = trial._replace(exposed=False).probability(chain)
        slope = p - curve * (p - curve) / np.where(curve < 1, 1 - curve, 1.0)
        return np.where(
            trial.failed, slope / np.where(p > 0, p, 1.0), -slope / np.where(p < 1, 1 - p, 1.0)
        )

    def initial(trial: Trial) -> Floats:
        if trial.loading is not None:
            return np.zeros(len(trial.event))
        return scaling(trial) / np.where(may_begin[trial.event], chain.initial[trial.event], 1.0)

    # Until a branch has begun a hit, the samples cannot tell what its failure adds.
    histories = hits.paths.histories
    begun = np.bincount(histories.event[histories.began], minlength=len(may_begin)) * may_begin
    derivative = _known(weighted_terms(hits, hits.paths.terms(initial), np.positive), begun)
    sensitivity = weighted_terms(hits, hits.paths.terms(scaling), np.positive)
    sensitivity = _known(sensitivity, sensitivity.hits[:m] * never_certain(record))

    involved = [k for k in range(m) if first[k].hits or later[k].hits]
    rows = sorted(involved, key=lambda k: -first[k].value - later[k].value)
    columns = {
        "initiator_share": first,
        "later_share": later,
        "derivative": derivative.means(hits.n_samples),
        "sensitivity": sensitivity.means(hits.n_samples),
    }
    names = {"branch": np.array(rows, np.int64), "name": [record.model.label(k) for k in rows]}
    return Table(names | {name: [column[k] for k in rows] for name, column in columns.items()})


def _known(sums: Sums, hits: Ints) -> Sums:
    """NaN where no hit bears on it, since a zero would pass for "harmless" in a spreadsheet."""
    total, squares = sums.total[: len(hits)], sums.squares[: len(hits)]
    return Sums(np.where(hits > 0, total, np.nan), squares, hits)


def _shares(hits: Hits, chosen: Bools) -> list[Estimate]:
    outages, n = hits.paths.outages, hits.paths.physics.chain.n_components
    table = tabulate(hits, hits.risk, outages.cascade[chosen], outages.component[chosen], n)
    return shares(table, hits.to_samples @ hits.risk, hits.n_samples)
