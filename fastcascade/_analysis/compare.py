"""The change from one model's result to another's."""

import math
from dataclasses import replace

from fastcascade._analysis import differences
from fastcascade._analysis.hits import no_hits
from fastcascade._analysis.what_if import Change
from fastcascade._base.errors import InputError, warn
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._chances.failure import Ramp
from fastcascade._chances.rates import most_frequency
from fastcascade._model.from_a_function import FunctionModel
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel
from fastcascade._physics.limits import scaled_ratings
from fastcascade._results.estimators import unreached
from fastcascade._results.identity import alike
from fastcascade._results.record import Record
from fastcascade._results.summary import Summary
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.methods import SIS, Splitting, plain_share

QUANTITIES = ("frequency", "probability", "risk")


def compare(first: Record, second: Record, level: float) -> Change:
    change = change_between(first, second, level)
    if not change.probability.hits + change.probability_before.hits:
        raise no_hits(level)
    for drift in drifts(first.model, second.model):
        warn(drift)
    if doubt := next((x.warning for x in _moves(change).values() if x.warning), None):
        warn(f"in this comparison, {doubt}; draw more samples")
    return change


def change_between(
    first: Record,
    second: Record,
    level: float,
    plain: tuple[Record | None, Record | None] = (None, None),
) -> Change:
    """`plain` has a plain run for each that `lacks_bound`, if there is one."""
    kept = not any(isinstance(record.data, Summary) for record in (first, second))
    shared = differences.overlap(first, second)
    same = first is second or (
        shared == first.n_samples == second.n_samples
        and _surely_alike(first.model, second.model)
        and alike(first.method, second.method)
    )
    pairs = kept and shared and len(first.reaching(level)) and len(second.reaching(level))
    parts: dict[str, Estimate] = {}
    for name in QUANTITIES[not (first.has_rates and second.has_rates) :]:
        was, now = _figure(first, level, name, plain[0]), _figure(second, level, name, plain[1])
        moved = differences.unpaired(was, now)
        if same:
            moved = Estimate(0.0, 0.0, 0.0, 0.0, moved.samples, max(moved.hits, 1))
        elif pairs and (level > HIT_TOLERANCE or name == "risk"):
            moved = differences.paired(first, second, level, name, moved)
        # A bound can be believed, though it comes with a warning.
        doubts = (x.warning for x in (was, now) if x.warning and (x.hits or math.isnan(x.high)))
        moved = replace(moved, warning=next(doubts, None))
        parts |= {name: now, f"{name}_before": was, f"{name}_change": moved}
    return Change(**parts)


def _surely_alike(first: CascadeModel, second: CascadeModel) -> bool:
    """Two functions can agree in every state that is probed, and differ in their blackouts."""
    if isinstance(first, FunctionModel):
        return first is second
    return alike(first, second)


def verdict(change: Change) -> str:
    """Which figures moved by more than their 95% intervals, and which way."""
    moves, found = _moves(change), dict[str, list[str]]()
    for name, moved in moves.items():
        way = "lower" if moved.high < 0 else "higher" if moved.low > 0 else "within error"
        found.setdefault("not known" if math.isnan(moved.stderr) else way, []).append(name)
    said = [way if len(found) == 1 else f"{' and '.join(x)} {way}" for way, x in found.items()]
    return "; ".join(said) + ", not to be trusted" * any(x.warning for x in moves.values())


def lacks_bound(record: Record, level: float) -> bool:
    return math.isnan(_figure(record, level, "probability", None).high)


def _moves(change: Change) -> dict[str, Estimate]:
    moves = {name: getattr(change, f"{name}_change") for name in QUANTITIES}
    return {name: moved for name, moved in moves.items() if moved is not None}


def _figure(record: Record, level: float, quantity: str, plain: Record | None) -> Estimate:
    """With a bound where nothing reached the level, if there can be one."""
    risk, method = quantity == "risk", record.method
    own = record.frequency(level) if quantity == "frequency" else record.estimate(level, risk=risk)
    if own.hits or not math.isnan(own.high):
        return own
    if record.stopped == "impossible":
        raise InputError(
            "one of the models has no samples, since its levels were all above its total load, so "
            f"nothing is known of it at {level:g} MW; run it again with this level"
        )
    if not record.n_samples:
        return own
    if isinstance(method.method if isinstance(method, Splitting) else method, SIS):
        if plain is None:
            return own
        bound = _figure(plain, level, quantity, None)
        return replace(own, high=bound.high, warning=bound.warning) if not bound.hits else bound
    # A sample hits with at least this share of the model's own probability.
    bound = unreached(record.n_samples, 1 / plain_share(method), weighted=False)
    most = min(bound.high, 1.0)
    if quantity == "frequency":
        return replace(Frequency(**vars(bound)), high=most_frequency(record.model.chain, most))
    return replace(bound, high=most * record.model.most_shed if risk else most)


def drifts(first: CascadeModel, second: CascadeModel) -> list[str]:
    """What differs between two models only because it follows from something else."""
    if not (isinstance(first, GridModel) and isinstance(second, GridModel)):
        return []
    return _drifted_limits(first, second) + _drifted_defaults(first, second)


def _drifted_defaults(first: GridModel, second: GridModel) -> list[str]:
    counts = set()
    for model in (first, second):
        failure = model.options.failure_in_force
        at_first = failure.initial is None and not model.options.initial_outages
        if at_first or (isinstance(failure, Ramp) and failure.low is None):
            counts.add(model.options.counted_branches or model.grid.branches.in_service.sum())
    if len(counts) < 2:
        return []
    return [
        "the default failure probabilities are shared among the branches in service, so every "
        "branch's differ between the two models; make the second by replace(grid=...)"
    ]


def _drifted_limits(first: GridModel, second: GridModel) -> list[str]:
    """Limits that differ although their ratings and the margin do not."""
    given = any(model.options.limits is not None for model in (first, second))
    if given or first.options.margin != second.options.margin:
        return []
    ours, theirs = _by_branch(first), _by_branch(second)
    drifted = [
        row
        for branch, (row, rating, limit) in ours.items()
        if branch in theirs
        and rating == theirs[branch][1]
        and not math.isclose(limit, theirs[branch][2], rel_tol=1e-6)
    ]
    if not drifted:
        return []
    return [
        f"the two models' limits differ on {len(drifted):,} branches whose ratings do not, "
        f"first on row {drifted[0]}, because a margin or a lack of ratings makes limits follow "
        "the base flows; that is part of this change, so give the second model the first "
        "one's limits, as limits=, or make it by replace(grid=...)"
    ]


def _by_branch(model: GridModel) -> dict[tuple[int, int, str], tuple[int, float, float]]:
    """Row, rating and limit, by buses and circuit, since an added line can shift the rows."""
    branches, number = model.grid.branches, model.grid.buses.number
    names = zip(number[branches.from_bus], number[branches.to_bus], branches.circuit, strict=True)
    ratings, limits = scaled_ratings(model.grid, model.options), model.limits
    return {
        name: (row, ratings[row], limits[row])
        for row, name in enumerate(names)
        if branches.in_service[row]
    }
