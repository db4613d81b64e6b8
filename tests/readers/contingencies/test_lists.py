"""PSS/E's contingency files, and MATPOWER's change tables as contingencies."""

import pickle
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastcascade as fc
from fastcascade._grid.check import build_grid
from fastcascade._grid.rows import Branch, Bus, Rows, Unit

pytestmark = pytest.mark.filterwarnings("error")


def make_grid():
    buses = [(1, "O'HARE", 345, "1"), (2, "MILL", 345, "1"), (3, "MILL", 138, "1")]
    buses += [(4, "FAR END", 13.8, "2"), (11, "star of T", 0, "")]
    rows = Rows("mill", 100.0, {n: Bus(n, x, True, 5, area=a, kv=kv) for n, x, kv, a in buses})
    lines = [(1, 2, "2"), (2, 1, "1"), (2, 3, "A"), (3, 4, "1")]
    rows.branches = [Branch(a, b, "", True, 0.1, circuit=c) for a, b, c in lines]
    rows.branches += [
        Branch(n + 1, 11, f"T winding {n}", True, 0.1, circuit="1") for n in (1, 2, 3)
    ]
    rows.units = [Unit(b, f"machine {n}", True, 10, 50) for b, n in ((1, "G2"), (1, "1"), (4, "1"))]
    return fc.Grid(build_grid(rows.to_case()))


GRID = make_grid()
SUB = """\
SUBSYSTEM 'EHV'
  JOIN 'both'
    AREAS 1 2
    KVRANGE 200 800
  END
END
SYSTEM ENDS BUS 1 BUS 4 END
SUBSYSTEM OWNED
  OWNER 1
END
SUBSYSTEM SPARING
  AREA 1
  SKIP BUS 1
  PARTICIPATE
    BUS 4 100
  END
END
END
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    (folder / "a.sub").write_text(SUB)

    def read(text, file="a.con", grid=GRID, **options):
        (folder / file).write_text(text, encoding="utf-8")
        return fc.load_contingencies([folder / file, folder / "a.sub"], grid, **options)

    return read


@pytest.mark.parametrize(
    ("line", "branches", "units"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2", (1,), ()),
        ("trip line from bus 2 to bus 1 ckt '2 ' / the old one", (0,), ()),
        ("DISCONNECT\tBRANCH FROM BUS   3 TO 2 CIRCUIT a/* a note", (2,), ()),
        ("OPEN LINE FROM BUS 'O'HARE' TO BUS 'MILL        345.00' CKT 2", (0,), ()),
        ('OPEN LINE FROM BUS "mill 138" TO BUS \u2018FAR END\u2019', (3,), ()),
        ("OPEN BRANCH FROM BUS 4 TO BUS 2 TO BUS 3 CKT 1", (4, 5, 6), ()),
        ("DISCONNECT THREEWINDING AT BUS 3 TO BUS 2 TO BUS 4", (5,), ()),
        ("REMOVE MACHINE 'G2' FROM BUS 1\nREMOVE SWSHUNT FROM BUS 2", (), (0,)),
        ("REMOVE UNIT 1 FROM BUS 1\nCOM more\nTRIP UNIT 1 AT BUS 4", (), (1, 2)),
        ("DISCONNECT BUS 4", (3, 6), (2,)),
        ("OPEN BRANCH FROM BUS 1 TO 2 CIRCUT 2", (0,), ()),
    ],
)
def test_statements(read, line, branches, units):
    groups = read(f"/PSS(R)E 35\nCOM it's a list\nCONTINGENCY 'P1: A/B'~1'\n{line}\nEND\nEND\n")
    assert groups == {"P1: A/B'~1": {"branches": branches, "generators": units}}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CLOSE BRANCH FROM BUS 1 TO BUS 2", "not the loss"),
        ("REMOVE LOAD 2 FROM BUS 2", "no load ids"),
        ("SET BUS 2 LOAD TO 9 MW", "not the loss of a part of the load"),
        ("OPEN BRANCH FROM BUS 2 TO BUS 3", "no branch .* circuit 1 .*circuits A"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 9", "no bus '9'"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1 AND 2", "not understood"),
        ("DISCONNECT BUS MILL", "any of the buses 2, 3"),
        ("REMOVE MACHINE 2 FROM BUS 1", "no machine 2 .*G2, 1"),
    ],
)
def test_what_cannot_be_modelled_is_refused_or_listed(read, line, message):
    text = f"CONTINGENCY A\nOPEN BUS 4\n{line}\nEND\nCONTINGENCY B\nOPEN BUS 1\nEND\n"
    with pytest.raises(fc.InputError, match=f"a.con, line 3: .*{message}.*strict=False"):
        read(text)
    with pytest.warns(fc.FastcascadeWarning["contingency-file"], match="1 of the contingencies"):
        groups = pickle.loads(pickle.dumps(read(text, strict=False)))
    assert list(groups) == ["B"]
    assert "line 3" in groups.skipped["A"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CONTINGENCY A\nOPEN BUS 1\nCONTINGENCY B\nEND\n", "line 1: .*no END"),
        ("CONTINGENCY A\nOPEN BUS 1\n", "line 1: .*no END"),
        ("OPEN BUS 1\n", "line 1: .*in no CONTINGENCY"),
        ("COM nothing\nEND\n", "no contingency"),
        ('DATA (CONTINGENCY, [CTGLabel])\n{\n"A"\n}', "is a PowerWorld auxiliary file"),
        ("COM mine\nMONITOR ALL BRANCHES\nEND", "is a PSS/E monitored element file"),
        ("SINGLE BRANCH IN SUBSYSTEM WEST\n", "'WEST' is not defined"),
        ("SINGLE BRANCH IN SUBSYSTEM OWNED\n", "owners.*a.sub, line 8"),
        ("SINGLE BRANCH IN AREA 7\n", "covers nothing"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(fc.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("SINGLE BRANCH IN AREA 1", [(0,), (1,), (2,)]),
        ("SKIP\n1 TO 2 CKT 2\nEND\nSINGLE BRANCH IN AREA 1", [(1,), (2,)]),
        ("SKIP BRANCH\n1 TO 2 CKT 2\nEND\nSINGLE BRANCH IN AREA 1", [(1,), (2,)]),
        ("SKIP BRANCH FROM BUS 1 TO BUS 2 CKT 2\nSINGLE LINE IN AREA 1", [(1,), (2,)]),
        ("SINGLE BRANCH FROM BUS 3", [(2,), (3,), (4, 5, 6)]),
        ("SINGLE BRANCH FROM BUS 2 TO BUS 3 CKT A", [(2,)]),
        ("SINGLE BRANCH IN AREAS 1 2 IN KVRANGE 100 400", [(0,), (1,), (2,)]),
        ("SINGLE BRANCHES IN AREA 1 KV 345", [(0,), (1,)]),
        ("SINGLE TIE FROM KV 345 TO AREA 2", [(4, 5, 6)]),
        ("SINGLE UNIT IN AREAS 1 2 IN KVRANGE 10 20", [(2,)]),
        ("SINGLE BRANCH IN SUBSYSTEM SPARING", [(2,)]),
        ("SINGLE BRANCH IN AREA 2 3WLOWVOLTAGE", [(4, 5, 6)]),
        ("SINGLE TIE FROM AREA 1", [(3,), (4, 5, 6)]),
        ("single line in subsystem ehv", [(0,), (1,)]),
        ("DOUBLE BRANCH IN AREA 1", [(0, 1), (0, 2), (1, 2)]),
        ("PARALLEL BRANCH IN AREA 1", [(0, 1)]),
        ("BUSDOUBLE TIE FROM KV 345", [(2, 4, 5, 6)]),
        ("SINGLE BUS IN AREA 2", [(3, 6, 2)]),
        ("DOUBLE UNIT IN SUBSYSTEM 'ENDS'", [(0, 1), (0, 2), (1, 2)]),
    ],
)
def test_automatic_commands(read, command, expected):
    assert [x["branches"] + x["generators"] for x in read(command).values()] == expected


def test_what_is_assumed_is_told(read):
    block = "CONTINGENCY A\nREMOVE UNIT 1 FROM BUS 4 DISPATCH\nSUBSYSTEM EHV\nEND\nEND\nEND\n"
    with pytest.warns(fc.FastcascadeWarning) as caught:
        groups = read(2 * block + "CONTINGENCY EMPTY\nEND\n")
    assert (list(groups), list(groups.skipped)) == (["A", "A (2)"], ["EMPTY"])
    assert groups.assumptions == tuple(str(each.message) for each in caught)
    for words in ("DISPATCH", "after the file's END", "repeat"):
        assert words in str(groups.assumptions)
    with pytest.warns(fc.FastcascadeWarning["contingency-file"], match="no PSS/E ids"):
        groups = read("CONTINGENCY A\nREMOVE UNIT 2 FROM BUS 2\nEND", grid=fc.load_grid("rts24"))
    assert fc.CommonMode(0.1, **groups["A"]).generators == (5,)


def test_change_tables(read):
    text = """function chgtab = contab
    define_constants;
    chgtab = [
        7 0.01 CT_TBRCH 2 BR_STATUS CT_REP 0;
        3 0    CT_TGEN  3 GEN_STATUS CT_REP 0;
        7 0.01 CT_TGEN  1 GEN_STATUS CT_REP 0;
        %s
    ];"""
    groups = read(text % "", "a.m")
    assert list(groups.items()) == [
        ("7", {"branches": (1,), "generators": (0,)}),
        ("3", {"branches": (), "generators": (2,)}),
    ]
    assert groups.probabilities == {"7": 0.01}
    for change in (
        "TBRCH 8 BR_STATUS CT_REP 0",
        "TBRCH 1 BR_STATUS CT_REP 1",
        "TBUS 1 PD CT_REP 0",
    ):
        with pytest.raises(fc.InputError, match=r"change 4 \(label 3\)"):
            read(text % f"3 0 CT_{change};", "a.m")


def test_a_later_skip_is_told_where_it_matters(read):
    skip = "\nSKIP\n1 TO 2 CKT 2\nEND"
    with pytest.warns(fc.FastcascadeWarning["contingency-file"], match="line 1: a SKIP further"):
        assert len(read("SINGLE BRANCH IN AREA 1" + skip)) == 2
    assert len(read("SINGLE TIE FROM AREA 1" + skip)) == 2


@pytest.mark.parametrize(
    ("opening", "name", "probabilities"),
    [
        ("'A' 0.5 12", "A", {"A": 6 / 8766}),
        ("A .5", "A", {}),
        ("'A 1' 2 3", "A 1", {"A 1": 6 / 8766}),
        ("LINE 1 2", "LINE 1 2", {}),
    ],
)
def test_figures_after_a_name(read, opening, name, probabilities):
    groups = read(f"CONTINGENCY {opening}\nOPEN BUS 4\nEND")
    assert (list(groups), groups.probabilities) == ([name], pytest.approx(probabilities))


WORDS = "CONTINGENCY END OPEN BUS 1 2 TO FROM BRANCH SKIP SINGLE IN AREA DISPATCH ' '' ? / \u00df"


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*WORDS.split(), "\n", "\n"]), max_size=12))
def test_any_text_gives_a_list_or_an_input_error(read, words):
    try:
        with warnings.catch_warnings(action="ignore"):
            groups = read(f"CONTINGENCY A\nOPEN BUS 1\nEND\n{' '.join(words)}\nEND", strict=False)
    except fc.InputError:
        return
    assert groups["A"] == {"branches": (0, 1), "generators": (0, 1)}
