"""What every reader returns: MATPOWER's tables, not yet checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fastcascade._base import Floats, Ints
from fastcascade._grid.ac_data import AcData
from fastcascade._grid.storage import NewStore
from fastcascade._grid.tables import Load, MultiSectionLine


@dataclass
class Case:
    """Two-dimensional tables in MATPOWER's columns, with the names that the source has."""

    name: str
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats | None = None
    dcline: Floats | None = None
    bus_names: Sequence[str] | None = None
    gen_names: Sequence[str] | None = None
    branch_names: Sequence[str] | None = None
    circuits: Sequence[str] | None = None
    # Each bus's, in place of the bus table's columns; and their names, by id.
    areas: Sequence[str] | None = None
    zones: Sequence[str] | None = None
    area_names: dict[str, str] = field(default_factory=dict)
    zone_names: dict[str, str] = field(default_factory=dict)
    # Where closed switches join buses: the number that stands for each bus, and those that the
    # source itself gives for each branch's ends and each unit.
    joined_to: Ints | None = None
    own_ends: Ints | None = None
    own_unit_buses: Ints | None = None
    stores: list[NewStore] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    multi_section_lines: list[MultiSectionLine] = field(default_factory=list)
    ac: AcData | None = None  # in place of the tables' own columns
    assumptions: list[str] = field(default_factory=list)
