"""Formats that are not read, known by their text, so that a refusal can say what it sees."""

import re
from pathlib import Path

from fastcascade._base import InputError
from fastcascade._readers.text.decoding import read_bytes

_AS_RAW = "export the case from it as PSS/E RAW"
_AS_CON = "save the list from it as a PSS/E .con file"
_SAMPLE = 200_000
# Each has its marks, which must all be there, and what to do instead.
_GRIDS = {
    "a PowerModels network": (
        (r"\A\W*\{", r'"bus_i"\s*:|"per_unit"\s*:', r'"bus"\s*:\s*\{'),
        "write it with PowerModels.export_matpower",
    ),
    "an Egret model": (
        (r'"elements"\s*:', r'"baseMVA"\s*:|"reference_bus"\s*:'),
        "give the MATPOWER case that it was made from",
    ),
    "a power-grid-model input": ((r'"node"\s*:', r'"u_rated"'), "convert it to a pandapower net"),
    "a Sienna (PowerSystems.jl) system": (
        (r'"__metadata__"\s*:', "PowerSystems"),
        "give the RAW or MATPOWER file that it was made from",
    ),
    "a Grid Optimization Competition problem": (
        (r'"ac_line"\s*:|"simple_dispatchable_device"',),
        "give the RAW file of its network",
    ),
    "a PowerWorld auxiliary file": (
        (r"(?im)^\s*(DATA\s*\w*\s*\(\s*\w+\s*,|(Bus|Branch|Gen)\s*\()",),
        _AS_RAW,
    ),
    "a PSLF case": ((r"(?im)^bus data\s*\[",), _AS_RAW),
    "a PowerFactory DGS export": (
        (r"\$\$(General|ElmTerm)",),
        "export it from PowerFactory as PSS/E RAW or CGMES",
    ),
    "an OpenDSS script": (
        (r"(?im)^\s*new\s+(object=)?\"?(circuit|line)\.",),
        "it is for unbalanced feeders, which are not modelled",
    ),
    "a case in the IEEE Common Data Format": (
        ("BUS DATA FOLLOWS",),
        "convert it with MATPOWER's cdf2mpc",
    ),
}
_LISTS = {
    "a PowerWorld auxiliary file": (
        (r"(?im)^\s*(DATA\s*\w*\s*\(\s*\w+\s*,|Contingency\w*\s*\(|<SUBDATA)",),
        _AS_CON,
    ),
    "a PSS/E monitored element file": (
        (r"(?im)\A(\s*(COM\b|/).*)*\s*MONITOR\b",),
        "leave it out, since all branches are monitored",
    ),
    "a PSLF outage list": (
        (r'(?im)^\s*(line|tran|gen)\s+(\d+\s+)?"[^"]*".*\s0\s*$', r"(?im)^\s*end\s*$"),
        _AS_CON,
    ),
    "JSON": (
        (r'\A\s*[\[{]\s*[{"]',),
        "give rank_contingencies a mapping from names to rows instead",
    ),
    "XML": ((r"\A\s*<[?\w]",), "give rank_contingencies a mapping from names to rows instead"),
    "a PSS/E case": ((r"(?i)END OF BUS DATA",), "read that with load_grid"),
}


def refuse_other_grid(file: object, text: str) -> None:
    _refuse(file, text, _GRIDS)


def refuse_other_list(file: object, text: str) -> None:
    _refuse(file, text, _LISTS)


def opening_of(path: Path) -> str:
    """Enough of a file of any kind to know it by."""
    try:
        return read_bytes(path)[:_SAMPLE].replace(b"\0", b"").decode("Latin-1")
    except InputError:
        return ""


def _refuse(file: object, text: str, formats: dict[str, tuple[tuple[str, ...], str]]) -> None:
    for name, (marks, remedy) in formats.items():
        if all(re.search(mark, text) for mark in marks):
            raise InputError(f"{file} is {name}, which is not read here; {remedy}")
