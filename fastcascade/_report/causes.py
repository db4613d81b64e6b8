"""What the report asks of the blackouts at one level, and the answers as lines to show."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._analysis.critical import critical_branches
from fastcascade._analysis.hits import checked_level, hits_at
from fastcascade._analysis.maintenance import events_of_kind, ranking_if_any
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


class Remedy(NamedTuple):
    """What halving one event's failure probabilities changes."""

    event: int
    lead: Estimate  # the blackouts a year, or else the risk
    risk: Estimate
    caution: str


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
    remedies: list[Remedy]  # the clear gains first, and the largest first among them
    left_out: int  # the branches that cannot be ranked
    cautions: list[str]  # of all these

    @staticmethod
    def of(record: Record, level: float, *, yearly: bool) -> "Causes":
        begun = triggers(record, checked_level(record, level))
        risk = record.estimate(level, risk=True)
        yearly = yearly and "frequency_share" in begun.columns
        whole = record.frequency(level) if yearly else risk
        return Causes(
            record.model,
            level,
            yearly,
            whole,
            risk,
            _led_by(begun, "frequency_share" if yearly else "share"),
            critical_branches(record, level),
            _remedies(record, level, "frequency_change" if yearly else "risk_change"),
            int(np.count_nonzero(~never_certain(record))),
            diagnostics.of_level(record, level, whole, risk),
        )

    def share(self, estimate: Estimate) -> str:
        """A cause of every hit has no error by the samples, but another may have been missed."""
        return plain.share(estimate, 1 - MISSED_HITS / self.whole.ess)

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
        # What shortens blackouts more than it prevents them is worth a line too.
        by_risk = np.argsort([x.risk.value for x in self.remedies], kind="stable")
        wanted = list(dict.fromkeys([*by_risk[: ROWS // 3].tolist(), *range(len(by_risk))]))
        lines, unclear = [], "Not clearly fewer." if self.yearly else "No clear gain."
        for remedy in map(self.remedies.__getitem__, sorted(wanted[:ROWS])):
            figures = [plain.change(remedy.lead)] * self.yearly
            figures.append(plain.relative(remedy.risk, self.risk))
            caution = remedy.caution if remedy.lead.high < 0 else unclear
            lines.append(Line(with_row(self.model, remedy.event), figures, caution))
        return lines


def _remedies(record: Record, level: float, lead: str) -> list[Remedy]:
    chain, histories = record.model.chain, hits_at(record, level).paths.histories
    # A remedy is known only from the hits in which its equipment failed.
    seen = np.bincount(histories.event[~histories.tripped], minlength=len(chain.initial))
    found = [
        Remedy(event, row[lead], row["risk_change"], diagnostics.of_count(int(seen[event])))
        for kind in ("branch", "generator", "common mode")
        for row in ranking_if_any(record, level, kind) or ()
        for event in [events_of_kind(chain, kind)[row[kind]]]
    ]
    return sorted(found, key=lambda x: (x.lead.high >= 0, x.lead.value))


def _led_by(table: Table, column: str) -> Table:
    order = sorted(range(len(table)), key=lambda i: (-table[column][i].low, -table[column][i].hits))
    columns = {name: [table[name][row] for row in order] for name in table.columns}
    return Table(columns | {"lead": columns[column]})
