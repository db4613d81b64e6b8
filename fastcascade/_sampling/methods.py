"""Sampling methods. None of them knows any physics."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Facade, Floats, InputError, check, inner_of
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.score import Score
from fastcascade._sampling.trigger_table import TriggerTable

# Splitting's thresholds where none are given, as shares of the total demand.
DEFAULT_THRESHOLDS = (0.01, 0.02, 0.04, 0.08, 0.16)
_OLD_FIELDS = {"laws": "densities", "catalogue": "triggers", "findings": "search"}


class Identity(NamedTuple):
    """Enough of a model or a method to know it again."""

    digest: str
    probes: Floats  # a `CustomModel`'s answers, which may differ by rounding

    def matches(self, other: "Identity") -> bool:
        return (self.digest, self.probes.shape) == (other.digest, other.probes.shape) and (
            np.allclose(self.probes, other.probes, rtol=1e-6, atol=[HIT_TOLERANCE, 0.0])
        )


class SearchOutcome(NamedTuple):
    model: Identity
    levels: tuple[float, ...]
    unfound: float  # the share of the probability allowed for triggers that were not found
    unfinished: str | None  # why the search ended early, and what it left undone

    def spans(self, level: float) -> bool:
        """That of a chronological run, or of an earlier release, passed over smaller sheds."""
        return min(self.levels) - 2 * HIT_TOLERANCE <= level <= max(self.levels) + HIT_TOLERANCE

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "model"}

    @staticmethod
    def of(tree: dict[str, Any], model: Identity) -> "SearchOutcome":
        levels = tuple(check.values("levels", tree["levels"]).tolist())
        unfound = check.number("unfound", tree["unfound"], least=0.0)
        return SearchOutcome(model, levels, unfound, tree["unfinished"] and str(tree["unfinished"]))


@dataclass(frozen=True)
class MCS:
    """Plain Monte Carlo, in which every cascade has weight 1."""


@dataclass(frozen=True)
class SIS:
    """Sequential importance sampling, which makes every failure likelier.

    Each cascade gets a weight that undoes this, so the estimates stay unbiased. For rare levels,
    `estimate` is more reliable.

    Parameters
    ----------
    eta : float, default 1.5
        The factor on each failure probability, at least 1. From 1.5 to 3 helps modestly, and more
        can do harm. None is raised above the failure curve's highest value (0.5 if that is 0, and
        for a `CustomModel`), or above 0.99.
    """

    eta: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", check.number("eta", self.eta, least=1.0))


@dataclass(frozen=True, eq=False)
class Mixture:
    densities: tuple[ProposalDensity, ...]  # the first is the model's own
    triggers: TriggerTable | None = None
    search: SearchOutcome | None = None
    score: Score | None = None


class Proposal(Facade[Mixture]):
    """The method that `estimate` learns, found as its result's `method`.

    It favours the triggers that the search found. Pass it to `simulate` as `method` to draw
    more samples with no new search. On another model, or above the levels that were searched,
    it may miss triggers, and the estimates warn of that.
    """

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._inner)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases had other names, and the first began them with an underscore.
        parts = {name.lstrip("_"): part for name, part in state.items()}
        super().__init__(Mixture(**{_OLD_FIELDS.get(name, name): x for name, x in parts.items()}))

    def __repr__(self) -> str:
        densities, triggers = self._inner.densities, self._inner.triggers
        count = len(triggers.members) - 1 if triggers else 0
        return f"Proposal(laws={len(densities)}, triggers={count})"


@dataclass(frozen=True)
class Splitting:
    """Sampling in which a cascade splits as its shed grows.

    When its shed first passes one or more of the levels, a cascade goes on as several copies that
    share its weight. A result then has several cascades for that sample.

    Parameters
    ----------
    levels : sequence of float, optional
        The sheds in MW at which to split. By default they are 1, 2, 4, 8 and 16% of the demand. A
        `CustomModel` needs them given.
    copies : int, default 3
        How many cascades go on from each split, from 1 to 1,000.
    method : MCS, SIS or Proposal, default SIS()
        How the failures are drawn. A proposal's own splitting is then left out.
    """

    levels: Sequence[float] | None = None
    copies: int = 3
    method: MCS | SIS | Proposal = field(default_factory=SIS)

    def __post_init__(self) -> None:
        if self.levels is not None:
            levels = np.unique(check.values("levels", self.levels))
            object.__setattr__(self, "levels", tuple(levels.tolist()))
        object.__setattr__(self, "copies", check.whole("copies", self.copies, least=1, most=1000))
        if not isinstance(self.method, MCS | SIS | Proposal):
            raise InputError("Splitting's method is not one; give MCS(), SIS(eta) or a proposal")
        if self.copies ** len(self.levels or DEFAULT_THRESHOLDS) > 1e7:
            raise InputError(
                "one sample could split over ten million ways; use fewer levels or copies"
            )


@dataclass(frozen=True, eq=False)
class Probing:
    """How the search follows up a given set of failures at stage 1. No result is drawn with it."""

    own: ProposalDensity  # what weights are relative to
    densities: tuple[ProposalDensity, ...]
    hidden: bool = True  # whether the model's hidden failures apply
    weather: bool = True  # and its conditions' failure_scale
    all_at_once: bool = False  # from a standing state: every failure strikes, and not only the last


Method = MCS | SIS | Proposal | Splitting


def is_weighted(method: Method) -> bool:
    return method != MCS()


def mixture_of(method: Method) -> Mixture | None:
    drawing = method.method if isinstance(method, Splitting) else method
    return inner_of(drawing) if isinstance(drawing, Proposal) else None


def plain_share(method: Method) -> float:
    """Of the samples, those that draw any way to fail at least about as often as the model does."""
    mixture = mixture_of(method)
    return (
        mixture.densities[0].share / sum(density.share for density in mixture.densities)
        if mixture
        else 1.0
    )


def with_search(method: Method, search: SearchOutcome) -> Method:
    mixture = mixture_of(method)
    if mixture is None:
        raise ValueError("only a proposal comes from a search")
    proposal = Proposal(replace(mixture, search=search))
    return replace(method, method=proposal) if isinstance(method, Splitting) else proposal


def checked_method(method: object) -> Method:
    if method is None:
        return MCS()
    if not isinstance(method, MCS | SIS | Proposal | Splitting):
        raise InputError(f"method is {method!r}; give MCS(), SIS(eta), Splitting() or a proposal")
    return method
