"""Statements to variables."""

import numpy as np

from fastcascade._readers.matpower.matlab import functions, indexing, operators, values
from fastcascade._readers.matpower.matlab.columns import COLUMNS
from fastcascade._readers.matpower.matlab.limits import Budget, ScriptError, unsupported
from fastcascade._readers.matpower.matlab.parser import (
    Assign,
    Chain,
    Expression,
    If,
    Literal,
    NameColumns,
    Reference,
    Return,
    Statement,
    Table,
)
from fastcascade._readers.matpower.matlab.values import (
    Array,
    Cells,
    Value,
    as_array,
    as_bools,
    scalar,
)

_RESERVED = ("end", "Inf", "inf", "NaN", "nan")  # plain rows were read with these meanings


def evaluate(statements: list[Statement]) -> dict[str, Value]:
    """The variables that are left once the statements have been followed."""
    evaluator = _Evaluator()
    with np.errstate(all="ignore"):  # 1/0 is Inf, as in MATLAB
        evaluator.run(statements)
    return evaluator.variables


class _Evaluator:
    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self._budget = Budget()
        self._ends: list[int] = []  # what `end` means in each subscript being evaluated

    def run(self, statements: list[Statement]) -> bool:
        """Follow statements, and say whether a `return` stopped them."""
        for statement in statements:
            try:
                match statement:
                    case Assign():
                        self._assign(statement.target, statement.value)
                    case NameColumns():
                        self._name_columns(statement.function, statement.names)
                    case If() if self.run(self._chosen(statement)):
                        return True
                    case Return():
                        return True
            except ScriptError as error:
                raise error.at(statement.position) from None
        return False

    def _chosen(self, statement: If) -> list[Statement]:
        for test, body in statement.branches:
            if test is None or self._holds(self._value(test)):
                return body
        return []

    def _holds(self, test: Value) -> bool:
        self._budget.spend(*as_array(test).shape)
        truth = as_bools(test)
        return bool(truth.size and truth.all())

    def _name_columns(self, function: str, names: list[str] | None) -> None:
        if names is None:
            numbers = {name: n for columns in COLUMNS.values() for name, n in columns.items()}
        elif function in COLUMNS and len(names) <= len(COLUMNS[function]):
            numbers = dict(zip(names, COLUMNS[function].values(), strict=False))
        else:
            raise unsupported(f"taking {len(names)} results from {function:.40}")
        named: dict[str, Value] = {name: scalar(number) for name, number in numbers.items()}
        self._budget.spend(values.OBJECT_COST, len(named))
        for name, value in named.items():
            self._owner([name])[name] = value

    def _assign(self, target: Reference, source: Expression) -> None:
        value, field = self._value(source), target.path[-1]
        if target.arguments is None:
            value = values.copy(value, self._budget, depth=len(target.path))
        else:
            array = as_array(self._owner(target.path).get(field, np.zeros((0, 0))))
            subscripts = self._subscripts(array, target.arguments)
            if isinstance(source, Table) and source.bracket == "[" and not source.rows:
                value = indexing.delete(array, subscripts, self._budget)
            else:
                value = indexing.assign(array, subscripts, as_array(value), self._budget)
        self._owner(target.path)[field] = value

    def _owner(self, path: list[str]) -> dict[str, Value]:
        """The struct that holds the last name of a path, made if need be."""
        if path[0] in _RESERVED:
            raise unsupported(f"assigning to {path[0]}")
        owner = self.variables
        for name in path[:-1]:
            inner = owner.get(name)
            if inner is None or (isinstance(inner, np.ndarray) and not inner.size):
                inner = owner[name] = {}
            if not isinstance(inner, dict):
                raise ScriptError(f"{name:.40} is not a struct and has no fields; check the name")
            owner = inner
        return owner

    def _value(self, node: Expression) -> Value:
        try:
            match node:
                case Literal():
                    return scalar(node.value) if isinstance(node.value, float) else node.value
                case Reference():
                    return self._reference(node)
                case Chain():
                    return self._chain(node)
                case Table():
                    return self._matrix(node) if node.bracket == "[" else self._cells(node)
        except ScriptError as error:
            raise error.at(node.position) from None

    def _reference(self, node: Reference) -> Value:
        name = ".".join(node.path)
        if name == "end" and self._ends and node.arguments is None:
            return scalar(self._ends[-1])
        if name in functions.NAMES and name not in self.variables:
            arguments = [self._value(item) for item in node.arguments or [] if item is not None]
            if len(arguments) < len(node.arguments or []):
                raise unsupported(f"a lone colon in a call of {name}")
            return functions.call(name, arguments, self._budget)
        value: Value = self.variables
        for field in node.path:
            if not isinstance(value, dict) or field not in value:
                raise unsupported(f"{name:.40}, which is neither set above nor a known function,")
            value = value[field]
        if node.arguments is None:
            return value
        array = as_array(value)
        return indexing.select(array, self._subscripts(array, node.arguments), self._budget)

    def _subscripts(self, array: Array, arguments: list[Expression | None]) -> indexing.Subscripts:
        subscripts: indexing.Subscripts = []
        for argument, end in zip(arguments, indexing.extents(array, len(arguments)), strict=True):
            self._ends.append(end)
            subscripts.append(None if argument is None else as_array(self._value(argument)))
            self._ends.pop()
        return subscripts

    def _chain(self, node: Chain) -> Value:
        value = self._value(node.first)
        for operator, operands in node.steps:
            if operator == "&&":
                value = scalar(self._holds(value) and self._holds(self._value(operands[0])))
            elif operator == "||":
                value = scalar(self._holds(value) or self._holds(self._value(operands[0])))
            else:
                value = operators.apply(
                    operator, [value, *map(self._value, operands)], self._budget
                )
        return value

    def _matrix(self, node: Table) -> Value:
        rows = []
        for row in node.rows:
            if isinstance(row, Literal):
                rows.append((row.position, self._value(row)))
            else:
                position, items = row[0].position, [self._value(item) for item in row]
                rows.append((position, values.join_across(items, position, self._budget)))
        return values.join_down(rows, self._budget)

    def _cells(self, node: Table) -> Cells:
        rows: Cells = []
        for row in node.rows:
            if isinstance(row, list):
                rows.append([values.as_cell(self._value(item)) for item in row])
            elif isinstance(row.value, list):
                rows += row.value
        return rows
