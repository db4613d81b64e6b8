"""The operating conditions that samples draw. Today a condition is a load level.

A sample draws one and keeps it. `BasePoint.after`, and `set_level` in the kernels, apply it.
"""

from dataclasses import dataclass

import numpy as np

from fastcascade._base.arrays import Floats


@dataclass(frozen=True, eq=False)
class OperatingConditions:
    load: Floats  # as shares of the case's: those that samples draw, rising, and last the case's
    probability: Floats  # of those that samples draw

    @staticmethod
    def of(load_profile: Floats | None) -> "OperatingConditions":
        if load_profile is None:
            return OperatingConditions(np.ones(1), np.ones(1))
        levels, counts = np.unique(load_profile, return_counts=True)
        return OperatingConditions(np.append(levels, 1.0), counts / counts.sum())

    @property
    def drawn(self) -> Floats:
        return self.load[: len(self.probability)]

    @property
    def base(self) -> int:
        """The case as it stands."""
        return len(self.load) - 1

    @property
    def peak(self) -> int:
        """The hardest that samples draw."""
        return len(self.probability) - 1

    def tilted(self, mean: float) -> Floats:
        """The probabilities, nine tenths of them tilted exponentially to this mean load."""
        p, load = self.probability, self.drawn
        if len(p) == 1:
            return p
        low, high, scaled = -200.0, 200.0, (load - load.max()) / np.ptp(load)
        for _ in range(20):
            tilt = (low + high) / 2
            q = p * np.exp(tilt * scaled)
            q /= q.sum()
            low, high = (tilt, high) if q @ load < mean else (low, tilt)
        return 0.9 * q + 0.1 * p
