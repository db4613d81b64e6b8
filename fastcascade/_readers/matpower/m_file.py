"""MATPOWER's .m files, read without running them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastcascade._base import InputError
from fastcascade._grid.case import Case
from fastcascade._readers.matpower.fields import REQUIRED, find_case, from_fields
from fastcascade._readers.matpower.matlab.evaluator import evaluate
from fastcascade._readers.matpower.matlab.limits import MAX_LINES, ScriptError, check_size
from fastcascade._readers.matpower.matlab.parser import Parser
from fastcascade._readers.matpower.matlab.repairs import (
    COMMENT,
    without_export_faults,
    without_pasted,
)
from fastcascade._readers.matpower.matlab.scanner import scan
from fastcascade._readers.matpower.matlab.values import Irregular, Value
from fastcascade._readers.text.decoding import read_text
from fastcascade._readers.text.pasted import THOUSANDS_REMEDY, Pasted

# The widths that MATPOWER's versions write, with and without results.
_USUAL_WIDTHS = {"bus": (13, 17), "gen": (10, 21, 25), "branch": (11, 13, 17, 21)}


def read_m(path: Path) -> Case:
    text, assumptions = read_text(path)
    pasted = Pasted(COMMENT)
    try:
        check_size(text)
        text = without_pasted(text, pasted, str(path))
        try:
            tables = _tables(text, path)
        except ScriptError:
            # Only now, so that sound MATLAB always keeps its meaning.
            repaired, notes = without_export_faults(text)
            if repaired == text:
                raise
            text = repaired
            tables = _tables(text, path)
            assumptions += notes
    except ScriptError as error:
        line = None if error.position is None else text.count("\n", 0, error.position) + 1
        if line in pasted.doubtful:
            raise InputError(f"{path}, line {line}: {THOUSANDS_REMEDY}") from None
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None
    case = from_fields(tables, path.stem)
    # Blanks that part thousands in every row of a table make it wider, but not uneven.
    if pasted.doubtful and any(
        getattr(case, table).shape[-1] not in widths for table, widths in _USUAL_WIDTHS.items()
    ):
        raise InputError(f"{path}, line {pasted.doubtful[0]}: {THOUSANDS_REMEDY}")
    case.assumptions += assumptions + pasted.notes()
    return case


def _tables(text: str, path: Path) -> dict[str, Any]:
    script = Parser(scan(text)).script()
    fields = _returned(script.outputs, evaluate(script.body), path)
    return {field: _settled(field, value) for field, value in fields.items()}


def _returned(outputs: list[str], variables: dict[str, Value], path: Path) -> Mapping[str, Value]:
    if not outputs:
        return find_case(variables, str(path))
    if len(outputs) == 1:
        if not isinstance(struct := variables.get(outputs[0]), dict):
            raise ScriptError(
                f"the function returns {outputs[0]:.40} but does not make it a struct of tables; "
                "check that the file is a complete MATPOWER case"
            )
        return struct
    # Version 1 returns its tables in a fixed order, under any names. Some leave out the areas.
    optional = ("gencost",) if outputs[4:] == ["gencost"] else ("areas", "gencost")
    pairs = zip((*REQUIRED, *optional), outputs, strict=False)
    return {field: variables[name] for field, name in pairs if name in variables}


def _settled(field: str, value: Value) -> Any:
    """Refuse uneven rows where a column's place matters to the flows."""
    if not isinstance(value, Irregular):
        return value
    if field in (*REQUIRED, "dcline"):
        raise value.error
    if field == "gencost" and sum(map(len, value.blocks)) <= MAX_LINES:  # rows become objects
        return [row for block in value.blocks for row in block] or [None]
    return [None]  # a table, to be noted as left out
