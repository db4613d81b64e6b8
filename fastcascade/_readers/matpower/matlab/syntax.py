"""The parsed form of a file. Positions are offsets in its text."""

from dataclasses import dataclass
from typing import TypeAlias

from fastcascade._readers.matpower.matlab.values import Array, Cells


@dataclass(slots=True)
class Literal:
    position: int
    value: float | str | Array | Cells


@dataclass(slots=True)
class Reference:
    """`name.field.field(arguments)`: a variable, a part of one, or a call."""

    position: int
    path: list[str]
    arguments: "list[Expression | None] | None"  # None in the list is a lone colon


@dataclass(slots=True)
class Table:
    position: int
    bracket: str
    rows: "list[list[Expression] | Literal]"  # a Literal is a run of plain rows


@dataclass(slots=True)
class Chain:
    """Operators applied from left to right, so that a long sum needs no deep recursion."""

    position: int
    first: "Expression"
    steps: "list[tuple[str, list[Expression]]]"  # each operator, with its further operands


Expression: TypeAlias = Literal | Reference | Table | Chain


@dataclass(slots=True)
class Assign:
    position: int
    target: Reference
    value: Expression


@dataclass(slots=True)
class NameColumns:
    """`[PQ, PV, ...] = idx_bus`, or `define_constants`, which has no list of names."""

    position: int
    function: str
    names: list[str] | None


@dataclass(slots=True)
class If:
    position: int
    branches: "list[tuple[Expression | None, list[Statement]]]"  # None is the test of `else`


@dataclass(slots=True)
class Return:
    position: int


Statement: TypeAlias = Assign | NameColumns | If | Return


@dataclass(slots=True)
class Script:
    outputs: list[str]  # empty unless the file is a function
    body: list[Statement]
