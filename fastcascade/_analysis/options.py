"""Named options side by side: each one's figures, and their change from the first."""

from dataclasses import dataclass, field

from fastcascade._analysis.compare import (
    NOT_TRUSTED,
    QUANTITIES,
    change_between,
    confounders,
    verdict,
)
from fastcascade._analysis.what_if import Change
from fastcascade._base import Table, diagnose, lazy, warn
from fastcascade._results.record import Record


@dataclass(frozen=True, eq=False)
class Compared:
    records: dict[str, Record]  # the first is the base
    levels: tuple[float, ...]
    # Plain runs that bound the options whose own weighted samples reached nothing.
    plain: dict[str, Record] = field(default_factory=dict)

    @property
    def base(self) -> str:
        return next(iter(self.records))

    @lazy
    def changes(self) -> dict[tuple[str, float], Change]:
        """From the base, by option and level. The base's own are 0."""
        return {(x, level): self.change(x, level) for level in self.levels for x in self.records}

    def change(self, name: str, level: float) -> Change:
        plain = self.plain.get(self.base), self.plain.get(name)
        return change_between(self.records[self.base], self.records[name], level, plain)

    def verdict(self, name: str, level: float) -> str:
        """Whether the option differs from the base by more than the error, in words."""
        if name != self.base:
            return verdict(self.changes[name, level])
        return "the base" + f", {NOT_TRUSTED}" * self.is_base_untrusted(level)

    def is_base_untrusted(self, level: float) -> bool:
        own = (getattr(self.changes[self.base, level], quantity) for quantity in QUANTITIES)
        return any(x and x.hits and x.warning for x in own)

    def table(self) -> Table:
        keys, changes = list(self.changes), self.changes.values()
        columns: dict[str, list[object]] = {
            "option": [name for name, _ in keys],
            "level": [level for _, level in keys],
        }
        for quantity in QUANTITIES:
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
