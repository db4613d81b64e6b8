"""PSS/E's contingency files: blocks from CONTINGENCY to END, and the commands between them."""

import math
import re
from collections.abc import Iterator

from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._readers.contingencies.automatic import ORDERS, Automatic
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing, Loss, NotModelled
from fastcascade._readers.contingencies.statements import Statement
from fastcascade._readers.contingencies.subsystems import Subsystems

_OPEN = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BUS = r"(?:BUS )?(\S+)"
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUITS?|CIRCUT|CIR|CKT) (\S+))?"
_BRANCH = rf"(?:{_OPEN}|SINGLE) (?:BRANCH|LINE|TRANSFORMER) (?:FROM )?{_ENDS}"
_WINDING = rf"{_OPEN} THREEWINDING AT {_ENDS}"
_MACHINE = rf"{_OPEN} (?:MACHINE|UNIT|GENERATOR) (\S+) (?:FROM|AT) {_BUS}"
_LOAD = rf"{_OPEN} LOAD (?:(\S+) )?(?:FROM|AT) {_BUS}"
_LESS_LOAD = r"(SET|DECREASE|REDUCE|CHANGE|ALTER|MODIFY) BUS (\S+) LOAD (TO|BY) (\S+) (MW|PERCENT)"
_WHOLE_BUS = rf"{_OPEN} BUS (\S+)"
_REACTIVE = rf"{_OPEN} SWSHUNT (?:\S+ )?(?:FROM|AT) {_BUS}"
_SHUNT = rf"{_OPEN} SHUNT (?:\S+ )?(?:FROM|AT) {_BUS}"
_SKIP = re.compile("SKIP(?: (?:BRANCH|LINE)(?:E?S)?)?")
_SPARED = rf"(?:SKIP )?(?:(?:BRANCH |LINE )?FROM |BRANCH |LINE )?{_ENDS}"
_DISPATCH = re.compile(r"DEFAULT DISPATCH.*|(?!CONTINGENCY ).* DISPATCH")
_NO_OUTAGES = re.compile(
    r"(CLOSE|ADD|SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE|MOVE|BLOCK) .*"
)
_FIGURE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


class ConFile:
    def __init__(self, elements: Elements, subsystems: Subsystems, listing: Listing) -> None:
        self._elements, self._listing = elements, listing
        self._automatic = Automatic(elements, subsystems, listing)

    def read(self, statements: list[Statement]) -> None:
        rest, commands, ended = iter(statements), list[Statement](), False
        for statement in rest:
            if ended and statement.shape != "END":
                self._listing.assume(
                    f"{statement.where} and what follows were read, though after the file's END.",
                    doubtful=True,
                )
            ended = statement.shape == "END"
            if statement.first == "CONTINGENCY":
                self._contingency(statement, self._body(statement, rest))
            elif _SKIP.fullmatch(statement.shape):
                for line in self._body(statement, rest):
                    self._spare(line, len(commands))
            elif statement.first == "SKIP":
                self._spare(statement, len(commands))
            elif not ended and statement.shape not in ("BUSNAMES", "BUSNUMBERS"):
                statement = self._without_dispatch(statement, rest)
                commands += [statement] * (statement.first != "DEFAULT")
        for number, statement in enumerate(commands):  # last, since a SKIP may follow them
            try:
                if statement.first not in ORDERS:
                    raise NotModelled(f"{statement.shown} is no command, and in no CONTINGENCY")
                if found := statement.match(_BRANCH):
                    self._automatic.add_branch(self._branch(found))
                else:
                    self._automatic.expand(statement, number)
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
        name, probability = _named(opening)
        losses = []
        for statement in body:
            try:
                losses.append(self._lost(statement))
            except NotModelled as problem:
                self._listing.refuse(name, statement.where, problem)
                return
        if any(
            loss.branches or loss.units or loss.buses or any(x[2] for x in loss.loads)
            for loss in losses
        ):
            self._listing.add(name, losses, probability)
        else:
            self._listing.skip(name, f"{opening.where}: it takes out no branch, unit or load")

    def _lost(self, statement: Statement) -> Loss:
        elements = self._elements
        if found := statement.match(_BRANCH):
            return Loss(self._branch(found))
        if (found := statement.match(_WINDING)) and found[2]:
            return Loss(self._branch(found)[:1])
        if found := statement.match(_MACHINE):
            return Loss(units=[elements.machine(found[1], found[0])])
        if found := statement.match(_LOAD):
            return elements.load(found[1], found[0])
        if (found := statement.match(_LESS_LOAD)) and _FIGURE.fullmatch(found[3]):
            return self._less_load(statement, *found)
        if found := statement.match(_WHOLE_BUS):
            return elements.at_bus(elements.bus(found[0]))
        if found := statement.match(_REACTIVE) or statement.match(_SHUNT):
            bus = elements.bus(found[0])
            if statement.match(_REACTIVE) or not elements.grid.buses.shunt[bus]:
                self._listing.assume(
                    "Removing a shunt that draws no MW changes nothing in DC flow."
                )
                return Loss()
        if found or _NO_OUTAGES.fullmatch(statement.shape):
            raise NotModelled(
                f"{statement.shown} is not the loss of a branch, a unit, a load or a bus"
            )
        raise NotModelled(f"{statement.shown} is not understood")

    def _less_load(self, statement: Statement, *found: str) -> Loss:
        verb, word, how, amount, unit = found
        bus = self._elements.bus(word)
        whole = 100.0 if unit.upper() == "PERCENT" else self._elements.grid.buses.load[bus]
        part = float(amount) and float(amount) / (whole or math.nan)
        lessens = verb.upper() in ("DECREASE", "REDUCE")
        share = 1 - part if how.upper() == "TO" else part if lessens else -part
        return self._elements.share_of_load(bus, share, statement.where)

    def _branch(self, found: list[str]) -> list[int]:
        return self._elements.branch(found[: 3 if found[2] else 2], found[3])

    def _spare(self, statement: Statement, commands_before: int) -> None:
        try:
            if not (found := statement.match(_SPARED)):
                raise NotModelled(f"{statement.shown} is not understood as a branch to skip")
            for row in self._branch(found):
                self._automatic.spared.setdefault(row, commands_before)
        except NotModelled as problem:
            self._listing.refuse(f"SKIP {' '.join(statement.words)}", statement.where, problem)


def _named(opening: Statement) -> tuple[str, float]:
    """The name, and the probability of being out by any failures a year and hours after it."""
    words, shape = list(opening.words[1:]), opening.shape.split()[1:]
    if not words:
        raise opening.error("the contingency has no name; give it one")
    # Without quotes, whole numbers may be part of the name, as in LINE 1 2.
    is_apart = shape[0] == "?" or not all(map(str.isdecimal, words[1:]))
    if not (is_apart and 1 < len(words) <= 3 and all(map(_FIGURE.fullmatch, shape[1:]))):
        return " ".join(words), 0.0
    hours_out = math.prod(max(float(word), 0.0) for word in words[1:]) * (len(words) == 3)
    return words[0], hours_out / (HOURS_A_YEAR + hours_out)
