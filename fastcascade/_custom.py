"""Cascades driven by the user's own physics."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade import _arguments as check
from fastcascade._chain import Chain
from fastcascade._costs import tie_break
from fastcascade._errors import InputError
from fastcascade._grid import Floats, Ints
from fastcascade._lazy import lazy
from fastcascade._model import Model
from fastcascade._physics import Physics, Solution, Workspace
from fastcascade_kernels.responder import new_responder

Respond = Callable[[frozenset[int]], tuple[float, ArrayLike]]
CAP = 0.5  # importance sampling raises no probability above this
LARGEST_LOSS = 1e15  # where a summary's bins end
PROBED_CASCADES, PROBED_STAGES = 8, 4


class CustomModel:
    """Any Markov cascade on sets of failed components, numbered from 0.

    `respond(out)` returns the loss in that state, and each component's probability of failing
    next. It must depend on the set alone, because its answers are cached. For the empty set it
    gives the probabilities of stage 1. It is called at once on up to 32 more states, whose answers
    tell models apart in checkpoints and merges, together with `name`.
    """

    def __init__(self, respond: Respond, *, name: str | None = None, cache_mb: float = 512) -> None:
        if not callable(respond):
            raise InputError(
                "respond is not a function; give one from a set to (loss, probabilities)"
            )
        self._respond = respond
        self._name = str(name or getattr(respond, "__qualname__", type(respond).__name__))
        self._cache_mb = check.number("cache_mb", cache_mb, least=0.0, below=1e6)
        intact_loss, self._initial = _checked(respond(frozenset()), frozenset(), None)
        self._probes = _probe(respond, intact_loss, self._initial)

    _most_shed = np.inf

    def _label(self, event: int) -> str:
        return f"component {event}"

    @lazy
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

    @lazy
    def _physics(self) -> "_CustomPhysics":
        return _CustomPhysics(self._respond, self._chain, self._cache_mb)

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("_chain", "_physics")}

    def __repr__(self) -> str:
        return f"<CustomModel {self._name}: {len(self._initial)} components>"


AnyModel = Model | CustomModel


def checked_model(model: object) -> AnyModel:
    if not isinstance(model, Model | CustomModel):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    return model


class _CustomPhysics(Physics):
    def __init__(self, respond: Respond, chain: Chain, cache_mb: float) -> None:
        super().__init__(chain, cache_mb)
        self._respond = respond
        self._highest = [np.zeros(chain.n_components)]  # one a workspace, so threads never race

    def highest(self) -> Floats:
        """By component, of all the probabilities after stage 1 that the function has given."""
        return np.array(self._highest).max(axis=0)

    def new_workspace(self) -> Workspace:
        n, onset = self.chain.n_components, self.chain.onset
        responder = new_responder(None, self.cache, onset, n, small=n, hands_over=True)  # type: ignore[arg-type]
        self._highest.append(highest := np.zeros(n))
        return Workspace(responder, partial(self._solve, highest), onset)

    def _solve(self, highest: Floats, level: int, components: Ints) -> Solution:
        out = frozenset(components.tolist())
        loss, probability = _checked(self._respond(out), out, self.chain.n_components)
        np.maximum(highest, probability, out=highest)
        return Solution(loss, probability, np.zeros(0), probability)


def _probe(respond: Respond, intact_loss: float, initial: Floats) -> Floats:
    """The loss and a mix of the probabilities along a few likely paths, to know the function by."""
    marks = tie_break(np.arange(len(initial)))
    probes = [(intact_loss, initial @ marks)]
    certain, possible = (np.flatnonzero(x).tolist() for x in (initial == 1, initial > 0))
    for first in possible[:: len(possible) // PROBED_CASCADES + 1]:
        out = frozenset([first, *certain])
        for _ in range(PROBED_STAGES):
            loss, probability = _checked(respond(out), out, len(initial))
            probes.append((loss, probability @ marks))
            if not probability.any():
                break
            # With some slack, so that rounding on another machine takes the same path.
            likeliest = int(np.argmax(probability >= 0.9937 * probability.max()))
            out = out.union([likeliest], np.flatnonzero(probability == 1).tolist())
    return np.array(probes)


def _checked(answer: Any, out: frozenset[int], count: int | None) -> tuple[float, Floats]:
    try:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("the answer is not a pair; return (loss, probabilities)")
        loss = check.number("the loss", answer[0], least=0.0, below=LARGEST_LOSS)
        probability = check.probabilities("probabilities", answer[1])
        if probability.ndim != 1 or not len(probability) or count not in (None, len(probability)):
            raise InputError(f"probabilities has shape {probability.shape}; give one a component")
    except InputError as error:
        raise InputError(f"from respond({sorted(out)}): {error}") from None
    probability = probability.copy()
    probability[list(out)] = 0.0
    return loss, probability
