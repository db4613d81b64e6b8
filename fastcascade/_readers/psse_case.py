"""What the sections of a PSS/E RAW file share while it is read."""

from dataclasses import dataclass, field

from fastcascade._readers.matpower_rows import Bus, Rows
from fastcascade._readers.psse_records import Record, Records


@dataclass
class Raw:
    records: Records
    revision: int
    rows: Rows
    base_kv: dict[int, float] = field(default_factory=dict)

    def bus(self, record: Record, place: int) -> Bus:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.integer(place, "the bus number"))
        if number not in self.base_kv:
            raise record.error(f"bus {number} is not in the bus data; add it or correct the number")
        return self.rows.buses[number]
