"""MATPOWER's .m files, read without running them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastcascade._errors import InputError
from fastcascade._readers.case import Case
from fastcascade._readers.fields import REQUIRED, find_case, from_fields
from fastcascade._readers.matlab.evaluator import evaluate
from fastcascade._readers.matlab.limits import MAX_LINES, ScriptError, check_size
from fastcascade._readers.matlab.parser import Parser
from fastcascade._readers.matlab.scanner import scan, without_block_comments
from fastcascade._readers.matlab.values import Irregular, Value
from fastcascade._readers.text import read_text


def read_m(path: Path) -> Case:
    text, assumptions = read_text(path)
    try:
        check_size(text)
        text = without_block_comments(text)
        script = Parser(scan(text)).script()
        fields = _returned(script.outputs, evaluate(script.body), path)
        tables = {field: _settled(field, value) for field, value in fields.items()}
    except ScriptError as error:
        where = str(path)
        if error.position is not None:
            line = text.count("\n", 0, error.position) + 1
            where += f", line {line}"
        raise InputError(f"{where}: {error}") from None
    case = from_fields(tables, path.stem)
    case.assumptions += assumptions
    return case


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
