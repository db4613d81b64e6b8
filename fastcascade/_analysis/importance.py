"""The share of a chronological run's lost energy that halving one component's failures would save.

Components fail independently. If one is out with probability U at some time, halving its failure
rate takes that to U / (2 - U), and so lowers the mean shed Y at that time by

    E[Y (I - U) / (2 - U)],   where I is 1 if it is out.

That is exact where the shed follows from what is out at the time. A cascade's shed outlasts a quick
repair, so what was out as the blackout began counts as out until its trips are restored. The effect
of past outages on the stores is left out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis.column_estimates import shares
from fastcascade._base import Floats, Ints, Table
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._results.blackouts import find_blackouts
from fastcascade._sampling.segments import Details

_CANDIDATES = 30


class _Losses(NamedTuple):
    """By segment of a blackout."""

    sample: Ints
    time: Floats  # its middle
    energy: Floats  # weighted
    out: sp.csr_array  # by component


def halved_failures(
    model: ChronologicalModel, replayed: Iterable[Details], level: float, samples: int
) -> Table:
    """The best candidates: each `component`, and the `share` saved, the largest first."""
    parts = [_losses(details, level) for details in replayed]
    sample, time, energy = (np.concatenate(x) for x in zip(*(x[:3] for x in parts), strict=True))
    out, failures = sp.vstack([x.out for x in parts]).tocsc(), model.failures
    count = model.chain.n_components
    # An outage by a common mode would pass for the component's own.
    is_rankable = failures.rate[:count] > 0
    is_rankable[model.chain.members[model.chain.first_member[count] :]] = False
    roughly = (energy @ out - energy.sum() * failures.unavailability[:count]) * is_rankable
    best = np.argsort(-roughly, kind="stable")[: min(_CANDIDATES, np.count_nonzero(roughly > 0))]

    u = failures.unavailability_at(time, best)
    saved = energy[:, None] * (out[:, best].toarray() - u) / (2 - u)
    row = np.unique(sample, return_inverse=True)[1]
    by_sample = sp.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
    share = shares(sp.csr_array(by_sample @ saved), by_sample @ energy, samples)
    seen = np.asarray((by_sample @ out[:, best] > 0).sum(axis=0))
    order = sorted(range(len(best)), key=lambda i: -share[i].value)
    return Table(
        {"component": best[order], "share": [share[i] for i in order], "seen": seen[order]}
    )


def _losses(details: Details, level: float) -> _Losses:
    segments, found = details.segments, find_blackouts(details.segments, level)
    rows, owner = found.members
    start, end, damaged = segments.start[rows], segments.end[rows], (details.stage == 1) * 1.0
    has_trips = (details.stage[rows] > 1).sum(axis=1) > 0
    at_first = sp.diags_array(1.0 * has_trips) @ damaged[found.first[owner]]
    energy = found.weight[owner] * (end - start) * segments.shed[rows]
    return _Losses(found.sample[owner], (start + end) / 2, energy, damaged[rows].maximum(at_first))
