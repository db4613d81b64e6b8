"""Options as text that fits a terminal: a table for each level, and which of them does most."""

import math
from dataclasses import replace
from typing import Any

from fastcascade._analysis.compare import verdict
from fastcascade._analysis.options import Compared
from fastcascade._base.table import Table, as_text
from fastcascade._report.lines import megawatts
from fastcascade._report.side_by_side import best_option, is_yearly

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


def options_as_text(compared: Compared) -> str:
    yearly = is_yearly(compared)
    parts = [_at_level(compared, level, yearly) for level in compared.levels]
    return "\n\n".join([*parts, f"{_YEARLY if yearly else _BY_SAMPLE}\n{_CHANGES}"])


def _at_level(compared: Compared, level: float, yearly: bool) -> str:
    often, title = ("frequency", "blackouts_a_year") if yearly else ("probability",) * 2
    rows: list[list[Any]] = []
    for name in (name for name, at in compared.changes if at == level):
        change = compared.changes[name, level]
        moves = [getattr(change, f"{often}_change"), change.risk_change]
        if name == compared.base:
            moves, said = [math.nan] * 2, compared.verdict(name, level)
        else:  # on the figures that are shown
            hidden: dict[str, Any] = {f"{'probability' if yearly else 'frequency'}_change": None}
            said = verdict(replace(change, **hidden))
        first, *more = said.replace(", ", "; ").split("; ")
        rows.append([name, getattr(change, often), moves[0], change.risk, moves[1], first])
        rows += [["", *[math.nan] * 4, part] for part in more]
    names = (f"{megawatts(level)} or more", title, "change", "risk", "change_", "verdict")
    table = Table(dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))
    return "\n".join(filter(None, (as_text(table, len(table)), best_option(compared, level))))
