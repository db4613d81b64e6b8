"""Everything that a run produced, and how to repeat it. A `Result` is the facade of one."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fastcascade._base import Diagnostic, InputError, Ints, diagnose, lazy
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._model.interface import CascadeModel
from fastcascade._results import estimators
from fastcascade._results.estimators import frequency_of, frequency_terms
from fastcascade._results.identity import identity
from fastcascade._results.missed_triggers import MissedTriggers, missed_triggers
from fastcascade._results.summary import Summary
from fastcascade._results.tail import C_POWERS, COUNT, Tail, W, by_sample
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.methods import (
    Method,
    SearchOutcome,
    Splitting,
    is_weighted,
    mixture_of,
    plain_share,
)
from fastcascade._version import __version__

STATE_SOURCES = ("cached", "compiled", "highs")
Ranges = tuple[tuple[int, int], ...]


def library_versions() -> dict[str, str]:
    import highspy
    import numba
    import scipy

    highs = (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR, highspy.HIGHS_VERSION_PATCH)
    return {
        "fastcascade": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "numba": numba.__version__,
        "highs": ".".join(map(str, highs)),
    }


@dataclass(frozen=True, eq=False)
class BaseRecord(ABC):
    """What snapshots and chronological runs have in common."""

    model: CascadeModel
    method: Method
    seed: int
    ranges: Ranges  # of sample indices: in order, apart, each (start, stop)
    data: Any
    states: tuple[int, ...] = (0, 0, 0)
    seconds: float = 0.0
    stopped: str | None = None  # why `estimate` stopped
    targets: tuple[float, ...] = ()  # the levels that it aimed at
    versions: dict[str, str] = field(default_factory=library_versions)
    judged_at: int | None = None  # the samples at which it next decides whether to stop

    @property
    def n_samples(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    @property
    def states_by_source(self) -> dict[str, int]:
        return dict(zip(STATE_SOURCES, self.states, strict=True))

    @property
    def stopped_short(self) -> list[Diagnostic]:
        keyword = {"time": "max_seconds", "samples": "max_samples"}.get(self.stopped or "")
        return [diagnose("budget-spent", budget=self.stopped, keyword=keyword)] if keyword else []

    @lazy
    def search(self) -> SearchOutcome | None:
        """Of the search behind the method, if that was a search of this model."""
        mixture = mixture_of(self.method)
        search = mixture.search if mixture else None
        return search if search and search.model.matches(identity(self.model)) else None

    def missed_triggers(self, level: float, weight: float) -> MissedTriggers:
        """`weight` is that of all the samples that reached the level."""
        if not is_weighted(self.method):
            return MissedTriggers()
        return missed_triggers(self.search, level, float(weight) * plain_share(self.method))

    @abstractmethod
    def weight_reaching(self, level: float) -> float: ...

    @abstractmethod
    def aimed_at(self, level: float, target: str) -> Estimate:
        """The figure whose error decides when to stop."""

    @lazy
    def memo(self) -> dict[str, Any]:
        """What analyses have learned of the whole run."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}


AnyRecord = TypeVar("AnyRecord", bound=BaseRecord)


@dataclass(frozen=True, eq=False)
class Record(BaseRecord):
    data: Samples | Summary

    @property
    def split(self) -> bool:
        return isinstance(self.method, Splitting)

    @property
    def samples(self) -> Samples:
        if isinstance(self.data, Summary):
            raise InputError(
                "this result is a summary, which keeps no samples; run without summary"
            )
        return self.data

    @property
    def kept(self) -> Samples:
        """Every cascade, or a summary's notable ones."""
        return self.data.notable if isinstance(self.data, Summary) else self.data

    def indexed(self, rows: Ints | None = None) -> Samples:
        """Some of the kept cascades, with their sample indices."""
        kept = self.kept if rows is None else self.kept.take(rows)
        if kept.index is not None:
            return kept
        index = self.sample_at(np.arange(len(kept)) if rows is None else rows)
        return replace(kept, index=index)

    def sample_at(self, positions: Ints) -> Ints:
        """The indices of the samples at these positions in the ranges."""
        start, stop = np.array(self.ranges, np.int64).reshape(-1, 2).T
        ends = np.cumsum(stop - start)
        return positions + (stop - ends)[np.searchsorted(ends, positions, side="right")]

    def position_of(self, samples: Ints) -> Ints:
        start, stop = np.array(self.ranges, np.int64).reshape(-1, 2).T
        return (
            samples - (stop - np.cumsum(stop - start))[np.searchsorted(stop, samples, side="right")]
        )

    @lazy
    def shedding(self) -> Samples:
        return self.indexed(np.flatnonzero(self.kept.shed > 0))

    @lazy
    def tail(self) -> Tail:
        """Of the cascades that shed any load."""
        if isinstance(self.data, Summary):
            return self.data.tail
        return Tail.of(self.shedding, split=self.split)

    def reaching(self, level: float) -> Samples:
        if level <= HIT_TOLERANCE:
            return self.indexed()
        return self.shedding.take(np.flatnonzero(self.shedding.shed >= level - HIT_TOLERANCE))

    def estimate(self, level: float, *, risk: bool) -> Estimate:
        count, weighted, hits = self.n_samples, is_weighted(self.method), self.reaching(level)
        if self.stopped and level > self.model.max_shed + HIT_TOLERANCE:
            return Estimate(0.0, 0.0, 0.0, 0.0, count, 0)
        if level > HIT_TOLERANCE or risk:
            sums = self.tail.reaching(level)
        elif isinstance(self.data, Summary):
            return Estimate(1.0, 0.0, 1.0, 1.0, count, count)
        else:
            sums = Tail.of(hits, split=self.split).reaching(level)
        if not sums[COUNT]:
            return estimators.unreached(
                count, self.model.max_shed if risk else 1.0, weighted=weighted
            )
        terms = np.exp(hits.log_weight) * (hits.shed if risk else 1.0)
        largest = by_sample(hits, terms, split=self.split)
        estimate = estimators.from_sums(sums, largest, count, risk=risk, weighted=weighted)
        estimate = self.missed_triggers(level, sums[W]).allowed_for(estimate)
        return (
            estimate
            if risk
            else replace(estimate, high=max(min(estimate.high, 1.0), estimate.value))
        )

    @property
    def has_rates(self) -> bool:
        return self.model.chain.repair is not None

    def frequency(self, level: float) -> Frequency:
        """Blackouts a year."""
        require_rates(self.model)
        if level <= HIT_TOLERANCE:  # the grid is always at this level, and so never comes to it
            return Frequency(0.0, 0.0, 0.0, 0.0, self.n_samples, self.n_samples)
        hits, sums = self.reaching(level), self.tail.reaching(level)
        terms = by_sample(hits, frequency_terms(hits), split=self.split)
        probability = self.estimate(level, risk=False)
        estimate = frequency_of(probability, sums[C_POWERS], terms, self.model.chain)
        return (
            self.missed_triggers(level, sums[W]).allowed_for(estimate)
            if estimate.hits
            else estimate
        )

    def var_and_cvar(self, alpha: float) -> tuple[Estimate, Estimate]:
        """VaR and CVaR."""
        count, weighted = max(self.n_samples, 1), is_weighted(self.method)
        most = self.model.max_shed
        var, cvar = estimators.var_and_cvar(self.tail, alpha, count, most, weighted=weighted)
        diagnostic = self.missed_triggers(var.value, (1 - alpha) * count).diagnostic
        var, cvar = (replace(x, warning=x.warning or diagnostic) for x in (var, cvar))
        return var, cvar

    def weight_reaching(self, level: float) -> float:
        return float(np.exp(self.reaching(level).log_weight).sum())

    def aimed_at(self, level: float, target: str) -> Estimate:
        # At level 0 the frequency is 0 with no error, which has no relative error either.
        if target == "frequency" and level > HIT_TOLERANCE:
            return self.frequency(level)
        return self.estimate(level, risk=target == "risk")

    def summarised(self) -> Summary:
        if isinstance(self.data, Summary):
            return self.data
        return Summary.of(self.shedding, self.method)


def require_rates(model: CascadeModel) -> None:
    if lack := model.lack_of_rates:
        raise InputError(f"blackouts a year cannot be counted: {lack}")


def empty_record(model: CascadeModel, method: Method, seed: int, summary: bool) -> Record:
    nothing = Samples.join([])
    if model.chain.repair is not None:
        nothing = nothing.with_net_repair(np.zeros(0))
    return Record(model, method, seed, (), Summary.of(nothing, method) if summary else nothing)


def joined_versions(*parts: dict[str, str]) -> dict[str, str]:
    """Where the parts differ, a library's versions are listed with commas."""
    found: dict[str, set[str]] = {}
    for part in parts:
        for name, versions in part.items():
            found.setdefault(name, set()).update(versions.split(", "))
    return {name: ", ".join(sorted(versions)) for name, versions in found.items()}


def joined_ranges(ranges: Sequence[tuple[int, int]]) -> Ranges:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(span for span in ranges if span[1] > span[0]):
        if joined and start < joined[-1][1]:
            raise InputError(
                f"samples {start:,} to {min(stop, joined[-1][1]):,} would count twice; give each "
                "run a range of its own, with start= or --shard"
            )
        joined.append((joined.pop()[0] if joined and start == joined[-1][1] else start, stop))
    return tuple(joined)
