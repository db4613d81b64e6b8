"""AC flows for batches of N-k branch outages, with no operator."""

from collections.abc import Iterator

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._physics.contingencies import Screening
from fastcascade._physics.interface import Physics, Responses, Sets
from fastcascade._physics.single_outages import OVERLOADED, Insecure

FLOWS_A_CALL = 200_000


class AcContingencies:
    """It offers what `Contingencies` does. Its physics has the response `rebalance`."""

    def __init__(self, physics: Physics, limits: Floats, in_service: np.ndarray) -> None:
        self._physics, self._limits, self._in_service = physics, limits, in_service

    def flows(self, outages: Ints) -> Floats:
        flows = np.empty((len(outages), len(self._limits)))
        for rows, answers in self._blocks(outages):
            flows[rows] = answers.flows
        return flows

    def screen(self, outages: Ints) -> Screening:
        worst = Screening(np.empty(len(outages), np.int64), np.empty(len(outages)))
        for rows, answers in self._blocks(outages):
            loading = answers.carried / self._limits
            worst.branch[rows], worst.loading[rows] = loading.argmax(axis=1), loading.max(axis=1)
        return worst

    def insecure(self, outages: Ints, limits: Floats, condition: int) -> Insecure:
        """Of single outages."""
        (excess, loading), worst = np.zeros((2, len(outages))), np.zeros(len(outages), np.int64)
        for rows, answers in self._blocks(outages[:, None], condition):
            own = answers.carried / limits
            excess[rows] = (answers.carried - limits).clip(0).sum(axis=1)
            worst[rows], loading[rows] = own.argmax(axis=1), own.max(axis=1)
        found = np.flatnonzero(loading > OVERLOADED)
        found = found[np.argsort(-excess[found], kind="stable")]
        return Insecure(outages[found], excess[found], worst[found], loading[found])

    def _blocks(self, outages: Ints, row: int | None = None) -> Iterator[tuple[slice, Responses]]:
        row = self._physics.chain.conditions.base if row is None else row
        step = FLOWS_A_CALL // (len(self._limits) + 1) + 1
        for start in range(0, len(outages), step):
            rows = slice(start, start + step)
            sets = [np.unique(own[self._in_service[own]]) for own in outages[rows]]
            yield rows, self._physics.respond(Sets.of(sets, row), flows=True)
