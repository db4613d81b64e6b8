"""The cascades of a run, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcascade._base import Bools, Floats, Ints, lazy, spans
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.rates import net_repair_rates
from fastcascade_kernels.chain.stage import HIT_TOLERANCE as HIT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Samples:
    """One entry a cascade, in order of sample index. Splitting gives a sample several."""

    shed: Floats
    log_weight: Floats
    n_outages: NDArray[np.int32]
    # Left out of a large run where it only counts through the run's ranges.
    index: Ints | None = None
    # Only where the model has rates: as in `_probabilities.rates`, and 0 if no load was shed.
    net_repair: Floats | None = None

    def __len__(self) -> int:
        return len(self.shed)

    @property
    def columns(self) -> list[Any]:
        return [self.shed, self.log_weight, self.n_outages, self.index, self.net_repair]

    def take(self, rows: Ints | Bools | slice) -> "Samples":
        return Samples(*(None if c is None else c[rows] for c in self.columns))  # type: ignore[arg-type]

    def with_net_repair(self, net_repair: Floats) -> "Samples":
        return Samples(self.shed, self.log_weight, self.n_outages, self.index, net_repair)

    def without_index(self) -> "Samples":
        return Samples(self.shed, self.log_weight, self.n_outages, None, self.net_repair)

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return Samples(np.zeros(0), np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int64))
        columns = zip(*(part.columns for part in parts), strict=True)
        return Samples(*(None if c[0] is None else np.concatenate(c) for c in columns))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Histories:
    """What failed when: cascade i's events are `event[first[i]:first[i + 1]]`, in order."""

    samples: Samples
    condition: Ints
    first: Ints
    event: Ints
    stage: Ints  # of each event, from 1
    tripped: Bools  # by a relay, and so not by chance
    log_weight_so_far: Floats | None = None  # after the event's stage; only for learning a score

    def __len__(self) -> int:
        return len(self.condition)

    @lazy
    def began(self) -> Bools:
        """By event: it failed by chance at stage 1."""
        return (self.stage == 1) & ~self.tripped

    @lazy
    def owner(self) -> Ints:
        """The cascade of each event."""
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    @lazy
    def n_stages(self) -> Ints:
        """By cascade, those in which something failed."""
        return np.where(np.diff(self.first) > 0, np.append(0, self.stage)[self.first[1:]], 0)

    def net_repair(self, chain: Chain) -> Floats:
        """By cascade, under this chain's rates."""
        return net_repair_rates(
            chain, self.condition, self.owner[self.began], self.event[self.began]
        )

    def take(self, rows: Ints) -> "Histories":
        lengths = np.diff(self.first)[rows]
        events = spans(self.first[rows], lengths)
        first = np.append(0, np.cumsum(lengths))
        return Histories(
            self.samples.take(rows),
            self.condition[rows],
            first,
            self.event[events],
            self.stage[events],
            self.tripped[events],
            None if self.log_weight_so_far is None else self.log_weight_so_far[events],
        )

    @staticmethod
    def join(parts: Sequence["Histories"]) -> "Histories":
        def joined(columns: list[Ints] | list[Bools]) -> Ints:
            return np.concatenate([np.zeros(0, np.int64), *columns])

        so_far = [part.log_weight_so_far for part in parts if len(part)]
        return Histories(
            Samples.join([part.samples for part in parts]),
            joined([part.condition for part in parts]),
            np.append(0, np.cumsum(joined([np.diff(part.first) for part in parts]))),
            joined([part.event for part in parts]),
            joined([part.stage for part in parts]),
            joined([part.tripped for part in parts]) > 0,
            None if any(x is None for x in so_far) else np.concatenate([np.zeros(0), *so_far]),
        )
