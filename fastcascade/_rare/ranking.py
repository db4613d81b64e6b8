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
from fastcascade._model.grid_model import GridModel
from fastcascade._model.interface import CascadeModel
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
    probability, mean = [], []
    for sheds in _sheds(extended, len(groups), request, execution):
        probability.append(_mean(sheds >= request.level - HIT_TOLERANCE, 1.0, risk=False))
        mean.append(_mean_shed(sheds, most))
    p_stage_1, consequential = _at_once(model, extended, groups, request.condition)
    values = [[estimate.value for estimate in column] for column in (mean, probability)]
    order = np.lexsort(-np.vstack([p_stage_1, values])).tolist()
    columns: dict[str, Any] = {
        "name": list(named),
        "probability": probability,
        "mean_shed": mean,
        "shed": p_stage_1,
        "branches": [tuple(x.components[x.components < m].tolist()) for x in listed],
        "generators": [tuple((x.components[x.components >= m] - m).tolist()) for x in listed],
        "lost": [_as_text(own, x) for x in listed],
        "warning": ["mean shed is rough" if x.hits and x.warning else "" for x in mean],
    }
    ranked = {name: [column[row] for row in order] for name, column in columns.items()}
    return Table(ranked | {"shed": p_stage_1[order], "consequential": consequential[order]})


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


def _sheds(
    model: CascadeModel, count: int, request: Request, execution: Execution
) -> Iterator[Floats]:
    """Those of each group's cascades, for the chain's last `count` events."""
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
            for outcome in outcomes(pool, task):
                parts.append(outcome.data.shed)
                report(start * samples + outcome.stop, count * samples)
            shed = np.empty(size)
            shed[order] = np.concatenate(parts)
            yield from shed.reshape(-1, samples)


def _at_once(
    model: GridModel, extended: CascadeModel, groups: list[Ints], condition: int | None
) -> tuple[Floats, Floats]:
    """The MW that each loses, and those of them that it leaves with no supply at all."""
    chain = extended.chain
    certain = chain.members[(chain.initial == 1).repeat(np.diff(chain.first_member))]
    sets = [np.union1d(group, certain) for group in groups] if len(certain) else groups
    row = chain.conditions.base if condition is None else condition
    shed, cut_off = extended.physics.respond(Sets.of(sets, row)).shed, np.zeros(len(sets))
    for place in np.flatnonzero(shed > HIT_TOLERANCE).tolist():
        if (dead := _dead_buses(model, sets[place], condition)).any():
            by_bus = extended.physics.respond(Sets.of([sets[place]], row), by_bus=True).bus_shed
            cut_off[place] = min(by_bus[0, dead].sum(), shed[place])
    return shed, cut_off


def _dead_buses(model: GridModel, lost: Ints, condition: int | None) -> Bools:
    """Those in islands with no source, and no DC link that leads to one."""
    grid, tables = model.grid, model.condition_tables
    grid = grid if tables is None or condition is None else tables.edited(grid, condition)
    islands = model.circuit.without(lost[lost < grid.n_branches]).islands
    runs = grid.units.in_service & (grid.units.capacity > 0)
    runs[lost[lost >= grid.n_branches] - grid.n_branches] = False
    is_live = np.zeros(grid.n_buses, bool)
    is_live[islands[grid.units.bus[runs]]] = True
    is_live[islands[grid.buses.in_service & (grid.buses.load < 0)]] = True
    for ends in [islands[model.circuit.transfers.bus]] * len(grid.links.sent):
        is_live[ends[is_live[ends].any(axis=1)]] = True
    return np.asarray(~is_live[islands])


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
