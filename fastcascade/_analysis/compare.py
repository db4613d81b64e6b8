"""The change from one model's result to another's, and its error.

Runs of one seed have common random numbers, so the error comes from the samples' own differences.
That holds for any two models and methods; it is only small where they are alike.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._analysis.hits import no_hits
from fastcascade._analysis.what_if import Change
from fastcascade._base import Bools, Diagnostic, Floats, InputError, Ints, diagnose, sum_by, warn
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.limits import scaled_ratings
from fastcascade._probabilities.failure import Ramp
from fastcascade._probabilities.rates import max_frequency, max_missed_frequency
from fastcascade._results.estimators import EDGEWORTH, MISSED_HITS, Z, frequency_terms, unreached
from fastcascade._results.identity import alike
from fastcascade._results.record import BaseRecord, Record
from fastcascade._results.summary import Summary
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.methods import SIS, Splitting, plain_share

QUANTITIES = ("frequency", "probability", "risk")
NOT_TRUSTED = "not to be trusted"


def compare(first: Record, second: Record, level: float) -> Change:
    change = change_between(first, second, level)
    if not change.probability.hits + change.probability_before.hits:
        raise no_hits(level)
    warn(*confounders(first.model, second.model))
    if diagnostic := next((x.warning for x in _moves(change).values() if x.warning), None):
        warn(diagnostic.about("in this comparison, ", "draw more samples"))
    return change


def change_between(
    first: Record,
    second: Record,
    level: float,
    plain: tuple[Record | None, Record | None] = (None, None),
) -> Change:
    """`plain` has a plain run for each that `lacks_bound`, if there is one."""
    kept = not any(isinstance(record.data, Summary) for record in (first, second))
    shared = overlap(first, second)
    same = first is second or (
        shared == first.n_samples == second.n_samples
        and _surely_alike(first.model, second.model)
        and alike(first.method, second.method)
    )
    pairs = kept and shared and len(first.reaching(level)) and len(second.reaching(level))
    parts: dict[str, Estimate] = {}
    for name in QUANTITIES[not (first.has_rates and second.has_rates) :]:
        was, now = _figure(first, level, name, plain[0]), _figure(second, level, name, plain[1])
        moved = unpaired(was, now)
        if same:
            moved = Estimate(0.0, 0.0, 0.0, 0.0, moved.samples, max(moved.hits, 1))
        elif pairs and (level > HIT_TOLERANCE or name == "risk"):
            moved = paired(first, second, [_terms(x, level, name) for x in (first, second)], moved)
        # A bound can be believed, though it comes with a warning.
        warnings = (x.warning for x in (was, now) if x.warning and (x.hits or math.isnan(x.high)))
        moved = replace(moved, warning=next(warnings, None))
        parts |= {name: now, f"{name}_before": was, f"{name}_change": moved}
    return Change(**parts)


def _surely_alike(first: CascadeModel, second: CascadeModel) -> bool:
    """Two functions can agree in every state that is probed, and differ in their blackouts."""
    return first is second or (first.is_identified_exactly and alike(first, second))


def verdict(change: Change) -> str:
    """Which figures moved by more than their 95% intervals, and which way."""
    return "; ".join(directions(change)) + f", {NOT_TRUSTED}" * is_untrusted(change)


def directions(change: Change) -> list[str]:
    return ways(_moves(change))


def ways(moves: dict[str, Estimate]) -> list[str]:
    found = dict[str, list[str]]()
    for name, moved in moves.items():
        way = "lower" if moved.high < 0 else "higher" if moved.low > 0 else "within error"
        found.setdefault("not known" if math.isnan(moved.stderr) else way, []).append(name)
    return [way if len(found) == 1 else f"{' and '.join(x)} {way}" for way, x in found.items()]


def is_untrusted(change: Change) -> bool:
    return any(x.warning for x in _moves(change).values())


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
        return replace(Frequency(**vars(bound)), high=max_frequency(record.model.chain, most))
    return replace(bound, high=most * record.model.max_shed if risk else most)


def confounders(first: CascadeModel, second: CascadeModel) -> list[Diagnostic]:
    """What differs between two models only because it follows from something else."""
    if not (has_grid(first) and has_grid(second)):
        return []
    return _confounded_limits(first, second) + _confounded_defaults(first, second)


def _confounded_defaults(first: GridModel, second: GridModel) -> list[Diagnostic]:
    counts = set()
    for model in (first, second):
        failure = model.options.failure_in_force
        at_first = failure.initial is None and not model.options.initial_outages
        if at_first or (isinstance(failure, Ramp) and failure.low is None):
            counts.add(model.options.counted_branches or model.grid.branches.in_service.sum())
    if len(counts) < 2:
        return []
    return [diagnose("defaults-differ")]


def _confounded_limits(first: GridModel, second: GridModel) -> list[Diagnostic]:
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
    return [diagnose("limits-differ", count=len(drifted), row=drifted[0])]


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


class Terms(NamedTuple):
    sample: Ints
    part: Floats  # of the estimate
    typical: float  # what one more hit would add
    unfound: float  # what the estimate's upper end allows for ways that were never drawn


def unpaired(before: Estimate, after: Estimate) -> Estimate:
    """Each end joins the nearer ends of the two intervals (Zou and Donner's method)."""
    value = after.value - before.value
    errors = (x.stderr if x.hits or not x.high else x.high / MISSED_HITS for x in (before, after))
    return Estimate(
        value,
        math.hypot(*errors),
        value - math.hypot(after.value - after.low, before.high - before.value),
        value + math.hypot(after.high - after.value, before.value - before.low),
        min(before.samples, after.samples),
        before.hits + after.hits,
    )


def paired(first: BaseRecord, second: BaseRecord, terms: list[Terms], rough: Estimate) -> Estimate:
    """From each run's terms, of which it has some. `rough` is the unpaired difference."""
    before, after = terms
    sample, row = np.unique(np.append(before.sample, after.sample), return_inverse=True)
    moved = sum_by(row, np.append(-before.part, after.part))
    in_first, in_second, both = (
        _within(first, sample),
        _within(second, sample),
        overlap(first, second),
    )
    squares = 0.0
    for rows, count in (
        (in_first & in_second, both),
        (~in_second, first.n_samples - both),
        (~in_first, second.n_samples - both),
    ):
        part = moved[rows]
        squares += float(part @ part - (part.sum() ** 2 / count if count > 1 else 0.0))
    error = math.sqrt(max(squares, 0.0))
    # The runs may differ in few samples or none, so a few more that differ are allowed for.
    typical = max(before.typical, after.typical)
    reach = math.hypot(Z * error, MISSED_HITS * typical)
    # The Edgeworth correction, on the side that it lengthens.
    size = np.abs(moved).max()
    skew = float(np.sum((moved / size) ** 3) / np.sum((moved / size) ** 2) ** 1.5) if size else 0.0
    lean = EDGEWORTH * skew * error
    return replace(
        rough,
        stderr=math.hypot(error, typical),
        low=rough.value - reach + min(lean, 0.0) - before.unfound,
        high=rough.value + reach + max(lean, 0.0) + after.unfound,
    )


def overlap(first: BaseRecord, second: BaseRecord) -> int:
    """How many samples the two drew with the same random numbers."""
    if first.seed != second.seed:
        return 0
    return sum(max(min(b, d) - max(a, c), 0) for a, b in first.ranges for c, d in second.ranges)


def _within(record: BaseRecord, sample: Ints) -> Bools:
    return np.searchsorted(np.ravel(record.ranges), sample, side="right") % 2 == 1


def _terms(record: Record, level: float, quantity: str) -> Terms:
    hits, count = record.reaching(level), record.n_samples
    assert hits.index is not None
    weight = np.exp(hits.log_weight)
    if quantity == "frequency":
        terms = frequency_terms(hits)
    else:
        terms = weight * hits.shed if quantity == "risk" else weight
    sample, row = np.unique(hits.index, return_inverse=True)
    part = sum_by(row, terms) / count
    typical = typical_part(part)
    if quantity == "frequency":  # brief outages are in few samples, and count for much in each
        one_hit = typical_part(sum_by(row, weight) / count)
        typical = max(
            typical, max_missed_frequency(record.model.chain, MISSED_HITS * one_hit) / MISSED_HITS
        )
    value = max(float(part.sum()), 0.0)
    unfound = record.missed_triggers(level, weight.sum()).upper_end(value, value) - value
    return Terms(sample, part, typical, unfound)


def typical_part(part: Floats) -> float:
    size = np.abs(part)
    return float(size / size.sum() @ size) if size.any() else 0.0
