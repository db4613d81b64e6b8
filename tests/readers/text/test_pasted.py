"""Text that passed through a page, a PDF or a careless exporter."""

import re

import numpy as np
import pytest

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from tests.readers.psse.samples import raw
from tests.readers.small_case import as_text, assert_same

M = as_text() + (
    "mpc.bus_name = {\n'North 1';\n'B-2';\n'C';\n};\ndefine_constants;\n"
    "mpc.bus(:, PD) = ... it's scaled\n [0 2e-1 -3]' * 10 + 90;\n"
)
RAW = raw(transformer="1,-2,0\n0,1e-1\n1,0,-5\n1", branch="1 2 'A' 0.01 0.1")
TEXTS = {".m": M, ".raw": RAW}


@pytest.fixture
def load(tmp_path):
    def load(text, suffix=".m"):
        (tmp_path / f"case{suffix}").write_text(text, encoding="utf-8")
        return load_grid(tmp_path / f"case{suffix}")

    return load


PASTES = {
    "no-break spaces": (r"[ \t]", "\xa0"),
    "thin spaces": (r"[ \t]", "\u2009"),
    "zero-width spaces": (r"([,;\t\n])", "\u200b\\1\ufeff"),
    "soft hyphens": (r"(0\.)(1)", "\\1\xad\\2"),
    "minus signs": (r"(?<!B)-", "\u2212"),
    "en dashes": (r"(?<!B)-", "\u2013"),
    "curly quotes": (r"'([\w -]+)'", "\u2018\\1\u2019"),
    "closing quotes only": ("'", "\u2019"),
    "double quotes": (r"'([\w -]+)'", "\u201c\\1\u201d"),
    "form feeds": (r"\n(?=0,1e|20\t)", "\n\f\n\f"),
    "line separators": (r"\n", "\u2028"),
    "full-width marks": (r",(?=[ \d])", "\uff0c"),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("paste", PASTES)
def test_pasted_text_gives_the_same_grid_and_a_note(load, suffix, paste):
    plain = load(TEXTS[suffix], suffix)
    grid = load(re.sub(*PASTES[paste], TEXTS[suffix]), suffix)
    assert_same(grid, plain)
    [note] = set(grid.assumptions) - set(plain.assumptions)
    assert "page or a PDF" in note


def test_ellipsis_ligature_and_block_comment(load):
    text = M.replace("...", "\u2026").replace("fi", "\ufb01") + "%{\xa0\nmpc.baseMVA = 1;\n\xa0%}\n"
    assert_same(load(text), load(M))


@pytest.mark.parametrize("quotes", ["''", "\u2018\u2019"])
@pytest.mark.parametrize(("suffix", "old"), [(".m", "'North 1'"), (".raw", "'NORTH'")])
def test_names_and_comments_are_left_alone(load, suffix, old, quotes):
    name = "L\u2019Isle\u2013She\ufb03eld \u201cA\u201d\u2026"
    comment = "% \u2212\xa0\n" if suffix == ".m" else "/ \u2212\xa0\n"
    grid = load(comment + TEXTS[suffix].replace(old, name.join(quotes)), suffix)
    assert inner_of(grid).buses.name[0] == name
    assert any("PDF" in note for note in grid.assumptions) == (quotes != "''")


def test_a_space_between_digits(load):
    assert load(raw(load="2,'1',1,1,1,1\u202f200.5,10"), ".raw").total_load == 1200.5
    assert_same(load(M.replace("10\t100", "10\xa0100")), load(M))


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".raw", raw(load="2 '1' 1 1 1 1\u202f200 10"), "line 8: .*thousands"),
        (".m", M.replace("90.5", "1\u2009090.5"), "line 6: .*thousands"),
        (".m", M.replace("\t50\t-50", "\t1\u2009500\t-50"), "line 10: .*thousands"),
        (".m", M.replace("\t-50", "\t\u2014\t50"), "line 10: a dash stands alone"),
        (".m", M.replace("\n20\t2", "\n\u2026\n20\t2"), "line 7: a lone ellipsis"),
        (".m", M.replace("90.5", "9\xd710\u22121"), "line 6: the character '\xd7'"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_could_change_a_figure_is_refused(load, suffix, text, message):
    with pytest.raises(InputError, match=message):
        load(text, suffix)


@pytest.mark.parametrize("layout", ["\n'{}';\n'B''s';\n'C';\n", "'{}', 'B''s', 'C'"])
@pytest.mark.parametrize("name", ["O'Hare 115", "Jones' Mill", "Jones'", "Rock 'n' Roll", "A'b'c"])
def test_apostrophes_that_are_not_doubled(load, name, layout):
    grid = load(as_text() + "mpc.bus_name = {" + layout.format(name) + "};")
    assert inner_of(grid).buses.name.tolist() == [name, "B's", "C"]
    assert "Apostrophes" in grid.assumptions[0]


@pytest.mark.parametrize("name", ["118_bus", "Peak (2030) + O'Hare"])
def test_any_file_name_as_the_functions_name(load, name):
    assert_same(load(as_text(header=f"function mpc = {name}")), load(as_text()))


@pytest.mark.parametrize("none", ["1.7976931348623157E308", "1e20", "Infinity", "INF"])
def test_placeholders_are_no_limits(load, none):
    grid = load(as_text().replace("\t110\t", f"\t{none}\t").replace("\t200\t", f"\t{none}\t"))
    assert inner_of(grid).branches.ratings[0].tolist() == [100, np.inf, 120]
    assert inner_of(grid).units.capacity[0] == np.inf
    assert grid.assumptions
