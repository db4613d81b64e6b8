"""What the report asks of the blackouts at one level, and the answers as lines to show."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastcascade._analysis.critical import critical_branches
from fastcascade._analysis.hits import checked_level
from fastcascade._analysis.maintenance import ranking_if_any
from fastcascade._analysis.support import never_certain
from fastcascade._analysis.triggers import triggers
from fastcascade._base import Estimate, Table
from fastcascade._model.interface import CascadeModel
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.lines import Line, events_of, with_row
from fastcascade._results.estimators import MISSED_HITS
from fastcascade._results.record import Record

ROWS = 10


@dataclass(frozen=True)
class Causes:
    model: CascadeModel
    level: float
    yearly: bool  # triggers and remedies go by blackouts a year, and not by probability and risk
    whole: Estimate  # what remedies are measured against
    risk: Estimate
    # A trigger that was drawn once, by luck, gets a huge share. So they go by the lower end of
    # their column "lead".
    triggers: Table
    critical: Table
    remedies: Table | None  # by "lead" too: the clear gains, the largest first
    left_out: int  # the branches that cannot be ranked
    cautions: list[str]  # of all these

    @staticmethod
    def of(record: Record, level: float, *, yearly: bool) -> "Causes":
        begun, risk = (
            triggers(record, checked_level(record, level)),
            record.estimate(level, risk=True),
        )
        yearly, ranking = (
            yearly and "frequency_share" in begun.columns,
            ranking_if_any(record, level),
        )
        whole = record.frequency(level) if yearly else risk
        share, change = (
            ("frequency_share", "frequency_change") if yearly else ("share", "risk_change")
        )
        return Causes(
            record.model,
            level,
            yearly,
            whole,
            risk,
            _led_by(begun, share, lambda x: (-x.low, -x.hits)),
            critical_branches(record, level),
            ranking and _led_by(ranking, change, lambda x: (x.high >= 0, x.value)),
            int(np.count_nonzero(~never_certain(record))),
            diagnostics.of_level(record, level, whole, risk),
        )

    def share(self, estimate: Estimate) -> str:
        """A cause of every hit has no error by the samples, but another may have been missed."""
        return plain.share(estimate, 1 - MISSED_HITS / self.whole.ess)

    def commonest(self) -> tuple[int, float] | None:
        """The event that is among the first failures of most blackouts, and its share of them."""
        shares: defaultdict[int, float] = defaultdict(float)
        for row in self.triggers:
            for event in events_of(self.model, row):
                shares[event] += row["lead"].value
        return max(shares.items(), key=lambda item: item[1], default=None)

    def seldom_seen(self, branch: int) -> str:
        """A remedy is known only from the hits in which its branch failed."""
        row = self.critical[self.critical["branch"].tolist().index(branch)]
        return diagnostics.of_count(row["initiator_share"].hits + row["later_share"].hits)

    def trigger_lines(self) -> list[Line]:
        lines = []
        for row in self.triggers[:ROWS]:
            name = " + ".join(with_row(self.model, x) for x in events_of(self.model, row))
            shares = [self.share(row[x]) for x in ["frequency_share"] * self.yearly + ["share"]]
            chance = row["chance"]
            then = plain.chance(chance.value) if chance.low > 0 else ""
            figures = [*shares, plain.chance(row["probability"]), then]
            lines.append(
                Line(
                    name or "no failure",
                    figures,
                    diagnostics.of_share(row["lead"]) or diagnostics.of_share(chance),
                )
            )
        return lines

    def branch_lines(self) -> list[Line]:
        lines = []
        for row in self.critical[:ROWS]:
            shares = row["initiator_share"], row["later_share"]
            figures, caution = (
                list(map(self.share, shares)),
                diagnostics.of_share(max(shares, key=float)),
            )
            lines.append(Line(with_row(self.model, row["branch"]), figures, caution))
        return lines

    def derivative_table(self) -> Table:
        top = self.critical[:ROWS]
        columns = {name: top[name] for name in ("derivative", "sensitivity")}
        return Table({"row": top["branch"], "branch": top["name"]} | columns)

    def remedy_lines(self) -> list[Line]:
        if not self.remedies:
            return []
        # What shortens blackouts more than it prevents them is worth a line too.
        by_risk = np.argsort([x.value for x in self.remedies["risk_change"]], kind="stable")
        wanted = list(dict.fromkeys([*by_risk[: ROWS // 3].tolist(), *range(len(by_risk))]))
        lines, unclear = [], "Not clearly fewer." if self.yearly else "No clear gain."
        for row in map(self.remedies.__getitem__, sorted(wanted[:ROWS])):
            figures = [plain.change(row["lead"])] * self.yearly
            figures.append(plain.relative(row["risk_change"], self.risk))
            caution = self.seldom_seen(row["branch"]) if row["lead"].high < 0 else unclear
            lines.append(Line(with_row(self.model, row["branch"]), figures, caution))
        return lines


def _led_by(table: Table, column: str, rank: Callable[[Estimate], tuple[float, float]]) -> Table:
    order = sorted(range(len(table)), key=lambda row: rank(table[column][row]))
    columns = {name: [table[name][row] for row in order] for name in table.columns}
    return Table(columns | {"lead": columns[column]})
