"""Old revisions, and what other programs write."""

import numpy as np
import pytest

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._readers.psse.raw import read_raw
from tests.readers.psse.samples import MULTI_TERMINAL, NINE_MORE_RATINGS, raw

MACHINE = "1,'1',80,0,9,-9,1,0,100,0,1,0,0,1,1,100,{},0"
LINE = "1,2,'1',0,0.1,0,{},0,0,0,0,1"
FULL = {"generator": MACHINE.format(200), "branch": LINE.format("150,160,170")}
OLD_BUSES = "1,'N',230,3,0,0,4,1,1,0,1\n2,'S',115,2,2.5,30,4,1,1,0,1\n7,'E',20,1,0,0,4,1,1,0,1"
NEW_BUSES = "1,'N',230,3,4,1,1,1,0\n2,'S',115,2,4,1,1,1,0\n7,'E',20,1,4,1,1,1,0"
DATE = "Sun, 1 Jun 2014 10:30:00 GMT grid"


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "case.raw").write_text(text, encoding="utf-8")
        return tmp_path / "case.raw"

    return save


def headed(header, text):
    return header + text[text.index("\n") :]


def noted(source, words):
    return any(words in sentence for sentence in source.assumptions)


def transfers(case):
    return case.dcline[:, [0, 1, 3, 15]]


def every_section(revision):
    rmpct = "" if revision == 29 else "100,"
    return raw(
        revision,
        **FULL,
        bus=OLD_BUSES if revision <= 30 else NEW_BUSES,
        shunt="2,'1',1,2.5,30",
        transformer="2,7,0,'1',1,1,1,0,0,2,'T',1\n0,0.1,100\n1.05,0,0,70,0,0,1,0,,,,,33,4\n1,0",
        dc="1,1,10,100,500\n1,2\n7,2",
        vsc="'V',1,0.7\n2,2,1,-30\n7,1,1,100",
        switched_shunt="2,1,1.05,0.95,0,100,'',50,1,50",
        correction="4, 0.9,0.8, 1.0,1.0, 1.1,1.4",
        multi_dc=MULTI_TERMINAL.format(mode=1).replace("'M'", "1"),
        zone="1,'Z'",
        facts=f"1,1,7,3,0,0,1,9999,9999,0.9,1.1,1,0,0.05,{rmpct}1,0.01,0.07,0",
    )


@pytest.mark.parametrize(
    ("revision", "header", "note"),
    [
        *((revision, f"0, 100.0, {revision}", None) for revision in (29, 30, 31, 32)),
        (29, "0, 100.0 / PSS/E-29.3 WED, SEP 15 2021", "29, was taken from the header's comment"),
        (30, "0 100.0 / PSS(tm)E-30 RAW created by rawd30", "30, was taken"),
        (31, "0, 100.0 / PSS®E-31.1", "31, was taken"),
        (30, "0, 100.0 / PSS(R)E-33.5", "revisions 29 to 30"),
        (30, "0, 100.0 / PSS/E 21/10/2013", "revisions 29 to 30"),
        (29, "0, 100.0", "revisions 29 to 30"),
        (30, "0, 100.0 / Simulator Version 20", "revisions 29 to 30"),
        (33, "0, 100.0", "revisions 31 to 33"),
    ],
)
def test_revisions_give_the_same_case(save, revision, header, note):
    case = read_raw(save(headed(header, every_section(revision))))
    assert case.bus[:, 4].tolist() == [0, 2.5, 0]
    assert case.gen[0, 8] == 200
    assert case.branch[:, 3] == pytest.approx([0.1, 0.12, 0.07])
    assert case.branch[:, 5].tolist() == [150, 70, 0]
    expected = [[1, 7, 100, 0.4], [7, 2, -30, 0], [2, 1, 60, 0], [7, 1, -20, 0]]
    np.testing.assert_allclose(transfers(case), expected)
    assert noted(case, note) if note else not noted(case, "revision")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (headed("0, 100", raw()), "records do not show it"),
        (headed("0, 100 / PSS/E-26.2", every_section(30)), "comment gives revision 26"),
        (headed("0, 100", raw(30, bus="1,3,0,0,0,0,1,1,0,'N',230,1")), "as before 29"),
        (
            headed("0, 100", raw(30, **FULL | {"branch": "1,2,1,0,0.1,0,9,9,9,1,0,0,0,0,0,1"})),
            "as before 29",
        ),
        (headed("0, 100, 33", every_section(30)), "machine stands where revision 33"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_doubtful_revision_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_grid(save(text))


def test_a_whole_case_marked_as_a_change(save):
    grid = load_grid(save("1" + raw()[1:]))
    assert grid.total_load == 80
    assert noted(grid, "IC 1")


@pytest.mark.parametrize(
    ("sections", "evidence"),
    [
        ({"bus": ""}, "bus 2 is not in the bus data"),
        ({"branch": "1,9,'1',0,0.1"}, "bus 9 is not in the bus data"),
        ({"branch": "1,2,'1',,,,500"}, "X .* is missing"),
        ({"generator": ""}, "no machines"),
        ({"branch": ""}, "no branches"),
        ({"bus": "1,'N',230,2\n2,'S',230,1"}, "no swing bus"),
        ({"load": "7,'1',1,1,1,5"}, "nothing leads to bus 7"),
    ],
)
def test_a_true_change_case_is_refused(save, sections, evidence):
    with pytest.raises(InputError, match=f"change case.*{evidence}"):
        load_grid(save("1" + raw(**sections)[1:]))


@pytest.mark.parametrize("none", ["1.2E308", "1e999", "3.4D38", "Infinity", "NaN", "****", "1e13"])
def test_placeholders_are_no_limits(save, none):
    grid = load_grid(
        save(
            raw(
                bus=f"1,'N',{none},3\n2,'S',115,1",
                generator=MACHINE.format(none),
                branch=LINE.format(f"150,{none},{none}"),
                transformer=f"1,2,0\n0,0.1\n1,{none},0,{none},80\n1",
            )
        )
    )
    assert inner_of(grid).branches.ratings.tolist() == [[150, np.inf, np.inf], [np.inf, 80, np.inf]]
    assert inner_of(grid).units.capacity.tolist() == [np.inf]
    assert noted(grid, "Ratings that are placeholders")
    assert noted(grid, "Capacities that are placeholders")


@pytest.mark.parametrize(
    ("one", "two", "transfer"),
    [(-10, 9.8, [1, 2, 10, 0.2]), (9.8, -10, [2, 1, 10, 0.2]), (-0.0, 0, [1, 2, 0, 0])],
)
def test_both_converters_set_the_power(save, one, two, transfer):
    case = read_raw(save(raw(vsc=f"'V',1,1\n1,2,1,{one}\n2,2,1,{two}")))
    np.testing.assert_allclose(transfers(case), [transfer])


@pytest.mark.parametrize(
    ("old", "new", "on"),
    [
        ("a comment", "Created with VeraGrid", [True, True]),
        ("It's a title", DATE, [True, True]),
        ("230,3", "230,1", [True, True]),
        ("a comment", "PSS(R)E-33", [True, False]),
    ],
)
def test_machines_at_load_buses(save, old, new, on):
    grid = load_grid(save(raw(generator="1,'1',75\n7,'1',5").replace(old, new)))
    assert inner_of(grid).units.in_service.tolist() == on
    assert noted(grid, "Machines at load buses")


def test_least_output_is_passed_on_unless_it_is_the_default(save):
    machines = (MACHINE.format(f"0,{least}") for least in (-50, -9999, "-1.8E308"))
    assert read_raw(save(raw(generator="\n".join(machines)))).gen[:, 9].tolist() == [-50, 0, 0]


def test_a_bus_numbered_0(save):
    text = raw(bus="0,'N',230,3\n2,'S',115,1", generator="0,'1',80,0", branch="0,2,'1',0,0.1")
    grid = load_grid(save(text))
    assert (inner_of(grid).buses.number.tolist(), grid.n_branches, grid.n_generators) == (
        [0, 2],
        1,
        1,
    )


@pytest.mark.parametrize("early", [False, True])
def test_a_closed_substation_switch_joins_two_buses(save, early):
    substation = (
        "1,'S',52.1,4.3,0.1\n1,'a',2,1\n2,'b',2,1\n3,'c',7,1\n0\n"
        "1,2,'1','IN',2,1,1,1e-4\n2,3,'1','TIE',2,1,1,2e-4,90\n1,3,'1','OPEN',2,0,1,1e-4\n0\n"
        "2,1,'L','1'\n0"
    )
    text = raw(35, **{"gne" if early else "substation": substation})
    if early:
        text = text.replace("end of section\n1,'S'", "END OF SHUNTS, BEGIN SUBSTATION DATA\n1,'S'")
    case = read_raw(save(text))
    assert case.branch[1:, [0, 1, 3, 5]].tolist() == [[2, 7, 2e-4, 90]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw(34, branch=f"1,2,'1',0,0.1,0,'L',1,2,3,40{NINE_MORE_RATINGS[2:]}"), "after the third"),
        (raw(transformer="1,2,0\n0,0.1\n0\n1"), "WINDV"),
        (raw(dc="'D',0,10,100,500\n1,2\n7,2"), "blocked"),
        (raw(dc="'D',1,10,100,0\n1,2\n7,2"), "no voltage"),
        (headed("0,,33", raw()), "no MVA base"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_dropped_or_supplied_is_announced(save, text, words):
    assert noted(read_raw(save(text)), words)


def test_a_complete_old_file_needs_no_assumptions(save):
    assert load_grid(save(raw(30, **FULL, bus=OLD_BUSES))).assumptions == ()
