"""What a search for the ways to fail got done, and on which model."""

from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import arguments as check
from fastcascade._base.arrays import Floats
from fastcascade._sampling.cascades import HIT_TOLERANCE


class Identity(NamedTuple):
    """Enough of a model or a method to know it again."""

    digest: str
    probes: Floats  # a `CustomModel`'s answers, which may differ by rounding

    def matches(self, other: "Identity") -> bool:
        return (self.digest, self.probes.shape) == (other.digest, other.probes.shape) and (
            np.allclose(self.probes, other.probes, rtol=1e-6, atol=[HIT_TOLERANCE, 0.0])
        )


class Findings(NamedTuple):
    model: Identity
    levels: tuple[float, ...]
    unfound: float  # the share of the probability allowed for ways to fail that were not found
    unfinished: str | None  # why the search ended early, and what it left undone

    def spans(self, level: float) -> bool:
        """A search for larger blackouts alone passes over ways that end in smaller ones."""
        return min(self.levels) - 2 * HIT_TOLERANCE <= level <= max(self.levels) + HIT_TOLERANCE

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "model"}

    @staticmethod
    def of(tree: dict[str, Any], model: Identity) -> "Findings":
        levels = tuple(check.values("levels", tree["levels"]).tolist())
        unfound = check.number("unfound", tree["unfound"], least=0.0)
        return Findings(model, levels, unfound, tree["unfinished"] and str(tree["unfinished"]))
