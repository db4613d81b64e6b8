"""Options against the first of them, and whether each difference is beyond its error."""

import math
from typing import Any

from fastcascade._analysis.compare import drifts
from fastcascade._analysis.options import Compared
from fastcascade._base.estimate import Estimate
from fastcascade._base.table import printable
from fastcascade._report import cautions
from fastcascade._report import plain_numbers as plain
from fastcascade._report.lines import Line, megawatts

_LOAD = "load lost"


def side_by_side(compared: Compared, level: float) -> dict[str, Any]:
    yearly = all(record.has_rates for record in compared.records.values())
    lines = [_line(compared, name, level, yearly) for name, at in compared.changes if at == level]
    return {"level": megawatts(level), "yearly": yearly, "base": lines[0].name, "lines": lines}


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
    said = verdict(moved, change.risk_change)
    if plain.is_swamped(own) or plain.is_swamped(getattr(change, f"{quantity}_before")):
        size, said = "", said if change.risk_change.low > 0 else "Cannot tell"
    if said.endswith(_LOAD) and change.risk_change.warning:
        doubts.append("the change in load lost is in doubt")
    return Line(printable(name), [figure, size, said], cautions.sentence(doubts))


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
