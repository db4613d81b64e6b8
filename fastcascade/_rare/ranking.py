"""What follows each of a list of contingencies, by plain Monte Carlo from each.

Each group becomes one more event of stage 1, which never fires by chance, and which its own
samples force. Unlike a branch, such an event is certain in any weather.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Estimate, Floats, Ints, Table, diagnose, lazy
from fastcascade._model.grid_model import GridModel
from fastcascade._model.interface import CascadeModel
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
    model: GridModel, named: dict[str, Ints], request: Request, execution: Execution
) -> Table:
    """Each group is its sorted component numbers."""
    groups, m = list(named.values()), model.grid.n_branches
    extended, most = _WithGroups(model, groups), model.max_shed
    if request.condition is None:
        dispatch_ahead(model, execution, len(groups) * request.samples)
    probability, mean = [], []
    for sheds in _sheds(extended, len(groups), request, execution):
        probability.append(_mean(sheds >= request.level - HIT_TOLERANCE, 1.0, risk=False))
        mean.append(_mean_shed(sheds, most))
    p_stage_1 = _at_once(extended, groups, request.condition)
    values = [[estimate.value for estimate in column] for column in (mean, probability)]
    order = np.lexsort(-np.vstack([p_stage_1, values])).tolist()
    columns: dict[str, Any] = {
        "name": list(named),
        "probability": probability,
        "mean_shed": mean,
        "shed": p_stage_1,
        "branches": [tuple(group[group < m].tolist()) for group in groups],
        "generators": [tuple((group[group >= m] - m).tolist()) for group in groups],
        "lost": [_as_text(model, group) for group in groups],
        "warning": ["mean shed is rough" if x.hits and x.warning else "" for x in mean],
    }
    ranked = {name: [column[row] for row in order] for name, column in columns.items()}
    return Table(ranked | {"shed": p_stage_1[order]})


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


def _at_once(model: CascadeModel, groups: list[Ints], condition: int | None) -> Floats:
    chain = model.chain
    certain = chain.members[(chain.initial == 1).repeat(np.diff(chain.first_member))]
    sets = [np.union1d(group, certain) for group in groups] if len(certain) else groups
    row = chain.conditions.base if condition is None else condition
    return model.physics.respond(Sets.of(sets, row)).shed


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


def _as_text(model: GridModel, group: Ints) -> str:
    words = "; ".join(model.label(x) for x in group[:MAX_NAMED].tolist())
    return f"{words}; {len(group) - MAX_NAMED} more" if len(group) > MAX_NAMED else words
