"""Finding sets of failures whose parts give no sign of them, such as all three lines to a city.

This is Random Chemistry (Eppstein and Hines, 2012). A large random outage holds any given small set
far more often than the model draws it. The worst of many such outages are cut down step by step,
each time to the worst of a few random parts, until the small set is left.
"""

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import normalised
from fastcascade._rare.candidates import Candidates
from fastcascade._rare.screening import Screen
from fastcascade._sampling.trigger_table import NO_EVENT, sizes


class RandomChemistry:
    def __init__(self, rate: Floats, rng: np.random.Generator) -> None:
        self._rng, self._n_events, self._drawn = rng, len(rate), 0
        self._choice, rates = normalised(np.sqrt(rate)), rate[rate > 0]
        self._size = int(np.clip(tuning.SHARE_OUT * len(rates), tuning.MIN_OUT, tuning.MAX_OUT))
        # For a set of typical members, by its size: its probability, and that of finding it.
        members = np.arange(3, min(tuning.LARGEST_FIND, len(rates)) + 1)
        typical = np.median(rates) if len(rates) else 0.0
        drawn = -np.expm1(-self._size * np.sqrt(typical) / max(np.sqrt(rates).sum(), 1e-300))
        self._probability, self._found = typical**members, tuning.RECALL * drawn**members

    def overlooked(self, probability: float) -> float:
        """The share of a probability that one such set could have, times that of missing it."""
        missed = self._share(probability) * np.exp(-self._drawn * self._found)
        return float(missed.max(initial=0.0))

    def outages_due(self, probability: float, allowed: float) -> float:
        """How many more bring `overlooked` down to what is allowed."""
        in_all = np.log(np.maximum(self._share(probability) / allowed, 1.0)) / self._found
        return float(np.ceil(in_all.max(initial=0.0))) - self._drawn

    def finds(self, screen: Screen, count: int, known: Candidates, level: float) -> list[Ints]:
        found = known.sets
        rows = sets.largest(
            known.probability * (found.shed >= tuning.KNOWN_SHED * level), tuning.MAX_KNOWN
        )
        batches = (
            min(tuning.OUTAGE_BATCH, count - start)
            for start in range(0, count, tuning.OUTAGE_BATCH)
        )
        outages = (self._outages(n, found.members[rows]) for n in batches)
        return [find for batch in outages for find in self._reduced(screen, batch)]

    def _share(self, probability: float) -> Floats:
        return np.minimum(self._probability / max(probability, 1e-300), 1.0)

    def _outages(self, count: int, known: Ints) -> Ints:
        rng, n = self._rng, self._n_events
        outages = np.sort(rng.choice(n, (count, self._size), p=self._choice), axis=1)
        outages[np.diff(outages, prepend=NO_EVENT) == 0] = NO_EVENT
        common = (sets.incidence(outages, n) @ sets.incidence(known, n).T).tocoo()
        held = common.data == sizes(known)[common.col]
        row, whole = common.row[held], common.col[held]
        broken = row * np.int64(n) + known[whole, rng.integers(sizes(known)[whole])]
        outages[np.isin(np.arange(count)[:, None] * n + outages, broken)] = NO_EVENT
        self._drawn += count
        return outages

    def _reduced(self, screen: Screen, outages: Ints) -> list[Ints]:
        screened = screen.solve(outages)
        states = screened.states * screen.has_effect(screened)
        worst = (
            sets.largest(states[0], tuning.MAX_BY_SHED),
            sets.largest(states[1], tuning.MAX_BY_HAZARD),
        )
        rows, kind = np.concatenate(worst), np.repeat([0, 1], [len(x) for x in worst])
        outages, harm, finds, each = outages[rows], states[kind, rows], [], np.arange(len(rows))
        while len(rows) and (width := sizes(outages).max()) > 3:
            parts = np.repeat(outages, tuning.PARTS, axis=0)
            order = np.argsort(self._rng.random(parts.shape) + (parts == NO_EVENT), axis=1)
            parts = np.take_along_axis(parts, order[:, : round(tuning.KEPT * width + 0.4)], axis=1)
            states = screen.solve(parts).states.reshape(2, len(rows), tuning.PARTS)[kind, each]
            best = states.argmax(axis=1)
            if width <= tuning.LARGEST_FIND:
                finds.append(outages[states[each, best] < tuning.NEEDED * harm])
            outages, harm = parts[each * tuning.PARTS + best], states[each, best]
        return [*finds, outages]
