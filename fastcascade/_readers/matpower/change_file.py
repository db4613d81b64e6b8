"""The numbers of a MATPOWER change table, from a .m or .mat file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError
from fastcascade._readers.matpower.matlab.columns import COLUMNS
from fastcascade._readers.matpower.matlab.evaluator import evaluate
from fastcascade._readers.matpower.matlab.limits import ScriptError, check_size
from fastcascade._readers.matpower.matlab.parser import Parser
from fastcascade._readers.matpower.matlab.repairs import COMMENT, without_pasted
from fastcascade._readers.matpower.matlab.scanner import scan
from fastcascade._readers.matpower.matlab.values import Irregular
from fastcascade._readers.text.decoding import read_text
from fastcascade._readers.text.pasted import Pasted

SUFFIXES = (".m", ".mat")
CODES = {name: number for names in COLUMNS.values() for name, number in names.items()}
_WIDTH = 7
_ROW = re.compile(r"(?m)^[ \t]*+\d[-+\w. \t,;]*+(?=[%\]]|$)")
_NAME = re.compile(r"\b[A-Z]\w+")
_ASSIGNED = re.compile(r"\b([A-Z]\w++)[ \t]*+=")


def read_change_table(path: Path) -> tuple[Floats, list[str]]:
    """The table, and what had to be assumed to read it."""
    if path.suffix.lower() == ".mat":
        from fastcascade._readers.matpower.mat_file import read_variables  # scipy.io is slow

        return _table(read_variables(path), [], path), []
    text, notes = read_text(path)
    pasted = Pasted(COMMENT)
    try:
        check_size(text)
        text = _with_numbers(without_pasted(text, pasted, str(path)))
        script = Parser(scan(text)).script()
        return _table(evaluate(script.body), script.outputs, path), notes + pasted.notes()
    except ScriptError as error:
        line = None if error.position is None else text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _with_numbers(text: str) -> str:
    """Rows with numbers for MATPOWER's names take the scanner's fast path, as a year needs."""
    own = set(_ASSIGNED.findall(text))
    known = {name: str(number) for name, number in CODES.items() if name not in own}
    return _ROW.sub(lambda row: _NAME.sub(lambda name: known.get(name[0], name[0]), row[0]), text)


def _table(variables: Mapping[str, Any], outputs: list[str], path: Path) -> Floats:
    wide = [name for name, x in variables.items() if getattr(x, "shape", ())[1:] == (_WIDTH,)]
    table = variables.get((outputs or (wide if len(wide) == 1 else ["chgtab"]))[0])
    if isinstance(table, Irregular):
        raise table.error
    if not isinstance(table, np.ndarray) or table.dtype.kind not in "fiu" or not table.size:
        raise InputError(f"{path} holds no change table; name it chgtab, or return it")
    if table.shape[1:] != (_WIDTH,):
        raise InputError(
            f"{path} has a table of {table.shape[-1]} columns, where a change table has 7: label, "
            "probability, table, row, column, type and value"
        )
    return table.astype(np.float64)
