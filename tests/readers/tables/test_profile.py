import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastcascade._base.errors import InputError
from fastcascade._readers.profile import load_profile

pytestmark = pytest.mark.filterwarnings("ignore:.*was read with")  # see test_profile_columns


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("profile") / "load.csv"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return load_profile(path, **options)

    return read


def test_rts79_has_its_published_shape():
    levels = load_profile("rts79")
    assert levels.shape == (52 * 7 * 24,)
    assert levels.max() == 1
    assert levels.mean() == pytest.approx(0.614, abs=5e-4)  # the system's annual load factor


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.85\n1\n",
        "level\n50%\n85 %\n100%\n",
        "Load (%)\n50\n85\n100\n",
        "Anteil\n0,5\n0,85\n1\n",
        'level\n"0,5"\n"0,85"\n1\n',
        "hour,load\n1,0.5\n2,0.85\n3,1",
        "1,0.5\n2,0.85\n3,1\n",
        "hour,2030\n1,0.5\n2,0.85\n3,1\n",
        "series,value\nload,0.5\nload,0.85\nload,1\n",
        ",winter\n0,0.5\n1,0.85\n2,1\n",
        "Stunde;Last\r\n1;0,5\r\n2;0,85\r\n3;1\r\n",
        "sep=:\nhour:load\n1:0.5\n2:0.85\n3:1\n",
        "Timestamp\tShare\n2024-01-01 00:00\t5e-1\n2024-01-01 01:00\t.85\n2024-01-01 02:00\t1\n",
        "Load\nYear,2024\n,\nHOUR,LOAD,,\n\n1,0.5,,\n,,,\n2,0.85,,\n3,1,,\n\n",
        "Winter, north; draft\n\nHour;Level\n1;0,5\n2;0,85\n3;1\n",
        "# written by hand\n0.5\n0.85\n1.0\n",
    ],
)
def test_layouts(read, text):
    assert read(text).tolist() == [0.5, 0.85, 1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read("Süd;Nord\n0,5;0,6\n", encoding, column="SÜD").tolist() == [0.5]


def test_a_column_may_be_named_by_a_number(read):
    assert read("hour,2030,2040\n1,0.5,0.6\n2,0.7,0.8\n", column="2040").tolist() == [0.6, 0.8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hour,north,south\n1,0.5,0.6\n", "several columns.*--profile-column.*'north', 'south'"),
        ("0,53\n0,61\n", "several columns"),
        ("load\n0.5\nload\n0.6\n", "line 3"),
        ("load\n1530.5\n1600\n", "line 2.*looks like power.*divide"),
        ("load (MW)\n1.5\n2.1\n", "looks like power"),
        ("load %\n0.5\n0.9\n", "look like fractions"),
        ("load\n0.5\n-0.1\n", "line 3.*0 or more"),
        ("load\n#N/A\n0.5\n", "line 2.*'#N/A'"),
        ("load\n0.5\nnan\n", "line 3"),
        ("hour,load\n1,0.5\n2,\n3,0.6\n", "line 3.*empty"),
        ("hour,load\n1,0,5\n2,0,6\n", "line 2.*more cells"),
        ("season,load\nwinter,0.5\nAverage,0.5\n", "line 3.*delete"),
        ('hour,load,note\n1,0.5,"cold\n2,0.6,\n', "line 2.*unclosed quote"),
        ('hour,load\n1,"1,050"\n', "may be 1050"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_unknown_column_lists_the_known_ones(read):
    with pytest.raises(InputError, match=r"no column named 'east'.*'north'"):
        read("hour,north\n1,0.5\n", column="east")


@pytest.mark.parametrize(
    ("source", "message"), [("a.xls", "xlsx or CSV"), ("absent.csv", "not exist"), ([0.5], "list")]
)
def test_bad_sources(source, message):
    with pytest.raises(InputError, match=message):
        load_profile(source)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*'01259.,;\t\n\n"%-e #²٣', "load", "hour", "sep=", "0.5", "e999"]))
)
def test_any_text_gives_levels_or_an_input_error(read, pieces):
    try:
        levels = read("".join(pieces))
    except InputError:
        return
    assert len(levels)
    assert np.all((levels >= 0) & (levels <= 3))
