"""Finding sets of failures whose parts give no sign of them, such as all three lines to a city.

This is Random Chemistry (Eppstein and Hines, 2012). A large random outage holds any given small set
far more often than the model draws it. The worst of many such outages are cut down step by step,
each time to the worst of a few random parts, until the small set is left.
"""

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._rare import sets
from fastcascade._rare.budget import normalised
from fastcascade._rare.candidates import Candidates
from fastcascade._rare.screening import Screen
from fastcascade._sampling.trigger_table import NO_EVENT, sizes

SHARE_OUT, MIN_OUT, MAX_OUT = 1 / 6, 6, 48  # of the events, in a large outage
BATCH, MAX_BY_SHED, MAX_BY_HAZARD = 2000, 32, 8  # outages; and how many of them are cut down
PARTS, KEPT = 10, 0.7  # at each step, so many parts with this share of the members
RECALL = 0.5  # about the probability that a set which an outage holds is what is left of it
LARGEST_FIND = 6
NEEDED = 0.8  # a set is a find if its best part does less than this of its harm
# So many of the known sets that shed this share of the level are broken up, or they would win.
MAX_KNOWN, KNOWN_SHED = 1000, 0.2


class RandomChemistry:
    def __init__(self, rate: Floats, rng: np.random.Generator) -> None:
        self._rng, self._n_events, self._drawn = rng, len(rate), 0
        self._choice, rates = normalised(np.sqrt(rate)), rate[rate > 0]
        self._size = int(np.clip(SHARE_OUT * len(rates), MIN_OUT, MAX_OUT))
        # For a set of typical members, by its size: its probability, and that of finding it.
        members = np.arange(3, min(LARGEST_FIND, len(rates)) + 1)
        typical = np.median(rates) if len(rates) else 0.0
        drawn = -np.expm1(-self._size * np.sqrt(typical) / max(np.sqrt(rates).sum(), 1e-300))
        self._probability, self._found = typical**members, RECALL * drawn**members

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
        rows = sets.largest(known.probability * (found.shed >= KNOWN_SHED * level), MAX_KNOWN)
        batches = (min(BATCH, count - start) for start in range(0, count, BATCH))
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
        worst = sets.largest(states[0], MAX_BY_SHED), sets.largest(states[1], MAX_BY_HAZARD)
        rows, kind = np.concatenate(worst), np.repeat([0, 1], [len(x) for x in worst])
        outages, harm, finds, each = outages[rows], states[kind, rows], [], np.arange(len(rows))
        while len(rows) and (width := sizes(outages).max()) > 3:
            parts = np.repeat(outages, PARTS, axis=0)
            order = np.argsort(self._rng.random(parts.shape) + (parts == NO_EVENT), axis=1)
            parts = np.take_along_axis(parts, order[:, : round(KEPT * width + 0.4)], axis=1)
            states = screen.solve(parts).states.reshape(2, len(rows), PARTS)[kind, each]
            best = states.argmax(axis=1)
            if width <= LARGEST_FIND:
                finds.append(outages[states[each, best] < NEEDED * harm])
            outages, harm = parts[each * PARTS + best], states[each, best]
        return [*finds, outages]
