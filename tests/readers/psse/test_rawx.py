import json

import numpy as np
import pytest

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._readers.psse.raw import read_raw
from tests.readers.psse.samples import EVERYTHING


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


BASICS = {
    "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]},
    "bus": table(
        "name ibus baskv ide", ["NORTH", 1, 230, 3], ["SOUTH", 2, 115, 2], ["EAST", 7, 20, 1]
    ),
    "load": table("ibus loadid stat pl ql", [2, "1", None, 80, 10]),
    "generator": table("IBUS MACHID PG", [1, "G1", 80]),
    "acline": table("ibus jbus ckt xpu rpu", [1, 2, "1", 0.1, 0.01]),
}
REST = {
    "transformer": table(
        "ibus jbus kbus ckt cw cz r1_2 x1_2 sbase1_2 windv1 nomv1 ang1 wdg1rate1 cod1 tab1 name "
        "x2_3 sbase2_3 x3_1 sbase3_1 windv2 wdg2rate1 windv3 ang3 wdg3rate1",
        [
            *(1, 2, 7, "T", 1, 2, 0, 0.15, 50, 1.02, 0, 0, 300, 0, 0, "BANK"),
            *(1.0, 200, 0.4, 100, 1.0, 200, 0.98, 30, 100),
        ],
        [1, 2, 0, "2", 3, 3, 1e5, 0.1, 50, 1, 230, 5, 0, 3, 4],
    ),
    "impcor": table("itable tap refact imfact", [4, 0, 1, 0], [4, 30, 1.4, 0]),
    "twotermdc": table("name mdc rdc setvl vschd ipr ipi", ["D", 1, 10, 100, 500, 1, 7]),
    "vscdc": table("name mdc ibus1 type1 dcset1 ibus2 type2", ["V", 1, 2, 2, -30, 7, 1]),
    "ntermdc": table("name nconv ndcbs ndcln mdc vconv", ["M", 3, 2, 1, 1, 1]),
    "ntermdcconv": table("name ib setvl", ["M", 1, 500], ["M", 2, 60], ["M", 7, -20]),
    "facts": table("name ibus jbus mode pdes", ["F", 1, 2, 1, 25]),
}


def rawx(**tables):
    return json.dumps({"general": {"version": "1.0"}, "network": BASICS | tables})


@pytest.fixture
def save(tmp_path):
    def save(text, name="case.rawx"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def test_rawx_gives_the_same_case_as_raw(save):
    ours, theirs = read_raw(save(rawx(**REST))), read_raw(save(EVERYTHING, "case.raw"))
    for field, expected in vars(theirs).items():
        np.testing.assert_equal(getattr(ours, field), expected, err_msg=field)


@pytest.mark.parametrize("name", ["case.RAWX", "case.json", "case.raw"])
def test_rawx_is_known_by_its_content(save, name):
    assert load_grid(save(rawx(), name)).total_load == 80


def test_as_veragrid_writes_it(save):
    text = rawx(
        caseid=None,
        **{"uuid:string": table("")},
        generator=table("uuid:string ibus pg pt", ["a1", 1, 70, float("inf")], ["a2", 7, 10, 20]),
        acline=table("ibus jbus xpu ratea rate2 rateb", [1, 2, 0.1, 150, 160, 160]),
    )
    grid = load_grid(save(text))
    assert inner_of(grid).units.in_service.all()
    assert inner_of(grid).units.capacity.tolist() == [np.inf, 20]
    assert inner_of(grid).branches.ratings.tolist() == [[150, 160, np.inf]]
    assert any("no MVA base" in sentence for sentence in grid.assumptions)


def test_fortrans_numbers(save):
    text = rawx().replace("80]", "80.]").replace("0.1]", ".1]").replace("EAST", "O'HARE 1.")
    case = read_raw(save(text))
    assert (case.bus[1, 2], case.branch[0, 3], case.bus_names[2]) == (80, 0.1, "O'HARE 1.")


def test_what_is_not_read_is_announced(save):
    text = rawx(
        load=table("ibus pl extra_mw", [2, 80, 5]),
        battery=table("ibus", [2]),
        gne=table("name", ["X"]),
        indmach=table("ibus pset", [7, 4.5]),
        sub=table("isub", [1]),
        subnode=table("isub inode ibus", [1, 1, 2], [1, 2, 7]),
        subswd=table("isub inode jnode xpu", [1, 1, 2, 0.002]),
    )
    case = read_raw(save(text))
    assert (case.bus[2, 2], case.branch[1, 3]) == (4.5, 0.002)
    for word in ("extra_mw", "battery", "GNE", "Substation"):
        assert any(word in sentence for sentence in case.assumptions)


@pytest.mark.parametrize("name", ["case.rawx", "case.json"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rawx()[:-20], "not valid JSON, as RAWX must be"),
        ("// remark\n" + rawx(), "not valid JSON, as RAWX must be"),
        (f"[{rawx()}]", 'no "network"'),
        (rawx(load={"fields": ["ibus"]}), "load table lacks fields or data"),
        (rawx(load=table("ibus pl", [2, 80, 1])), "load row 1: not a list of values"),
        (rawx(load=table("ibus pl", [2, 80], [3, 1])), "load row 2: bus 3 is not in"),
        (rawx(load=table("ibus pl", [2, [80]])), r"PL \(field pl\) .*not a number"),
        (rawx(acline=table("ibus jbus", [1, 2])), r"X \(field xpu\) is missing"),
        (rawx(ntermdc=REST["ntermdc"]), "nconv is 3, but ntermdcconv has 0"),
        (rawx(caseid=table("ic", 1), bus=None), "change case"),
    ],
    ids=lambda value: "" if "{" in value else value,
)
def test_refusals(save, text, message, name):
    with pytest.raises(InputError, match=message):
        load_grid(save(text, name))


def test_areas_and_zones(tmp_path):
    bus = table("ibus baskv ide area zone", [1, 230, 3, 4, 9], [2, 115, 2, 5, 9])
    names = {
        "area": table("iarea arname", [5, "WEST"]),
        "zone": table("izone zoname", [9, "HILLS"]),
    }
    (tmp_path / "case.rawx").write_text(rawx(bus=bus, **names))
    buses = inner_of(load_grid(tmp_path / "case.rawx")).buses
    assert (buses.area.tolist(), buses.area_name.tolist()) == (["4", "5"], ["", "WEST"])
    assert (buses.zone[0], buses.zone_name[0], buses.kv[1]) == ("9", "HILLS", 115)


@pytest.mark.parametrize("name", ["zone", "gne", "swshunt"])
def test_long_rows_are_no_obstacle_where_no_flow_depends_on_them(tmp_path, name):
    tables = {name: table("izone", [1, "x", 3]), "load": table("ibus pl", [2, 80, None])}
    (tmp_path / "a.rawx").write_text(rawx(**tables))
    assert load_grid(tmp_path / "a.rawx").total_load == 80
