"""Cascades driven by the user's own physics."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._base import Floats, InputError, check, lazy, printable, tie_break
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import Key, Physics, Solution, Workspace
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade._probabilities.curves import FailureCurves
from fastcascade_kernels.response.responder import new_responder

Respond = Callable[[frozenset[int]], tuple[float, ArrayLike]]
CAP = 0.5  # importance sampling raises no probability above this
LARGEST_LOSS = 1e15  # where a summary's bins end
PROBED_CASCADES, PROBED_STAGES = 8, 4


class FunctionModel(CascadeModel):
    """`probes` are the function's answers in a few states, by which it is known again."""

    is_compiled = is_identified_exactly = False

    def __init__(
        self, respond: Respond, name: str, cache_mb: float, initial: Floats, probes: Floats
    ) -> None:
        self.respond, self._name, self.cache_mb = respond, name, cache_mb
        self.initial, self.probes = initial, probes

    @staticmethod
    def of(respond: Respond, name: str, cache_mb: float) -> "FunctionModel":
        intact_loss, initial = _checked(respond(frozenset()), frozenset(), None)
        return FunctionModel(
            respond, name, cache_mb, initial, _probe(respond, intact_loss, initial)
        )

    @property
    def name(self) -> str:
        return self._name

    @property
    def max_shed(self) -> float:
        return np.inf

    @lazy
    def chain(self) -> Chain:
        n = len(self.initial)
        return Chain(
            initial=self.initial,
            first_member=np.arange(n + 1),
            members=np.arange(n),
            cap=np.full(n, CAP),
            n_components=n,
            curves=FailureCurves.identity(n),
            conditions=OperatingConditions.of(None),
        )

    @lazy
    def physics(self) -> "CustomPhysics":
        return CustomPhysics(self.respond, self.chain, self.cache_mb)

    def label(self, event: int) -> str:
        return f"component {event}"

    @property
    def can_replay(self) -> bool:
        return self.respond is not not_stored

    def stored_parts(self) -> dict[str, Any]:
        arrays = {"initial": self.initial, "probes": self.probes}
        return {"type": "CustomModel", "name": self.name} | arrays

    def __reduce__(self) -> tuple[type["FunctionModel"], tuple[Any, ...]]:
        return FunctionModel, (self.respond, self.name, self.cache_mb, self.initial, self.probes)

    def __repr__(self) -> str:
        return f"<CustomModel {printable(self.name)}: {len(self.initial)} components>"


def not_stored(out: frozenset[int]) -> NoReturn:
    """Stands for the function of a model that was read from a file."""
    raise InputError("a file cannot hold a CustomModel's function; pass model= to load_result")


class CustomPhysics(Physics):
    def __init__(self, respond: Respond, chain: Chain, cache_mb: float) -> None:
        super().__init__(chain, cache_mb)
        self._respond = respond
        self._highest = [np.zeros(chain.n_components)]  # one a workspace, so threads never race

    def highest_loadings(self) -> Floats:
        """Its loadings are the probabilities that the function gives."""
        return np.array(self._highest).max(axis=0)

    def new_workspace(self) -> Workspace:
        n, onset = self.chain.n_components, self.chain.curves.onset
        responder = new_responder(None, self.cache, n, n, small=n, hands_over=True)  # type: ignore[arg-type]
        self._highest.append(highest := np.zeros(n))
        return Workspace(responder, partial(self._solve, highest), onset)

    def _solve(self, highest: Floats, key: Key) -> Solution:
        out = frozenset(key.components.tolist())
        loss, probability = _checked(self._respond(out), out, self.chain.n_components)
        np.maximum(highest, probability, out=highest)
        return Solution(loss, probability, np.zeros(0), probability, np.zeros(0))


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
