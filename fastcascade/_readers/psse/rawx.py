"""The JSON tables of a RAWX file, as the records that a RAW file of revision 35 would hold."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.psse.records import Record

REVISION = 35

_REMEDY = "save it again as RAWX or RAW"
_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_RATES = " ".join(f"rate{n}" for n in range(1, 13))
_WINDING = (
    f"windv# nomv# ang# {_RATES.replace('rate', 'wdg#rate')} "
    "cod# cont# node# rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
)
_CONVERTER = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# nd# if# it# id# xcap#"
_VSC = (
    "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# "
    "vsreg# nreg# rmpct# remot# vseg#"
)
# Each table's columns, in their order on each line of a RAW record. Other programs' names for
# columns that are not read come last.
_COLUMNS = {
    "caseid": ["ic sbase rev xfrrat nxfrat basfrq title1 title2"],
    "bus": ["ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"],
    "load": [
        "ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm "
        "loadtype name"
    ],
    "fixshunt": ["ibus shntid stat gl bl name"],
    "generator": [
        "ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb baslod "
        f"{_OWNERS} wmod wpf droopname name"
    ],
    "acline": [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat met len {_OWNERS}"],
    "sysswd": [f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"],
    "transformer": [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(_WINDING.replace("#", winding) for winding in "123"),
    ],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc meter",
        *(_CONVERTER.replace("#", end) for end in "ri"),
    ],
    "vscdc": [f"name mdc rdc {_OWNERS}", *(_VSC.replace("#", end) for end in "12")],
    "impcor": ["itable tap refact imfact"],
    "ntermdc": ["name nconv ndcbs ndcln mdc vconv vcmod vconvn"],
    "ntermdcconv": [
        "ib nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod name"
    ],
    "facts": [
        "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner "
        "set1 set2 vsref fcreg nreg mname remot"
    ],
    "indmach": ["ibus imid stat sc dc area zone owner tc bc mbase ratekv pcode pset"],
    "swshunt": ["ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit"],
    "area": ["iarea isw pdes ptol arname"],
    "zone": ["izone zoname"],
    "msline": ["ibus jbus mslid met " + " ".join(f"dum{n}" for n in range(1, 10))],
    "gne": ["name", ""],
    "sub": ["isub name"],
    "subnode": ["inode name ibus stat isub"],
    "subswd": ["inode jnode swdid name type stat nstat xpu rate1 rate2 rate3 isub"],
}
_PARTLY_LISTED = {"area", "zone", "indmach", "msline", "gne", "sub", "subnode", "subswd"}
_PARTLY_LISTED |= {"swshunt"}
_ASIDE = _PARTLY_LISTED - {"indmach"}  # with no active power or impedance of a case
# Settings and labels, which a RAW file's reader passes over too.
_IRRELEVANT = {
    *("general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "owner"),
    *("iatrans", "iatransfer", "ntermdcbus", "ntermdclink", "subterm"),
}
_TABLES = {
    **{"bus": "bus", "load": "load", "fixed shunt": "fixshunt", "generator": "generator"},
    **{"branch": "acline", "system switching device": "sysswd", "transformer": "transformer"},
    **{"two-terminal DC": "twotermdc", "VSC DC line": "vscdc", "impedance correction": "impcor"},
    **{"multi-terminal DC": "ntermdc", "multi-section line": "msline", "FACTS device": "facts"},
    **{"GNE device": "gne", "induction machine": "indmach", "substation": "sub"},
    **{"substation node": "subnode", "substation switching device": "subswd"},
    **{"area": "area", "zone": "zone", "switched shunt": "swshunt"},
}
# The three ratings under their older names, which count where the newer ones are absent.
_OLD_NAMES = {
    old: new
    for n, letter in enumerate("abc", start=1)
    for old, new in [
        (f"rate{letter}", f"rate{n}"),
        *((f"rat{letter}{w}", f"wdg{w}rate{n}") for w in "123"),
    ]
}
_VERAGRID_ID = "uuid:string"
_BARE_POINT = re.compile(r'"(?:[^"\\]|\\.)*+"?|(?<=\d)(\.)(?!\d)|(?<!\d)(\.)(?=\d)')


class _Row(NamedTuple):
    table: str
    number: int
    cells: dict[str, Any]


class Tables:
    """Serves sections by name, as `Records` serves them in their order."""

    terminator = ""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._network = _network(file, text)
        self._lines: list[Record] = []  # the rest of the current record, last first
        self._children: dict[str, dict[str, list[_Row]]] = {}
        self._substation = ""
        self.by_veragrid = _VERAGRID_ID in self._network
        self.notes: list[str] = []
        known = {*_COLUMNS, *_IRRELEVANT}
        others = [
            name[:40]
            for name, table in self._network.items()
            if name not in known and isinstance(table, dict) and table.get("data")
        ]
        if others:
            self.notes.append(f"These tables were not used: {', '.join(others)}.")

    def header(self) -> Record:
        rows = self._rows("caseid") or [_Row("caseid", 1, {})]
        header = self._records(rows[0])[0]
        if not header.text(1):
            self.notes.append("The file gives no MVA base (sbase in caseid); 100 was assumed.")
        return header

    def take(self, section: str) -> Record:
        return self._lines.pop()

    def section(self, name: str, *, optional: bool = False) -> Iterator[Record]:
        table = _TABLES.get(name)
        if table == "impcor":
            yield from self._corrections()
        elif table in ("subnode", "subswd"):
            rows = self._belonging(table, "isub").get(self._substation, [])
            yield from (self._records(row)[0] for row in rows)
        elif table:
            for row in self._rows(table):
                head, *rest = self._records(row)
                if table == "ntermdc":
                    rest = self._converters(head)
                elif table == "sub":
                    self._substation = head.text(0)
                self._lines = rest[::-1]
                yield head

    def _converters(self, head: Record) -> list[Record]:
        rows = self._belonging("ntermdcconv", "name").get(head.text(0), [])
        if head.integer(1, "NCONV", len(rows)) != len(rows):
            raise head.error(f"nconv is {head.text(1)}, but ntermdcconv has {len(rows)}; {_REMEDY}")
        head.fields[1:4] = [str(len(rows)), "0", "0"]  # no DC buses or links follow
        return [self._records(row)[0] for row in rows]

    def _corrections(self) -> Iterator[Record]:
        for rows in self._belonging("impcor", "itable").values():
            points = [self._records(row)[0] for row in rows]
            values = [field for point in points for field in point.fields[1:]]
            fields = [points[0].fields[0], *values, "0", "0", "0"]
            yield points[0]._replace(fields=fields, columns=())

    def _belonging(self, table: str, column: str) -> dict[str, list[_Row]]:
        """A table's rows, by the element that they are part of."""
        if table not in self._children:
            self._children[table] = defaultdict(list)
            for row in self._rows(table):
                self._children[table][str(row.cells.get(column, "")).strip()].append(row)
        return self._children[table]

    def _records(self, row: _Row) -> list[Record]:
        records = []
        for line in _COLUMNS[row.table]:
            columns = tuple(line.split())
            fields = [_field(row.cells.get(column)) for column in columns]
            records.append(
                Record(f"{self._file}, {row.table} row", row.number, fields, "", columns)
            )
        return records

    def _rows(self, name: str) -> list[_Row]:
        if not (table := self._network.get(name)):
            return []
        parts = table if isinstance(table, dict) else {}
        fields, data = parts.get("fields"), parts.get("data")
        if not isinstance(fields, list) or not isinstance(data, list):
            raise InputError(f"{self._file}: the {name} table lacks fields or data; {_REMEDY}")
        columns = [str(field).strip().lower() for field in fields]
        columns = [c if _OLD_NAMES.get(c, c) in columns else _OLD_NAMES[c] for c in columns]
        if len(set(columns)) < len(columns):
            raise InputError(f"{self._file}: the {name} table repeats a field; {_REMEDY}")
        if data and not isinstance(data[0], list):  # a table of one row is not nested
            data = [data]
        rows = []
        for number, values in enumerate(data, start=1):
            extra = values[len(columns) :] if isinstance(values, list) else []
            if (is_long := any(x not in (None, "") for x in extra)) and name in _ASIDE:
                note = f"Rows of {name} have more values than its fields; the last were left out."
                self.notes += [note] * (note not in self.notes)
            elif is_long or not isinstance(values, list):
                raise InputError(
                    f"{self._file}, {name} row {number}: not a list of values for the table's "
                    f"{len(columns)} fields; {_REMEDY}"
                )
            rows.append(_Row(name, number, dict(zip(columns, values, strict=False))))
        if name not in _PARTLY_LISTED:
            known = {*" ".join(_COLUMNS[name]).split(), *_OLD_NAMES, _VERAGRID_ID}
            others = [c for c in columns if c not in known and any(r.cells.get(c) for r in rows)]
            if others:
                listed = ", ".join(column[:40] for column in others)
                self.notes.append(
                    f"These fields of {name} are unknown and were left out: {listed}."
                )
        return rows


def _network(file: str, text: str) -> dict[str, Any]:
    try:
        try:
            document = json.loads(text, strict=False)
        except ValueError:  # Fortran writes 1. and .5, which JSON does not allow
            mended = _BARE_POINT.sub(lambda m: ".0" if m[1] else "0." if m[2] else m[0], text)
            document = json.loads(mended, strict=False)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(
            f"{file} is not valid JSON, as RAWX must be ({reason}); {_REMEDY}"
        ) from None
    parts = document.items() if isinstance(document, dict) else ()
    network = {key.lower(): value for key, value in parts}.get("network")
    if not isinstance(network, dict):
        raise InputError(
            f'{file} is JSON but has no "network" of RAWX tables; {_REMEDY}, '
            "or give it the suffix .json if it is a pandapower net"
        )
    return {name.lower(): table for name, table in network.items()}


def _field(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
