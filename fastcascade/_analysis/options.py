"""Named options side by side: each one's figures, and their change from the first."""

from dataclasses import dataclass, field

from fastcascade._analysis.compare import (
    NOT_TRUSTED,
    QUANTITIES,
    change_between,
    confounders,
    verdict,
)
from fastcascade._analysis.departures import departures, frequency_departures
from fastcascade._analysis.what_if import Change, cautioned_change
from fastcascade._base import Diagnostic, Table, diagnose, lazy, warn
from fastcascade._results.record import Record

IN_TIME = (
    "give compare chronological=True, or a study file chronological = true, to run each option as "
    "fc.chronological(model, ...) does"
)


@dataclass(frozen=True, eq=False)
class Compared:
    records: dict[str, Record]  # the first is the base
    levels: tuple[float, ...]
    # Plain runs that bound the options whose own weighted samples reached nothing.
    plain: dict[str, Record] = field(default_factory=dict)

    @property
    def base(self) -> str:
        return next(iter(self.records))

    @property
    def has_rates(self) -> bool:
        return all(record.has_rates for record in self.records.values())

    @lazy
    def departures(self) -> list[Diagnostic]:
        """Of the options' frequencies."""
        found = frequency_departures(self.records.values(), self.levels) if self.has_rates else []
        return [x.about("", IN_TIME) for x in found]

    @lazy
    def changes(self) -> dict[tuple[str, float], Change]:
        """From the base, by option and level. The base's own are 0."""
        return {(x, level): self.change(x, level) for level in self.levels for x in self.records}

    def change(self, name: str, level: float) -> Change:
        plain = self.plain.get(self.base), self.plain.get(name)
        return change_between(self.records[self.base], self.records[name], level, plain)

    def cautioned(self, change: Change, name: str, level: float) -> Change:
        """For the user. Verdicts go by the change as it was."""
        if change.frequency is None:
            return change
        both = (self.records.get(x, self.records[self.base]) for x in (self.base, name))
        found = ([x.about("", IN_TIME) for x in departures(record, level)] for record in both)
        return cautioned_change(change, *found)

    def verdict(self, name: str, level: float) -> str:
        """Whether the option differs from the base by more than the error, in words."""
        if name != self.base:
            return verdict(self.changes[name, level])
        return "the base" + f", {NOT_TRUSTED}" * self.is_base_untrusted(level)

    def is_base_untrusted(self, level: float) -> bool:
        own = (getattr(self.changes[self.base, level], quantity) for quantity in QUANTITIES)
        return any(x and x.hits and x.warning for x in own)

    def table(self) -> Table:
        keys = list(self.changes)
        changes = [self.cautioned(change, *key) for key, change in self.changes.items()]
        columns: dict[str, list[object]] = {
            "option": [name for name, _ in keys],
            "level": [level for _, level in keys],
        }
        for quantity in (*QUANTITIES[1:], "frequency") if self.departures else QUANTITIES:
            if all(getattr(change, quantity) is not None for change in changes):
                for name in (quantity, f"{quantity}_change"):
                    columns[name] = [getattr(change, name) for change in changes]
        return Table(columns | {"verdict": [self.verdict(*key) for key in keys]})

    def warn_of_diagnostics(self) -> None:
        base = self.records[self.base]
        rated = any(record.has_rates for record in self.records.values())
        for name, record in self.records.items():
            found = confounders(base.model, record.model)
            if rated and not record.has_rates:
                found.append(diagnose("option-without-rates", cause=record.model.lack_of_rates))
            for level in self.levels:
                own = [getattr(self.changes[name, level], quantity) for quantity in QUANTITIES]
                if diagnostic := next((x.warning for x in own if x and x.warning), None):
                    found.append(diagnostic.about(f"at {level:g} MW, "))
            warn(*(x.about(f'for "{name}", ') for x in found))
        warn(*self.departures)
