"""Repair times where the files give none: the user's, or else assumed ones."""

from collections import Counter
from collections.abc import Mapping

from fastcascade._base import Diagnostic, check, diagnose

# From the IEEE Reliability Test System of 1979.
_TYPICAL = {
    "line": (11.0, "its 230 kV lines"),
    "transformer": (768.0, "its transformers"),
    "generator": (50.0, "its 20, 100 and 197 MW units"),
}


class Repairs:
    def __init__(self, given: object) -> None:
        if not isinstance(given, Mapping):
            given = {} if given is None else dict.fromkeys(_TYPICAL, given)
        self._given = {
            check.choice("a key of repair_hours", kind, _TYPICAL): check.number(
                "repair_hours", hours, above=0.0, below=1e6
            )
            for kind, hours in given.items()
        }
        self._uses = Counter[str]()

    def given(self, kind: str) -> float | None:
        return self.hours(kind) if kind in self._given else None

    def hours(self, kind: str) -> float:
        self._uses[kind] += 1
        return self._given.get(kind, _TYPICAL[kind][0])

    def applied(self) -> list[str]:
        return [
            f"As repair_hours says, {self._given[kind]:g} hours was taken as the repair time of "
            f"{count:,} of the {kind}s."
            for kind, count in self._uses.items()
            if kind in self._given
        ]

    def assumed(self) -> list[Diagnostic]:
        parts = [
            f"{_TYPICAL[kind][0]:g} hours for {count:,} of the {kind}s, as for {_TYPICAL[kind][1]}"
            for kind, count in self._uses.items()
            if kind not in self._given
        ]
        return [diagnose("default-repair-times", times="; ".join(parts))] if parts else []
