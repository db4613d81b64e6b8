"""Options against the first of them, and whether each difference is beyond its error."""

import math
from functools import cache
from typing import Any

from fastcascade._analysis.compare import change_between, drifts
from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change
from fastcascade._base.estimate import Estimate
from fastcascade._base.names import printable
from fastcascade._report import cautions
from fastcascade._report import plain_numbers as plain
from fastcascade._report.lines import Line, megawatts

_LOAD, _LESS, _BETTER = "load lost", "less load lost", "Clearly better"


def side_by_side(compared: Compared, level: float) -> dict[str, Any]:
    yearly = is_yearly(compared)
    lines = [_line(compared, name, level, yearly) for name, at in compared.changes if at == level]
    page = {"level": megawatts(level), "yearly": yearly, "base": lines[0].name, "lines": lines}
    return page | {"best": best_option(compared, level)}


def is_yearly(compared: Compared) -> bool:
    return all(record.has_rates for record in compared.records.values())


def best_option(compared: Compared, level: float) -> str:
    """The one with the fewest blackouts, of those that do not clearly lose more load than another.

    Load comes first, since a grid that is dark all year has very few blackouts.
    """
    records, plains, base = compared.records, compared.plain, compared.base
    quantity, options = "frequency" if is_yearly(compared) else "probability", list(records)[1:]

    @cache
    def change(before: str, after: str) -> Change:
        if before == base:
            return compared.changes[after, level]
        bounds = plains.get(before), plains.get(after)
        return change_between(records[before], records[after], level, bounds)

    def loses_more(name: str, other: str) -> bool:
        return change(other, name).risk_change.low > 0

    better = [x for x in options if _judged(change(base, x), quantity).endswith("better")]
    if len(options) < 2 or not better:
        return ""
    ranked = sorted(options, key=lambda name: getattr(change(base, name), quantity).value)
    sound = (x for x in ranked if not any(loses_more(x, y) for y in records if y != x))
    if (best := next(sound, None)) is None:
        return ""
    verdicts = {x: _judged(change(x, best), quantity) for x in records if x != best}
    rivals = [x for x, said in verdicts.items() if said != _BETTER and not said.endswith(_LESS)]
    larger = [x for x in better if verdicts.get(x) == f"More, but {_LESS}"]
    said = f'"{best}" is clearly better than each of the other options.'
    if rivals:
        said = f'"{best}" seems best, but is not clearly better than {_or(rivals)}.'
    elif larger:
        said = f'"{best}" seems best.'
    if larger:
        said += f" It has more blackouts than {_or(larger)}, but loses less load."
    said += " Its figure is in doubt." * bool(getattr(change(base, best), quantity).warning)
    what_ifs = any(name not in records for name, _ in compared.changes)
    return printable(said + " What-ifs are not ranked." * what_ifs)


def _or(names: list[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)


def _line(compared: Compared, name: str, level: float, yearly: bool) -> Line:
    base = compared.records[compared.base]
    record = compared.records.get(name, base)  # a what-if re-weights the base's
    change, quantity = compared.changes[name, level], "frequency" if yearly else "probability"
    own, moved = getattr(change, quantity), getattr(change, f"{quantity}_change")
    figure = plain.with_range(own, plain.number if yearly else plain.chance)
    doubts = cautions.of_level(record, level, own)
    if name == compared.base:
        return Line(printable(name), [figure, "", ""], cautions.sentence(doubts))
    if moved.warning and not doubts:
        doubts.append("the first option's figure is in doubt")
    shared = cautions.of_study(base)
    doubts += (doubt for doubt in cautions.of_study(record) if doubt not in shared)
    doubts += map(cautions.plain, drifts(base.model, record.model))
    if base.has_rates and not record.has_rates:
        doubts.append("it lacks failure rates, so the options are not compared by the year")
    size = plain.change(moved) if yearly else plain.relative(moved, change.probability_before)
    size, said = "" if _is_swamped(change, quantity) else size, _judged(change, quantity)
    if said.endswith(_LOAD) and change.risk_change.warning:
        doubts.append("the change in load lost is in doubt")
    return Line(printable(name), [figure, size, said], cautions.sentence(doubts))


def _is_swamped(change: Change, quantity: str) -> bool:
    return any(plain.is_swamped(getattr(change, x)) for x in (quantity, f"{quantity}_before"))


def _judged(change: Change, quantity: str) -> str:
    if _is_swamped(change, quantity) and not change.risk_change.low > 0:
        return "Cannot tell"
    return verdict(getattr(change, f"{quantity}_change"), change.risk_change)


def verdict(often: Estimate, risk: Estimate) -> str:
    """From the changes in how often, and in the load lost: fewer blackouts can be larger ones."""
    if not often.hits or math.isnan(often.high - often.low):
        return "Cannot tell"
    count, load = (int(x.low > 0) - int(x.high < 0) for x in (often, risk))
    lost = f"{'more' if load > 0 else 'less'} {_LOAD}"
    if not count:
        return f"Unclear, but {lost}" if load else "No clear difference"
    if load == -count:
        return f"{'More' if count > 0 else 'Fewer'}, but {lost}"
    return f"{'Seems' if often.warning else 'Clearly'} {'worse' if count > 0 else 'better'}"
