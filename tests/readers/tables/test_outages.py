import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastcascade import load_grid, load_outage_data
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from tests.readers.tables.samples import small_grid

pytestmark = pytest.mark.filterwarnings("ignore:.*leaves out")

FULL = """\
component,row,bus,to_bus,circuit,unit,outages_per_year,repair_hours,probability
branch,0,10,20,,,0.5,24,
branch,,10,20,2,,,,0.02
branch,,30,20,,,,,3%
generator,,10,,,2,,,0.1
generator,0,,,,,,,0.2
generator,,30,,,,,,0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("outages") / "outages.csv"

    def read(text, grid=None, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_outage_data(path, grid or small_grid())

    return read


@pytest.mark.filterwarnings("error")
def test_rts79_gives_the_published_loss_of_load_probability():
    grid = load_grid("rts24")
    data = load_outage_data("rts79", grid)
    assert data.branches[0] == pytest.approx(0.24 * 16 / (8760 + 0.24 * 16))
    assert np.all(data.branches > 0)
    available = np.ones(1)  # the distribution of the MW that are up
    for size, p in zip(inner_of(grid).units.capacity.astype(int), data.generators, strict=True):
        available = p * np.pad(available, (0, size)) + (1 - p) * np.pad(available, (size, 0))
    assert available[:2850].sum() == pytest.approx(0.084578, abs=1e-6)


def test_rts79_is_refused_for_another_grid():
    with pytest.raises(InputError, match="for this grid"):
        load_outage_data("rts79", load_grid("ieee118"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FULL, "utf-8"),
        (FULL.upper().replace("_", " "), "utf-8-sig"),
        ("Ausfälle, 2024\n;;;\n" + FULL.replace(",", ";").replace(".", ","), "cp1252"),
        (FULL.replace(",", "\t").replace("\n", "\r\n\r\n"), "utf-16"),
        ("sep=|\n" + FULL.replace(",", " | "), "utf-8"),
    ],
)
def test_spreadsheet_forms(read, text, encoding):
    data = read(text, encoding=encoding)
    assert data.branches == pytest.approx([12 / 8772, 0.02, 0.03, 0])
    assert data.generators.tolist() == [0.2, 0.1, 0]


def test_a_partial_list_warns(read):
    with pytest.warns(
        FastcascadeWarning["components-not-listed"], match="2 of the 3 branch.*row 0"
    ) as caught:
        data = read("From,To,Probability (%)\n20,30,5\n")
    assert len(caught) == 1  # no generator is listed, which is no slip
    assert data.branches.tolist() == [0, 0, 0.05, 0]


def test_names(read):
    data = read("component,name,probability\nline,Line 7,0.1\nline,harbour,0.2\n")
    assert data.branches.tolist() == [0.2, 0.1, 0, 0]


def test_machine_ids_come_before_places(read):
    grid = small_grid(("machine 2", "machine 1", "machine G"))
    data = read("bus,unit,probability\n10,01,0.1\n30,g,0.2\n", grid)
    assert data.generators.tolist() == [0, 0.1, 0.2]


@pytest.mark.parametrize(
    "text",
    [
        'bus,to_bus,rate,hours\n20,30,0.5,"1,200"\n',
        "bus;to_bus;rate;hours\n20;30;0,5;1.200\n",
        "bus;to_bus;rate;hours\n20;30;0,5;1\u00a0200,0\n",
    ],
)
def test_thousands_marks_follow_the_files_decimal_mark(read, text):
    assert read(text).branches[2] == pytest.approx(600 / 9360)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("branch,,10,20,,,,,0.1", r"matches row 0 \(circuit 1\), row 1 \(circuit 2\)"),
        ("branch,,10,20,3,,,,0.1", "no branch has bus 10, to_bus 20, circuit 3"),
        ("branch,,10,99,,,,,0.1", "no branch has"),
        ("branch,,10,,,,,,0.1", "no branch is named"),
        ("branch,2,10,20,,,,,0.1", "does not have.*from 0"),
        ("branch,0,10,10,,,,,0.1", "does not have"),
        ("branch,0,,,2,,,,0.1", "does not have circuit 2"),
        ("branch,4,,,,,,,0.1", "no branch row 4"),
        ("branch,-1,,,,,,,0.1", "0 or more"),
        ("branch,0.5,,,,,,,0.1", "whole number"),
        ("branch,,30,10,,,,,0.1", "already on line 2"),
        ("generator,,10,,,,,,0.1", "say which in a column unit"),
        ("generator,,10,20,,,,,0.1", "no to_bus"),
        ("cable,0,,,,,,,0.1", "write branch or generator"),
        (",0,,,,,,,0.1", "may be a branch or a generator"),
        ("branch,0,,,,,,,2", "write 2%"),
        ("branch,0,,,,,,24,", "both outages_per_year and repair_hours"),
        ("branch,0,,,,,0.5,24,0.1", "keep only one"),
        ("branch,0,,,,,,,low", "'low'; give a number"),
        ("branch,0,,,,,,,0,1", "more cells"),
    ],
)
def test_refusals_name_the_line(read, line, message):
    with pytest.raises(InputError, match=f"line 4: .*{message}"):
        read(f"{FULL.splitlines()[0]}\nbranch,3,,,,,,,0.1\n\n{line}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header"),
        ("row,probability\n", "no rows"),
        ("bus,from_bus,probability\n1,2,0\n", "both mean bus"),
    ],
)
def test_bad_headers(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


EDIT = st.tuples(
    st.integers(0, len(FULL)),
    st.integers(0, 6),
    st.sampled_from(["", *',;\t\n"%-.09\0é', "1e308", "nan", "sep="]),
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(EDIT, min_size=1, max_size=3))
def test_a_mangled_file_gives_probabilities_or_an_input_error(read, edits):
    text = FULL
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    try:
        probabilities = np.concatenate(read(text))
    except InputError:
        return
    assert np.all((probabilities >= 0) & (probabilities <= 1))


@pytest.mark.parametrize("rate", ["Outage Rate (/yr)", "Failure Rate (1/yr)", "Outages per year"])
def test_headings_with_units(read, rate):
    data = read(f"From Bus Number,To Bus Number,Ckt,{rate},MTTR (h)\n10,20,2,0.5,24\n")
    assert data.branches[1] == pytest.approx(12 / 8772)
    assert repr(data) == "<OutageData: 1 of 4 branches and 0 of 3 generators can fail>"


def test_headings_that_are_not_understood_are_named(read):
    with pytest.raises(InputError, match="not understood: 'Outage Rate'"):
        read("Title\nFrom Bus,To Bus,Outage Rate,MTTR\n20,30,0.5,24\n")
