"""What the sections of a PSS/E file share while it is read."""

from dataclasses import dataclass, field

from fastcascade._grid.rows import Bus, Rows
from fastcascade._readers.psse.rawx import Tables
from fastcascade._readers.psse.records import Record, Records

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4


@dataclass
class Raw:
    records: Records | Tables
    revision: int
    rows: Rows
    header: Record
    loose_bus_types: bool
    """Whether the program that wrote the file runs machines at buses of any type."""
    base_kv: dict[int, float] = field(default_factory=dict)
    bus_types: dict[int, int] = field(default_factory=dict)
    voltages: dict[int, float] = field(default_factory=dict)  # per unit, as solved

    def bus(self, record: Record, place: int) -> Bus:
        """The bus that a field names. A minus sign only marks the metered end."""
        name = record.text(place)
        if name[:1].isalpha() and record.fields[place].startswith(("'", '"')):
            raise record.error(
                f"the bus is given by its name, {name[:40]!r}; save the case with bus numbers"
            )
        number = abs(record.integer(place, "the bus number"))
        if number not in self.base_kv:
            raise record.lacks(
                f"bus {number} is not in the bus data", "add it or correct the number"
            )
        return self.rows.buses[number]

    def ratings(self, record: Record, place: int) -> tuple[float, ...]:
        """The first three ratings, of twelve from revision 34."""
        further = record.fields[place + 3 : place + 12] if self.revision >= 34 else []
        if any(rating.strip("0.+-Ee'") for rating in further):
            self.rows.assume("Ratings after the third were left out.")
        return tuple(record.limit(place + i, f"rating {i + 1}", 0.0) for i in range(3))

    def next_is(self, section: str) -> bool:
        """Whether the comment that closed the last section says that this one follows."""
        return f"BEGIN {section}" in self.records.terminator
