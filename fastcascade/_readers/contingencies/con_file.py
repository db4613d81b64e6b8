"""PSS/E's contingency files: blocks from CONTINGENCY to END, and the commands between them."""

import re
from collections.abc import Iterator

from fastcascade._readers.contingencies.automatic import ORDERS, Automatic
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing, NotModelled
from fastcascade._readers.contingencies.statements import Statement
from fastcascade._readers.contingencies.subsystems import Subsystems

_OPEN = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BUS = r"(?:BUS )?(\S+)"
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUITS?|CKT) (\S+))?"
_BRANCH = rf"{_OPEN} (?:BRANCH|LINE) FROM {_ENDS}"
_WINDING = rf"{_OPEN} THREEWINDING AT {_ENDS}"
_MACHINE = rf"{_OPEN} (?:MACHINE|UNIT) (\S+) (?:FROM|AT) {_BUS}"
_WHOLE_BUS = rf"{_OPEN} BUS (\S+)"
_REACTIVE = rf"{_OPEN} SWSHUNT (?:\S+ )?(?:FROM|AT) {_BUS}"
_SHUNT = rf"{_OPEN} SHUNT (?:\S+ )?(?:FROM|AT) {_BUS}"
_SPARED = rf"(?:(?:BRANCH |LINE )?FROM )?{_ENDS}"
_DISPATCH = re.compile(r"DEFAULT DISPATCH.*|(?!CONTINGENCY ).* DISPATCH")
_NO_OUTAGES = re.compile(
    r"(CLOSE|ADD|SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE|MOVE"
    rf"|BLOCK|{_OPEN} LOAD) .*"
)


class ConFile:
    def __init__(self, elements: Elements, subsystems: Subsystems, listing: Listing) -> None:
        self._elements, self._listing = elements, listing
        self._automatic = Automatic(elements, subsystems, listing)

    def read(self, statements: list[Statement]) -> None:
        rest, commands, ended = iter(statements), [], False
        for statement in rest:
            if ended and statement.shape != "END":
                self._listing.assume(
                    f"{statement.where} and what follows were read, though after the file's END.",
                    doubtful=True,
                )
            ended = statement.shape == "END"
            if statement.first == "CONTINGENCY":
                self._contingency(statement, self._body(statement, rest))
            elif statement.shape == "SKIP":
                for line in self._body(statement, rest):
                    self._spare(line)
            elif not ended and statement.shape not in ("BUSNAMES", "BUSNUMBERS"):
                statement = self._without_dispatch(statement, rest)
                commands += [statement] * (statement.first != "DEFAULT")
        for statement in commands:  # last, since a SKIP may follow them
            try:
                if statement.first not in ORDERS:
                    raise NotModelled(f"{statement.shown} is no command, and in no CONTINGENCY")
                self._automatic.expand(statement)
            except NotModelled as problem:
                self._listing.refuse(" ".join(statement.words), statement.where, problem)

    def _body(self, opening: Statement, rest: Iterator[Statement]) -> list[Statement]:
        body: list[Statement] = []
        for statement in rest:
            if statement.shape == "END":
                return body
            if statement.first == "CONTINGENCY":
                break
            nests = opening.first == "CONTINGENCY"
            body.append(self._without_dispatch(statement, rest) if nests else statement)
        raise opening.error(f"{opening.shown} has no END; add it")

    def _without_dispatch(self, statement: Statement, rest: Iterator[Statement]) -> Statement:
        if not _DISPATCH.fullmatch(statement.shape):
            return statement
        self._body(statement, rest)
        self._listing.assume(
            "DISPATCH blocks were not applied: the model's own response makes up for lost units.",
            doubtful=True,
        )
        shape = statement.shape.removesuffix(" DISPATCH")
        return statement._replace(shape=shape, words=statement.words[: shape.count(" ") + 1])

    def _contingency(self, opening: Statement, body: list[Statement]) -> None:
        name = " ".join(opening.words[1:])
        if not name:
            raise opening.error("the contingency has no name; give it one")
        branches, units = [], []
        for statement in body:
            try:
                more_branches, more_units = self._lost(statement)
            except NotModelled as problem:
                self._listing.refuse(name, statement.where, problem)
                return
            branches += more_branches
            units += more_units
        if branches or units:
            self._listing.add(name, branches, units)
        else:
            self._listing.skip(name, f"{opening.where}: it takes out no branch or unit")

    def _lost(self, statement: Statement) -> tuple[list[int], list[int]]:
        elements = self._elements
        if found := statement.match(_BRANCH):
            return self._branch(found), []
        if (found := statement.match(_WINDING)) and found[2]:
            return self._branch(found)[:1], []
        if found := statement.match(_MACHINE):
            return [], [elements.machine(found[1], found[0])]
        if found := statement.match(_WHOLE_BUS):
            return elements.at_bus(elements.bus(found[0]))
        if found := statement.match(_REACTIVE) or statement.match(_SHUNT):
            bus = elements.bus(found[0])
            if statement.match(_REACTIVE) or not elements.grid.buses.shunt[bus]:
                self._listing.assume(
                    "Removing a shunt that draws no MW changes nothing in DC flow."
                )
                return [], []
        if found or _NO_OUTAGES.fullmatch(statement.shape):
            raise NotModelled(f"{statement.shown} is not the loss of a branch, a unit or a bus")
        raise NotModelled(f"{statement.shown} is not understood")

    def _branch(self, found: list[str]) -> list[int]:
        return self._elements.branch(found[: 3 if found[2] else 2], found[3])

    def _spare(self, statement: Statement) -> None:
        try:
            if not (found := statement.match(_SPARED)):
                raise NotModelled(f"{statement.shown} is not understood as a branch to skip")
            self._automatic.spared.update(self._branch(found))
        except NotModelled as problem:
            self._listing.refuse(f"SKIP {' '.join(statement.words)}", statement.where, problem)
