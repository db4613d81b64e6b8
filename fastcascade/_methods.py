"""Sampling methods. None of them knows any physics."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastcascade import _arguments as check
from fastcascade._catalogue import Catalogue, plain_catalogue
from fastcascade._chain import Chain
from fastcascade._errors import InputError
from fastcascade._findings import Findings
from fastcascade._grid import Floats
from fastcascade._laws import Law, amplified_law, compile_laws
from fastcascade_kernels.laws import Laws

# Splitting's thresholds where none are given, as shares of the total demand.
DEFAULT_THRESHOLDS = (0.01, 0.02, 0.04, 0.08, 0.16)


@dataclass(frozen=True)
class MCS:
    """Plain Monte Carlo: every cascade has weight 1."""

    def _compile(self, chain: Chain) -> Laws:
        return compile_laws(chain, [])


@dataclass(frozen=True)
class SIS:
    """Sequential importance sampling: every failure is made `eta` times as likely, up to a cap."""

    eta: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", check.number("eta", self.eta, least=1.0))

    def _compile(self, chain: Chain) -> Laws:
        return compile_laws(chain, [amplified_law(chain, self.eta)])


@dataclass(frozen=True, eq=False, repr=False)
class Proposal:
    """The method that `estimate` learns, found as its result's `method`."""

    _laws: tuple[Law, ...]
    _catalogue: Catalogue | None = None
    _findings: Findings | None = None

    def _compile(self, chain: Chain) -> Laws:
        own = amplified_law(chain, 1.0)
        first = self._laws[0]
        if any(getattr(first, name).shape != getattr(own, name).shape for name in _TABLES):
            raise InputError(
                "this proposal was learned on a model with other components or load levels; "
                "learn one for this model with estimate"
            )
        # The model may not be the one it was learned on. The first law is always this model's
        # own, which bounds the weights; the others draw nothing that it rules out.
        laws = [replace(own, share=first.share)]
        for law in self._laws[1:]:
            initial, background = (
                _fitted(law.initial, own.initial),
                _fitted(law.background, own.background),
            )
            laws.append(replace(law, initial=initial, background=background))
        return compile_laws(chain, laws, scales_odds=True, catalogue=self._catalogue)

    def __repr__(self) -> str:
        triggers = len(self._catalogue.members) - 1 if self._catalogue else 0
        return f"Proposal(laws={len(self._laws)}, triggers={triggers})"


_TABLES = ("initial", "background", "level_probability")


def _fitted(learned: Floats, own: Floats) -> Floats:
    return np.where(own == 0, 0.0, np.maximum(learned, own))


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

    def _compile(self, chain: Chain) -> Laws:
        return self.method._compile(chain)

    def _thresholds(self, most_shed: float) -> Floats:
        if self.levels is None and not np.isfinite(most_shed):
            raise InputError("this model has no known total load; give Splitting its levels")
        return (
            np.array(DEFAULT_THRESHOLDS) * most_shed
            if self.levels is None
            else np.array(self.levels, np.float64)
        )


@dataclass(frozen=True, eq=False)
class Probing:
    """How the search follows up a given set of failures at stage 1. No result is drawn with it."""

    own: Law  # what weights are relative to
    laws: tuple[Law, ...]

    def _compile(self, chain: Chain) -> Laws:
        catalogue = plain_catalogue(chain, len(self.laws))
        return compile_laws(chain, self.laws, scales_odds=True, catalogue=catalogue, own=self.own)


Method = MCS | SIS | Proposal | Splitting


def is_weighted(method: Method) -> bool:
    return method != MCS()


def proposal_of(method: Method) -> Proposal | None:
    inner = method.method if isinstance(method, Splitting) else method
    return inner if isinstance(inner, Proposal) else None


def plain_share(method: Method) -> float:
    """Of the samples, those that draw any way to fail at least about as often as the model does."""
    proposal = proposal_of(method)
    return proposal._laws[0].share / sum(law.share for law in proposal._laws) if proposal else 1.0


def with_findings(method: Method, findings: Findings) -> Method:
    proposal = proposal_of(method)
    if proposal is None:
        raise ValueError("only a proposal comes from a search")
    proposal = replace(proposal, _findings=findings)
    return replace(method, method=proposal) if isinstance(method, Splitting) else proposal


def checked_method(method: object) -> Method:
    if method is None:
        return MCS()
    if not isinstance(method, MCS | SIS | Proposal | Splitting):
        raise InputError(f"method is {method!r}; give MCS(), SIS(eta), Splitting() or a proposal")
    return method
