"""The syntax tree, and its parser: from tokens to statements, by recursive descent."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from fastcascade._readers.matpower.matlab.limits import ScriptError, check_nesting, unsupported
from fastcascade._readers.matpower.matlab.scanner import Token
from fastcascade._readers.matpower.matlab.values import Array, Cells

# From loosest to tightest. Signs bind tighter still, and then powers and transposes.
_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_SEPARATORS = (";", ",", "newline")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function")
_WORDS = {"newline": "the end of the line", "eof": "the end of the file", "rows": "a row of values"}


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


class Parser:
    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens = tokens
        self._next = next(tokens)

    def script(self) -> Script:
        self._skip_separators()
        is_function = self._accept_word("function")
        script = Script(self._header() if is_function else [], self._block(depth=0))
        if is_function and self._accept_word("end", "endfunction"):
            self._skip_separators()
        self._expect("eof")
        return script

    def _header(self) -> list[str]:
        outputs = self._names("]") if self._accept("[") else [self._expect("name").value]
        self._expect("=")
        # The function's name and parameters play no part, and exporters take liberties with them.
        while self._next.kind in ("name", "number", "-", "."):
            self._take()
        if self._accept("("):
            self._names(")")
        return outputs

    def _names(self, closer: str) -> list[str]:
        names = []
        while not self._accept(closer):
            names.append("~" if self._accept("~") else self._expect("name").value)
            self._accept(",")
        return names

    def _block(self, depth: int) -> list[Statement]:
        check_nesting(depth, self._next.position)
        statements = []
        self._skip_separators()
        while self._next.kind != "eof" and not self._at_word(*_BLOCK_ENDS):
            statements.append(self._statement(depth))
            if self._next.kind not in ("eof", *_SEPARATORS) and not self._at_word(*_BLOCK_ENDS):
                raise self._unexpected()
            self._skip_separators()
        return statements

    def _statement(self, depth: int) -> Statement:
        position = self._next.position
        if self._accept_word("if"):
            return self._if(position, depth)
        if self._accept_word("return"):
            return Return(position)
        if self._accept_word("define_constants"):
            self._accept_empty_parentheses()
            return NameColumns(position, "define_constants", None)
        if self._accept("["):
            names = self._names("]")
            self._expect("=")
            function = self._expect("name").value
            self._accept_empty_parentheses()
            return NameColumns(position, function, names)
        target = self._reference()
        if not self._accept("="):
            raise unsupported(f"the statement that begins with {target.path[0]:.40}", position)
        return Assign(position, target, self._expression())

    def _if(self, position: int, depth: int) -> If:
        statement = If(position, [(self._expression(), self._block(depth + 1))])
        while self._accept_word("elseif"):
            statement.branches.append((self._expression(), self._block(depth + 1)))
        if self._accept_word("else"):
            statement.branches.append((None, self._block(depth + 1)))
        if not self._accept_word("end", "endif"):
            raise ScriptError("this if has no end; check that the file is complete", position)
        return statement

    def _expression(self, loosest: int = 0) -> Expression:
        first = self._signed(self._power)
        steps = []
        while (level := _PRECEDENCE.get(self._next.kind, -1)) >= loosest:
            operator = self._take().kind
            operands = [self._expression(level + 1)]
            if operator == ":" and self._accept(":"):
                operands.append(self._expression(level + 1))
            steps.append((operator, operands))
        return _chain(first, steps)

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        signs = []
        while self._next.kind in ("+", "-", "~"):
            signs.append(self._take().kind)
        return _chain(operand(), [(sign, []) for sign in reversed(signs)])

    def _power(self) -> Expression:
        first = self._primary()
        steps = []
        while self._next.kind in ("^", ".^", "'"):
            operator = self._take().kind
            steps.append((operator, [] if operator == "'" else [self._signed(self._primary)]))
        return _chain(first, steps)

    def _primary(self) -> Expression:
        if self._next.kind in ("number", "text"):
            return self._literal()
        if self._next.kind in ("[", "{"):
            return self._table()
        if self._accept("("):
            inner = self._expression()
            self._expect(")")
            return inner
        return self._reference()

    def _literal(self) -> Literal:
        token = self._take()
        return Literal(token.position, token.value)

    def _reference(self) -> Reference:
        name = self._expect("name")
        reference = Reference(name.position, [name.value], None)
        while self._accept("."):
            reference.path.append(self._expect("name").value)
            check_nesting(len(reference.path), name.position)
        if self._accept("("):
            reference.arguments = []
            while not self._accept(")"):
                if reference.arguments:
                    self._expect(",")
                reference.arguments.append(None if self._accept(":") else self._expression())
        return reference

    def _table(self) -> Table:
        bracket = self._take()
        table = Table(bracket.position, bracket.kind, [])
        row_ends = (";", "newline", "]", "}")
        while not self._accept("]", "}"):
            if self._next.kind == "rows":
                table.rows.append(self._literal())
            elif not self._accept(";", "newline"):
                row = []
                while self._next.kind not in row_ends:
                    row.append(self._expression())
                    if self._next.kind == "=":
                        raise ScriptError(
                            "this table runs into the next statement; close it", table.position
                        )
                    if self._next.kind not in row_ends:
                        self._expect(",")
                table.rows.append(row)
        return table

    def _take(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _accept(self, *kinds: str) -> bool:
        return self._next.kind in kinds and bool(self._take())

    def _at_word(self, *words: str) -> bool:
        return self._next.kind == "name" and self._next.value in words

    def _accept_word(self, *words: str) -> bool:
        return self._at_word(*words) and bool(self._take())

    def _accept_empty_parentheses(self) -> None:
        if self._accept("("):
            self._expect(")")

    def _expect(self, kind: str) -> Token:
        if self._next.kind != kind:
            raise self._unexpected()
        return self._take()

    def _skip_separators(self) -> None:
        while self._next.kind in _SEPARATORS:
            self._take()

    def _unexpected(self) -> ScriptError:
        kind, position, value = self._next
        what = _WORDS.get(kind) or f"{kind if value is None else value!r:.40}"
        return unsupported(f"{what} at this point", position)


def _chain(first: Expression, steps: list[tuple[str, list[Expression]]]) -> Expression:
    return Chain(first.position, first, steps) if steps else first
