"""What follows each of a list of contingencies, by plain Monte Carlo from each.

Each group becomes one more event of stage 1, which never fires by chance, and which its own
samples force. Unlike a branch, such an event is certain in any weather.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Bools, Estimate, Floats, Ints, Table, diagnose, lazy
from fastcascade._model.generation import generation
from fastcascade._model.grid_model import GridModel
from fastcascade._model.interface import CascadeModel
from fastcascade._model.islanding import Islanding
from fastcascade._model.tapped import Tap, TappedModel
from fastcascade._physics.interface import Physics, Sets
from fastcascade._probabilities.chain import Chain
from fastcascade._results import tail
from fastcascade._results.estimators import from_sums, unreached
from fastcascade._running.pools import outcomes, pool_for
from fastcascade._running.study import Execution, dispatch_ahead, reporter
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.densities import tilted_density
from fastcascade._sampling.methods import Probing
from fastcascade._sampling.sampler import Given

BATCH_SIZE = 1 << 20  # cascades held at a time
NEVER = 1e-30  # an event of probability 0 cannot be forced
MAX_NAMED = 3
# With weights of 1, the tail's sums are those of the terms to the power 0, 1, 2 and 3.
_POWERS = ([tail.COUNT, tail.W, tail.AA, tail.AAA], [tail.WY], [tail.BB, tail.WYY], [tail.BBB])


class Request(NamedTuple):
    level: float
    samples: int  # for each group
    seed: int
    condition: int | None  # None to draw one for each cascade
    max_probability: float  # of reaching the level, for a contingency to pass


class AtOnce(NamedTuple):
    """By contingency, in MW, before any branch fails by chance."""

    shed: Floats
    consequential: Floats
    generation_lost: Floats


class Contingency(NamedTuple):
    components: Ints  # sorted
    link_ends: list[int]  # the rows of the buses that lose their DC links
    loads: dict[int, float]  # by bus row, the share of its load that is dropped

    @property
    def is_empty(self) -> bool:
        return not (len(self.components) or self.link_ends or self.loads)


class _WithGroups(CascadeModel):
    def __init__(self, model: GridModel, groups: list[Ints]) -> None:
        self._model, self._groups = model, groups
        chain, count = model.chain, len(groups)
        initial = chain.initial.copy()
        # As with `initial_outages`, the default chances of stage 1 give way to what is given.
        if model.options.failure_in_force.initial is None:
            own, branches = model.options.own_initial, initial[: chain.n_branches]
            branches *= (branches == 1) | (own is not None and ~np.isnan(own))
        ends = len(chain.members) + np.cumsum([len(group) for group in groups])
        self._chain = replace(
            chain,
            initial=np.append(initial, np.full(count, NEVER)),
            first_member=np.append(chain.first_member, ends),
            members=np.concatenate([chain.members, *groups]),
            cap=np.append(chain.cap, np.full(count, NEVER)),
        )

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def chain(self) -> Chain:
        return self._chain

    @lazy
    def physics(self) -> Physics:
        return self._model.physics_with(self._chain)

    @property
    def max_shed(self) -> float:
        return self._model.max_shed

    def label(self, event: int) -> str:
        return self._model.label(event)

    def set_up(self) -> Any:
        return self._model.set_up()

    def adopt(self, set_up: Any) -> None:
        self._model.adopt(set_up)

    def __reduce__(self) -> tuple[type["_WithGroups"], tuple[GridModel, list[Ints]]]:
        return _WithGroups, (self._model, self._groups)


def rank_groups(
    own: GridModel, named: dict[str, Contingency], request: Request, execution: Execution
) -> Table:
    listed, m = list(named.values()), own.grid.n_branches
    model, groups = _with_taps(own, listed)
    extended, most = _WithGroups(model, groups), model.max_shed
    if request.condition is None:
        dispatch_ahead(model, execution, len(groups) * request.samples)
    probability, mean, stages = [], [], []
    for sheds, counts in _cascades(extended, len(groups), request, execution):
        probability.append(_mean(sheds >= request.level - HIT_TOLERANCE, 1.0, risk=False))
        mean.append(_mean_shed(sheds, most))
        stages.append((counts.mean(), counts.max()))
    mean_stages, max_stages = np.transpose(stages)
    first = _at_once(model, extended, groups, request.condition, spreads=max_stages > 1)
    values = [[estimate.value for estimate in column] for column in (mean, probability)]
    order = np.lexsort(-np.vstack([first.shed, values])).tolist()
    columns: dict[str, Any] = {
        "name": list(named),
        "probability": probability,
        "mean_shed": mean,
        "shed": first.shed,
        "branches": [tuple(x.components[x.components < m].tolist()) for x in listed],
        "generators": [tuple((x.components[x.components >= m] - m).tolist()) for x in listed],
        "lost": [_as_text(own, x) for x in listed],
        "warning": ["mean shed is rough" if x.hits and x.warning else "" for x in mean],
        "consequential": first.consequential,
        "non_consequential": first.shed - first.consequential,
        "generation_lost": first.generation_lost,
        "stages": mean_stages,
        "max_stages": max_stages.astype(np.int64),
        "verdict": [_verdict(*x, request) for x in zip(probability, first.shed, strict=True)],
    }
    return Table(
        {
            name: column[order] if isinstance(column, np.ndarray) else [column[i] for i in order]
            for name, column in columns.items()
        }
    )


def _verdict(probability: Estimate, shed: float, request: Request) -> str:
    """A planning standard judges the case itself, however few hours are as hard as it."""
    if shed >= request.level - HIT_TOLERANCE or probability.low > request.max_probability:
        return "fail"
    return "pass" if probability.high <= request.max_probability else "unclear"


def _with_taps(model: GridModel, listed: list[Contingency]) -> tuple[GridModel, list[Ints]]:
    """A model in which each is only branches and units; and those, as its components."""
    taps = [Tap(bus) for bus in sorted({bus for x in listed for bus in x.link_ends})]
    for bus in sorted({bus for x in listed for bus in x.loads}):
        shares = sorted({0.0, *(x.loads.get(bus, 0.0) for x in listed)})
        taps += [Tap(bus, *band) for band in pairwise(shares)]
    if not taps:
        return model, [x.components for x in listed]
    tapped, at_bus, groups = TappedModel(model, taps), defaultdict(list), []
    for row, tap in enumerate(taps, model.grid.n_branches):
        at_bus[tap.bus].append((row, tap.high))
    for x in listed:
        rows = [row for bus in x.link_ends for row, high in at_bus[bus] if not high]
        rows += [
            row for bus, share in x.loads.items() for row, high in at_bus[bus] if 0 < high <= share
        ]
        groups.append(np.union1d(tapped.components(x.components), np.array(rows, np.int64)))
    return tapped, groups


def _cascades(
    model: CascadeModel, count: int, request: Request, execution: Execution
) -> Iterator[tuple[Floats, Floats]]:
    """The sheds and the stages of each group's cascades, for the chain's last `count` events."""
    chain, rng, samples = model.chain, np.random.default_rng(request.seed), request.samples
    own, p = tilted_density(chain, 1.0), chain.conditions.probability
    events, step = np.arange(len(chain.initial))[-count:], max(BATCH_SIZE // samples, 1)
    with (
        pool_for(model, execution.threads, execution.executor) as pool,
        reporter(execution.progress) as report,
    ):
        for start in range(0, count, step):
            forced = events[start : start + step].repeat(samples)
            size, parts = len(forced), []
            if request.condition is None:
                conditions = rng.choice(len(p), size, p=p)
            else:
                conditions = np.full(size, request.condition)
            # A change of condition costs more than many a cascade.
            order = np.argsort(conditions, kind="stable")
            given = Given(forced[order, None], np.zeros(size), conditions[order])
            task = Task(Probing(own, (own,)), request.seed, 0, size, stream=start, given=given)
            task = task._replace(record_from=0.0)
            for outcome in outcomes(pool, task):
                parts.append([outcome.data.samples.shed, outcome.data.n_stages])
                report(start * samples + outcome.stop, count * samples)
            found = np.empty((2, size))
            found[:, order] = np.hstack(parts)
            yield from zip(*found.reshape(2, -1, samples), strict=True)


def _at_once(
    model: GridModel,
    extended: CascadeModel,
    groups: list[Ints],
    condition: int | None,
    *,
    spreads: Bools,
) -> AtOnce:
    """`spreads` is False for a group that no further outage ever followed."""
    chain, physics, m = extended.chain, extended.physics, model.grid.n_branches
    certain = chain.members[(chain.initial == 1).repeat(np.diff(chain.first_member))]
    sets = [np.union1d(group, certain) for group in groups] if len(certain) else groups
    row = chain.conditions.base if condition is None else condition
    islanding, output = Islanding(model, condition), _outputs(model, condition)
    found = AtOnce(physics.respond(Sets.of(sets, row)).shed, *np.zeros((2, len(sets))))
    for i, out in enumerate(sets):
        if found.shed[i] > HIT_TOLERANCE and (dead := islanding.dead_buses(out)).any():
            by_bus = physics.respond(Sets.of([out], row), by_bus=True).bus_shed
            found.consequential[i] = min(by_bus[0, dead].sum(), found.shed[i])
        splits = islanding.splits(out)
        lost = islanding.stranded_units(out) if splits else np.zeros(len(output), np.bool_)
        lost[out[out >= m] - m] = True
        if splits or spreads[i]:
            lost[physics.units_tripped(out, row)] = True
        found.generation_lost[i] = output[lost].sum()
    return found


def _outputs(model: GridModel, condition: int | None) -> Floats:
    """By unit, in MW. A load profile scales them all alike."""
    if condition is None or model.condition_tables is not None:
        return np.maximum(generation(model, condition)["output"], 0.0)
    scaled = model.chain.conditions.load[condition] * _outputs(model, None)
    return np.minimum(scaled, model.base.unit_capacity)


def _mean_shed(sheds: Floats, most: float) -> Estimate:
    """The error is judged by what comes on top of the least, which may be seen seldom or never."""
    least = float(sheds.min())
    more = (sheds - least) * (sheds > least + HIT_TOLERANCE)
    extra = _mean(more, max(most - least, 0.0), risk=True)
    if least <= HIT_TOLERANCE:
        return extra
    return replace(
        extra,
        value=least + extra.value,
        # What was never seen may have been less, too.
        low=least
        + (extra.low if extra.hits else -unreached(len(sheds), least, weighted=False).high),
        high=least + extra.high,
        hits=len(sheds),
        warning=extra.warning if extra.hits else diagnose("no-variation"),
    )


def _mean(terms: np.ndarray, most: float, *, risk: bool) -> Estimate:
    seen = terms[terms > 0].astype(np.float64)
    if not len(seen):
        return unreached(len(terms), most, weighted=False)
    sums = np.zeros(tail.N_SUMS)
    for power, columns in enumerate(_POWERS):
        sums[columns] = (seen**power).sum()
    return from_sums(sums, seen, len(terms), risk=risk, weighted=False)


def _as_text(model: GridModel, lost: Contingency) -> str:
    label = model.grid.bus_label
    others = [f"DC links at {label(bus)}" for bus in lost.link_ends]
    others += [
        f"{100 * share:.3g}% of the load at {label(bus)}" for bus, share in lost.loads.items()
    ]
    named = [*map(model.label, lost.components[:MAX_NAMED].tolist()), *others][:MAX_NAMED]
    more = len(lost.components) + len(others) - MAX_NAMED
    return "; ".join(named) + f"; {more} more" * (more > 0)
