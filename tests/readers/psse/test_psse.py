import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastcascade import load_conditions, load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._physics.circuit import Transfers
from tests.readers.psse.samples import (
    BASICS,
    EVERYTHING,
    MULTI_TERMINAL,
    NINE_MORE_RATINGS,
    THREE_WINDING,
    raw,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("psse") / "case.raw"

    def read(text):
        path.write_text(text, encoding="utf-8")
        return load_grid(path)

    return read


@pytest.mark.parametrize("revision", range(29, 36))
def test_each_revisions_layout(read, revision):
    name, more = ("'TIE',", NINE_MORE_RATINGS) if revision >= 34 else ("", "")
    node = "0," if revision == 35 else ""
    grid = read(
        raw(
            revision,
            generator=f"1,'G1',80,0,9,-9,1,0,{node}100,0,1,0,0,1,1,100,150,5\n"
            f"2,'G2',10,0,9,-9,1,0,{node}100,0,1,0,0,1,0,100,30,5",
            branch=f"1,-2,'A ',0.01,0.1,0,{name}90,95,99{more},0.01,0,0.02,0,1\n"
            f"2,1,'B ',0.01,2.0D-1,0,{name}0,0,0{more},0.5,0,0,0,0",
        )
    )
    assert inner_of(grid).units.capacity.tolist() == [150, 30]
    assert inner_of(grid).units.in_service.tolist() == [True, False]
    assert inner_of(grid).branches.reactance.tolist() == [0.1, 0.2]
    assert inner_of(grid).branches.in_service.tolist() == [True, False]
    assert inner_of(grid).branches.ratings.tolist() == [[90, 95, 99], [np.inf] * 3]
    assert inner_of(grid).buses.shunt.tolist() == [1, 2, 0]
    assert grid.branch_label(0).startswith('1 "NORTH" to 2 "SOUTH", circuit A')
    assert grid.generator_label(1) == 'unit at 2 "SOUTH" (machine G2)'


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("9,'O'HARA 1  ',20,4", "O'HARA 1"),
        ("9,'JONES' 2  ',20,4", "JONES' 2"),
        ("9,'JONES'    ',20,4", "JONES'"),
        ("9,'A, B / C',20,4 / it's off", "A, B / C"),
        ('9,"IT\'S",20,4', "IT'S"),
        ("9 'TWO WORDS' 20 4", "TWO WORDS"),
        ("9,PLAIN , 20\t4", "PLAIN"),
        ("9,,,4", ""),
    ],
)
def test_names_and_separators(read, line, name):
    buses = inner_of(read(raw(bus=f"{BASICS['bus']}\n{line}"))).buses
    assert (buses.name[3], buses.in_service[3]) == (name, False)


def test_two_names_between_blanks(read):
    branches = inner_of(read(raw(34, branch="1 2 'A ' 0 0.1 0 'TIE'"))).branches
    assert (branches.circuit[0], branches.name[0]) == ("A", "TIE")


def test_loads_and_shunts(read):
    grid = read(
        raw(
            34,
            load="2,'1',1,,,50,0,7,0,3\n2,'2',0,1,1,999\n"
            "7,'1',1,1,1,20,0,0,0,0,0,1,1,0,5,0,1\n7,'2',1,1,1,1,0,0,0,0,0,1,1,0,8,0,0",
            shunt="7,'1',1,2.5,30\n7,'2',0,99,0",
            gne="'X','MODEL',1,2,2,0,0\n0,1,2\n0,1.5",
            induction="1,'1',1,1,2,1,1,1,1,1,10,0,1,4.5",
        )
    )
    assert inner_of(grid).buses.load.tolist() == [4.5, 60, 21]
    assert inner_of(grid).buses.shunt.tolist() == [0, 0, 2.5]
    assert inner_of(grid).units.output.tolist() == [80, 5]
    for word in ("out of service", "Constant-current", "Distributed", "GNE", "Induction"):
        assert any(word in sentence for sentence in grid.assumptions)


def test_a_machine_at_a_load_bus_is_off(read):
    assert inner_of(read(raw(generator="1,'1',80\n7,'1',5"))).units.in_service.tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("cw", "one", "two"),
    [(1, "1.05,0", "0.96,0"), (2, "241.5,0", "110.4,0"), (3, "1.00625,240", "0.96,0")],
)
@pytest.mark.parametrize(
    ("cz", "impedance"), [(1, "0.06,0.08,50"), (2, "0.03,0.04,50"), (3, "1.5e6,0.05,50")]
)
def test_one_transformer_in_all_its_units(read, cw, one, two, cz, impedance):
    text = f"1,2,0,'T',{cw},{cz}\n{impedance}\n{one},-5,70\n{two}"
    branches = inner_of(read(raw(transformer=text))).branches
    assert branches.tap[1] == pytest.approx(1.05 / 0.96)
    assert branches.reactance[1] * branches.tap[1] == pytest.approx(1.05 * 0.08 * 0.96)
    assert (branches.shift[1], branches.ratings[1, 0]) == (-5, 70)


def test_matpowers_ratio_of_zero_means_one(read):
    assert inner_of(read(raw(transformer="1,2,0\n0,0.1\n0,0,5\n1,0"))).branches.tap[1] == 1


@pytest.mark.parametrize(
    ("status", "on"),
    [(0, [0, 0, 0]), (1, [1, 1, 1]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])],
)
def test_three_windings(read, status, on):
    grid = read(raw(transformer=THREE_WINDING.format(status=status)))
    arms = inner_of(grid).branches.reactance[1:]
    assert arms + np.roll(arms, -1) == pytest.approx([0.3, 0.5, 0.4])
    assert inner_of(grid).branches.in_service[1:].tolist() == on
    assert inner_of(grid).branches.tap[1:].tolist() == [1.02, 1, 0.98]
    assert inner_of(grid).branches.ratings[1:, 0].tolist() == [300, 200, 100]
    assert grid.branch_label(3) == '7 "EAST" to 11 "star of BANK", circuit T (BANK winding 3)'


@pytest.mark.parametrize(
    ("revision", "winding", "table"),
    [
        (33, "1.05,0,0,0,0,0,1,0,,,,,33,4", "4, 0.9,0.8, 1.0,1.0, 1.1,1.4, 0,0"),
        (33, "1,0,15,0,0,0,3,0,,,,,33,4", "4, -30,1.4, 0,1, 30,1.4"),
        (34, f"1,0,15,0,0,0{NINE_MORE_RATINGS},3,0,,,,,33,4", "4, 0,1,0, 30,1.4,0, 0,0,0"),
        (
            35,
            f"1,0,15,0,0,0{NINE_MORE_RATINGS},3,0,0,,,,,33,4",
            "4" + "".join(f", {t},1,0" for t in range(-6, 0)) + "\n0,1,0, 30,1.4,0, 0,0,0",
        ),
    ],
)
def test_impedance_correction(read, revision, winding, table):
    grid = read(raw(revision, transformer=f"1,2,0\n0,0.1\n{winding}\n1", correction=table))
    assert inner_of(grid).branches.reactance[1] == pytest.approx(0.12)


@pytest.mark.parametrize(
    ("sections", "export"),
    [
        ({"dc": "'D',1,10,100,500\n1,2\n7,2"}, [100, 0, -99.6]),
        ({"dc": "'D',1,10,-100,500\n1,2\n7,2"}, [100.4, 0, -100]),
        ({"dc": "'0',2,10,200,500\n1,2\n7,2"}, [100.4, 0, -100]),
        ({"dc": "'D',0,10,100,500\n1,2\n7,2"}, [0, 0, 0]),
        ({"vsc": "'V',1,0.7\n2,2,1,-30\n7,1,1,100"}, [0, 30, -30]),
        ({"vsc": "'V',1,0.7\n2,0,1,-30\n7,1,1,100"}, [0, 0, 0]),
        ({"multi_dc": MULTI_TERMINAL.format(mode=1)}, [-40, 60, -20]),
        ({"multi_dc": MULTI_TERMINAL.format(mode=2)}, [-20, 30, -10]),
        ({"facts": "'F',1,2,1,25\n'STATCOM',7,0,1,99"}, [25, -25, 0]),
    ],
)
def test_set_transfers(read, sections, export):
    assert Transfers.of(inner_of(read(raw(**sections)))).export() == pytest.approx(export)


def test_switching_devices(read):
    devices = (f"2,7,'@{s}',1e-4,500,0,0{NINE_MORE_RATINGS},{s},1,1,2,'BKR'" for s in range(3))
    branches = inner_of(read(raw(35, switch="\n".join(devices)))).branches
    assert branches.in_service[1:].tolist() == [False, True, True]
    assert (branches.name[2], branches.ratings[2, 0]) == ("BKR", 500)


def test_revision_34_without_switching_devices(read):
    text = raw(34, transformer="2,7,0\n0,0.3\n1\n1")
    text = text.replace("0 / end of section\n0 / end of section\n2,7", "0 / Begin transformer\n2,7")
    assert inner_of(read(text)).branches.reactance.tolist() == [0.1, 0.3]


def test_q_ends_the_data_but_a_cut_does_not(read):
    text = raw()
    start = text[: text.index(BASICS["branch"])] + BASICS["branch"]
    assert read(start + "\nQ\n").n_branches == 1
    with pytest.raises(InputError, match="ends in its branch data"):
        read(start)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a PSS/E RAW file"),
        (raw(28), "revision '28'.*29 to 35"),
        (raw(36), "revision '36'"),
        ("0, 100, 30\na\nb\n", "header but no data"),
        ("function mpc = case9", "not a PSS/E RAW file.*begins with 'function"),
        (raw(load="'SOUTH  115','1',1,1,1,80"), "given by its name"),
        (raw(load="2,'1',1,1,1,1.7E308"), "PL .*placeholder"),
        (raw(vsc="'V',1\n1,1,1,100\n2,1,1,100"), "both converters hold the voltage"),
        (raw(vsc="'V',1\n1,2,1,10\n2,2,1,10"), "do not balance"),
        (raw(bus="1,'A',230\n1,'B',230"), "line 5: bus 1 is listed twice"),
        (raw(bus="1,'A,230"), "closing quote"),
        (raw(load="3,'1',1,1,1,80"), "bus 3 is not in the bus data"),
        (raw(load="2,'1',1,1,1,8O"), "PL .*'8O'"),
        (raw(branch="1,2,'1',0.01"), "X .*missing"),
        (raw(transformer="1,2,0,'1',4\n0,0.1\n1\n1"), "CW"),
        (raw(transformer="1,2,0\n0,0.1\n1,0,0,0,0,0,0,0,,,,,33,9\n1"), "table 9 is missing"),
        (raw(facts="'F',1,2,4"), "MODE 4"),
    ],
    ids=lambda value: value if len(value) < 40 else "file",
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


TOKENS = re.split(r"([,\n])", EVERYTHING)
JUNK = ["", "0", "-1", "2", "1e29", "1e-320", "1e999", "nan", "'", "/", "\n", "Q", ",", "x"]


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(range(len(TOKENS))), st.sampled_from(JUNK), max_size=3))
def test_a_mangled_file_gives_a_grid_or_an_input_error(read, edits):
    try:
        grid = read("".join(edits.get(i, token) for i, token in enumerate(TOKENS)))
    except InputError:
        assert edits
        return
    assert np.isfinite(inner_of(grid).branches.reactance).all()


@pytest.mark.parametrize("revision", [30, 33, 35])
def test_areas_and_zones(read, tmp_path, revision):
    shunt = "0,0," * (revision == 30)
    bus = f"1,'NORTH',230,3,{shunt}4,9\n2,'SOUTH',115,2,{shunt}05,9\n7,'EAST',0,1"
    grid = read(raw(revision, bus=bus, area="5,0,0,10,'FAR WEST '", zone="9,'HILLS'"))
    buses = inner_of(grid).buses
    assert (buses.area.tolist(), buses.zone.tolist()) == (["4", "5", "1"], ["9", "9", "1"])
    assert (buses.area_name.tolist(), buses.zone_name[0]) == (["", "FAR WEST", ""], "HILLS")
    np.testing.assert_array_equal(buses.kv, [230, 115, np.nan])
    (tmp_path / "load.csv").write_text("Far West (MW)\n70\n")
    assert load_conditions(tmp_path / "load.csv", grid).load.tolist() == [[0, 70, 0]]
