"""Sampling methods. None of them knows any physics."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastcascade._base import arguments as check
from fastcascade._base.errors import InputError
from fastcascade._base.face import Face, inner_of
from fastcascade._sampling.catalogue import Catalogue
from fastcascade._sampling.findings import Findings
from fastcascade._sampling.laws import Law

# Splitting's thresholds where none are given, as shares of the total demand.
DEFAULT_THRESHOLDS = (0.01, 0.02, 0.04, 0.08, 0.16)


@dataclass(frozen=True)
class MCS:
    """Plain Monte Carlo: every cascade has weight 1."""


@dataclass(frozen=True)
class SIS:
    """Sequential importance sampling: every failure is made `eta` times as likely, up to a cap."""

    eta: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", check.number("eta", self.eta, least=1.0))


@dataclass(frozen=True, eq=False)
class Mixture:
    laws: tuple[Law, ...]  # the first is the model's own
    catalogue: Catalogue | None = None
    findings: Findings | None = None


class Proposal(Face[Mixture]):
    """The method that `estimate` learns, found as its result's `method`."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._inner)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1 began the names with an underscore.
        super().__init__(Mixture(**{name.lstrip("_"): part for name, part in state.items()}))

    def __repr__(self) -> str:
        catalogue = self._inner.catalogue
        triggers = len(catalogue.members) - 1 if catalogue else 0
        return f"Proposal(laws={len(self._inner.laws)}, triggers={triggers})"


@dataclass(frozen=True)
class Splitting:
    """Importance sampling in which a cascade splits into `copies` as its shed passes each level.

    `levels` are in MW; by default 1, 2, 4, 8 and 16% of the demand. `method` draws the failures.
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

    own: Law  # what weights are relative to
    laws: tuple[Law, ...]
    hidden: bool = True  # whether the model's hidden failures apply
    weather: bool = True  # and its conditions' failure_scale


Method = MCS | SIS | Proposal | Splitting


def is_weighted(method: Method) -> bool:
    return method != MCS()


def mixture_of(method: Method) -> Mixture | None:
    drawing = method.method if isinstance(method, Splitting) else method
    return inner_of(drawing) if isinstance(drawing, Proposal) else None


def plain_share(method: Method) -> float:
    """Of the samples, those that draw any way to fail at least about as often as the model does."""
    mixture = mixture_of(method)
    return mixture.laws[0].share / sum(law.share for law in mixture.laws) if mixture else 1.0


def with_findings(method: Method, findings: Findings) -> Method:
    mixture = mixture_of(method)
    if mixture is None:
        raise ValueError("only a proposal comes from a search")
    proposal = Proposal(replace(mixture, findings=findings))
    return replace(method, method=proposal) if isinstance(method, Splitting) else proposal


def checked_method(method: object) -> Method:
    if method is None:
        return MCS()
    if not isinstance(method, MCS | SIS | Proposal | Splitting):
        raise InputError(f"method is {method!r}; give MCS(), SIS(eta), Splitting() or a proposal")
    return method
