"""Cascades driven by the user's own physics."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade import _arguments as check
from fastcascade._chain import Chain
from fastcascade._errors import InputError
from fastcascade._grid import Floats, Ints
from fastcascade._model import Model
from fastcascade._physics import Physics, Solution, Workspace
from fastcascade_kernels.responder import new_responder

Respond = Callable[[frozenset[int]], tuple[float, ArrayLike]]
CAP = 0.5  # importance sampling raises no probability above this


class CustomModel:
    """Any Markov cascade on sets of failed components, numbered from 0.

    `respond(out)` returns the loss in that state, and each component's probability of failing
    next. It must depend on the set alone, because its answers are cached. For the empty set it
    gives the probabilities of stage 1. `name` tells models apart in checkpoints and merges.
    """

    def __init__(self, respond: Respond, *, name: str | None = None, cache_mb: float = 512) -> None:
        if not callable(respond):
            raise InputError(
                "respond is not a function; give one from a set to (loss, probabilities)"
            )
        self._respond = respond
        self._name = str(name or getattr(respond, "__qualname__", type(respond).__name__))
        self._cache_mb = check.number("cache_mb", cache_mb, least=0.0, below=1e6)
        self._initial = _checked(respond(frozenset()), frozenset(), None)[1]

    _most_shed = np.inf

    def _label(self, event: int) -> str:
        return f"component {event}"

    @cached_property
    def _chain(self) -> Chain:
        # The probability stands in for the loading, on a curve that is the identity.
        n = len(self._initial)
        return Chain(
            initial=self._initial,
            first_member=np.arange(n + 1),
            members=np.arange(n),
            knot_loading=np.tile([0.0, 1.0], (n, 1)),
            knot_probability=np.tile([0.0, 1.0], (n, 1)),
            onset=np.zeros(n),
            cap=np.full(n, CAP),
            n_components=n,
            levels=np.ones(1),
            level_probability=np.ones(1),
        )

    @cached_property
    def _physics(self) -> Physics:
        return _CustomPhysics(self._respond, self._chain, self._cache_mb)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_respond", "_name", "_cache_mb", "_initial")}

    def __repr__(self) -> str:
        return f"<CustomModel {self._name}: {len(self._initial)} components>"


AnyModel = Model | CustomModel


def checked_model(model: object) -> AnyModel:
    if not isinstance(model, Model | CustomModel):
        raise InputError(f"model is a {type(model).__name__}; make one with Model(grid)")
    return model


class _CustomPhysics(Physics):
    def __init__(self, respond: Respond, chain: Chain, cache_mb: float) -> None:
        super().__init__(chain, cache_mb)
        self._respond = respond

    def new_workspace(self) -> Workspace:
        n, onset = self.chain.n_components, self.chain.onset
        responder = new_responder(None, self.cache, onset, n, small=n, hands_over=True)  # type: ignore[arg-type]
        return Workspace(responder, self._solve, onset)

    def _solve(self, level: int, components: Ints) -> Solution:
        out = frozenset(components.tolist())
        loss, probability = _checked(self._respond(out), out, self.chain.n_components)
        probability[components] = 0.0
        return Solution(loss, probability, np.zeros(0), probability)


def _checked(answer: Any, out: frozenset[int], count: int | None) -> tuple[float, Floats]:
    try:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("the answer is not a pair; return (loss, probabilities)")
        loss = check.number("the loss", answer[0], least=0.0)
        probability = check.probabilities("probabilities", answer[1])
        if probability.ndim != 1 or not len(probability) or count not in (None, len(probability)):
            raise InputError(f"probabilities has shape {probability.shape}; give one a component")
    except InputError as error:
        raise InputError(f"from respond({sorted(out)}): {error}") from None
    return loss, probability.copy()
