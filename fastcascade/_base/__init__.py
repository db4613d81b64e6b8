"""What every folder uses: errors and diagnostics, checks of arguments, `Table` and `Estimate`."""

# ruff: noqa: F401
from fastcascade._base.arrays import (
    NOTHING,
    Bools,
    Floats,
    Ints,
    Numbers,
    Texts,
    spans,
    sum_by,
    tie_break,
)
from fastcascade._base.diagnostics import Diagnostic, Diagnostics, diagnose, warn, warn_of
from fastcascade._base.errors import InputError, require
from fastcascade._base.estimate import Estimate
from fastcascade._base.files import PathLike
from fastcascade._base.names import printable
from fastcascade._base.objects import Facade, facade_of, inner_of, lazy
from fastcascade._base.table import Table
