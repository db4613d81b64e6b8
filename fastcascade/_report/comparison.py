"""Options against the first of them, for the page and the terminal, and which of them does most."""

import math
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from fastcascade._analysis.compare import (
    NOT_TRUSTED,
    change_between,
    confounders,
    directions,
    is_untrusted,
)
from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change
from fastcascade._base import Estimate, printable
from fastcascade._base.table import Table, as_text
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.lines import Line, megawatts
from fastcascade._report.run_text import caution_text

_YEARLY = (
    "Blackouts a year: their frequency, with only failures as causes. One over it is the return\n"
    "period, in years. Risk: the probability of being in one, times the mean shed, in MW."
)
_BY_SAMPLE = (
    "Probability: that a sample sheds at least the level. Risk: that times their mean shed, MW."
)
_CHANGES = (
    "Each change is from the base, and ± is one standard error. The verdict goes by 95% intervals."
)


class Verdict(NamedTuple):
    """The signs of the clear changes in how often, and in load lost: fewer can be larger ones."""

    often: int | None  # None if it cannot be told
    load: int
    is_sure: bool

    @staticmethod
    def of(often: Estimate, risk: Estimate) -> "Verdict":
        if not often.hits or math.isnan(often.high - often.low):
            return Verdict(None, 0, False)
        count, load = (int(x.low > 0) - int(x.high < 0) for x in (often, risk))
        return Verdict(count, load, not often.warning)

    @property
    def turns_on_load(self) -> bool:
        return bool(self.load) and self.often != self.load

    @property
    def is_better(self) -> bool:
        return self.often == -1 and not self.turns_on_load

    @property
    def beats(self) -> bool:
        return self.load < 0 if self.turns_on_load else self.is_better and self.is_sure

    def __str__(self) -> str:
        if self.often is None:
            return "Cannot tell"
        if self.turns_on_load:
            count = ("Unclear", "More", "Fewer")[self.often]
            return f"{count}, but {'more' if self.load > 0 else 'less'} load lost"
        if not self.often:
            return "No clear difference"
        return f"{'Clearly' if self.is_sure else 'Seems'} {'worse' if self.often > 0 else 'better'}"


def side_by_side(compared: Compared, level: float) -> dict[str, Any]:
    yearly = is_yearly(compared)
    lines = [_line(compared, name, level, yearly) for name, at in compared.changes if at == level]
    page = {"level": megawatts(level), "yearly": yearly, "base": lines[0].name, "lines": lines}
    if compared.departures:
        page["rough"] = [
            _rough_line(compared, name, level) for name, at in compared.changes if at == level
        ]
    return page | {"best": best_option(compared, level)}


def is_yearly(compared: Compared) -> bool:
    """Whether the options are judged by their blackouts a year."""
    return compared.has_rates and not compared.departures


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

    better = [x for x in options if _judged(change(base, x), quantity).is_better]
    if len(options) < 2 or not better:
        return ""
    ranked = sorted(options, key=lambda name: getattr(change(base, name), quantity).value)
    sound = (x for x in ranked if not any(loses_more(x, y) for y in records if y != x))
    if (best := next(sound, None)) is None:
        return ""
    verdicts = {x: _judged(change(x, best), quantity) for x in records if x != best}
    rivals = [x for x, verdict in verdicts.items() if not verdict.beats]
    larger = [x for x in better if x != best and verdicts[x][:2] == (1, -1)]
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
    cautions = diagnostics.of_level(record, level, own)
    if name == compared.base:
        return Line(printable(name), [figure, "", ""], diagnostics.sentence(cautions))
    if moved.warning and not cautions:
        cautions.append("the first option's figure is in doubt")
    shared = diagnostics.of_study(base)
    cautions += (caution for caution in diagnostics.of_study(record) if caution not in shared)
    cautions += (x.brief for x in confounders(base.model, record.model))
    if base.has_rates and not record.has_rates:
        cautions.append("it lacks failure rates, so the options are not compared by the year")
    size = plain.change(moved) if yearly else plain.relative(moved, change.probability_before)
    size, said = "" if _is_swamped(change, quantity) else size, _judged(change, quantity)
    if said.turns_on_load and change.risk_change.warning:
        cautions.append("the change in load lost is in doubt")
    return Line(printable(name), [figure, size, str(said)], diagnostics.sentence(cautions))


def _rough_line(compared: Compared, name: str, level: float) -> Line:
    own, moved = _frequency_and_change(compared, name, level)
    figures = [plain.with_range(own), "" if name == compared.base else plain.change(moved)]
    return Line(printable(name), figures, diagnostics.sentence(diagnostics.of_estimates(own)))


def _frequency_and_change(compared: Compared, name: str, level: float) -> tuple[Estimate, Estimate]:
    change = compared.changes[name, level]
    assert change.frequency is not None
    assert change.frequency_change is not None
    return change.frequency, change.frequency_change


def _is_swamped(change: Change, quantity: str) -> bool:
    return any(plain.is_swamped(getattr(change, x)) for x in (quantity, f"{quantity}_before"))


def _judged(change: Change, quantity: str) -> Verdict:
    if _is_swamped(change, quantity) and not change.risk_change.low > 0:
        return Verdict(None, 0, False)
    return Verdict.of(getattr(change, f"{quantity}_change"), change.risk_change)


def options_as_text(compared: Compared) -> str:
    yearly = is_yearly(compared)
    parts = [_at_level(compared, level, yearly) for level in compared.levels]
    parts.append(f"{_YEARLY if yearly else _BY_SAMPLE}\n{_CHANGES}")
    if compared.departures:
        parts.append(f"{_frequencies(compared)}\n{caution_text(compared.departures)}")
    return "\n\n".join(parts)


def _frequencies(compared: Compared) -> str:
    keys = list(compared.changes)
    own, moved = zip(*(_frequency_and_change(compared, *key) for key in keys), strict=True)
    columns = {
        "option": [name for name, _ in keys],
        "level": [level for _, level in keys],
        "blackouts_a_year": own,
        "change": [
            math.nan if key[0] == compared.base else x for key, x in zip(keys, moved, strict=True)
        ],
    }
    return as_text(Table(columns), len(keys))


def _at_level(compared: Compared, level: float, yearly: bool) -> str:
    often, title = ("frequency", "blackouts_a_year") if yearly else ("probability",) * 2
    rows: list[list[Any]] = []
    for name in (name for name, at in compared.changes if at == level):
        change = compared.changes[name, level]
        moves = [getattr(change, f"{often}_change"), change.risk_change]
        if name == compared.base:
            moves, said, untrusted = [math.nan] * 2, ["the base"], compared.is_base_untrusted(level)
        else:  # on the figures that are shown
            hidden: dict[str, Any] = {f"{'probability' if yearly else 'frequency'}_change": None}
            said, untrusted = directions(shown := replace(change, **hidden)), is_untrusted(shown)
        first, *more = said + [NOT_TRUSTED] * untrusted
        rows.append([name, getattr(change, often), moves[0], change.risk, moves[1], first])
        rows += [["", *[math.nan] * 4, part] for part in more]
    names = (f"{megawatts(level)} or more", title, "change", "risk", "change_", "verdict")
    table = Table(dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))
    return "\n".join(filter(None, (as_text(table, len(table)), best_option(compared, level))))
