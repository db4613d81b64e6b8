import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._readers.matpower.matlab import limits, scanner
from tests.readers.matpower.samples import SETUP, VALUES
from tests.readers.small_case import GENCOST, as_dict, as_text, assert_same

TEXT = as_text()
NEXT_LINE = TEXT.count("\n") + 1


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "small.m"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_grid(path)

    return load


FORMS = {
    "plain": TEXT,
    "commas": TEXT.replace("\t", ","),
    "no semicolons": TEXT.replace(";", ""),
    "continuations": TEXT.replace("\t", " ...\n"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "closing end": TEXT + "end\n",
    "other struct": as_text("grid.", "function [grid] = Liège-2030()"),
    "script": as_text(header=""),
    "loose variables": as_text("", ""),
    "version 1": as_text("", "function [baseMVA, bus, gen, branch, areas, gencost] = old"),
    "version 1, no areas": as_text("", "function [baseMVA, bus, gen, branch, gencost] = old"),
    "ragged costs": TEXT.replace("30\t0\t0;", "30\t0;"),
    "disabled block": TEXT + "on = 0;\nif on\n mpc.bus(:, 3) = 0;\nend\n",
    "block comment": TEXT + "%{\nmpc.baseMVA = 1;\n%}\n",
    "odd extra tables": TEXT + "mpc.a = [1 'x'; 2 'y'];\nmpc.b = [1 2; 3];\nmpc.if.map = [1 2];",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_grid(load, form):
    assert_same(load(FORMS[form]), load_grid(as_dict()))


def test_statements_after_the_tables_take_effect(load):
    grid = load(
        TEXT
        + """
        define_constants;
        Zbase = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / Zbase;
        mpc.bus(:, [PD, QD]) = 1.1 * mpc.bus(:, [PD, QD]) / 1e3;
        """
    )
    assert grid.total_load == pytest.approx(0.16555)
    assert inner_of(grid).branches.reactance[0] == pytest.approx(0.1 / 529)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    "names",
    ["{'Liège ';\n'B''s';\n'5%'}", "{'Liège', 'B''s', '5%'}", "['Liège'; 'B''s  '; '5%   ']"],
)
def test_names(load, names, encoding):
    text = f"{TEXT}mpc.bus_name = {names};\nmpc.gen_name = {{'G1' 'Oil'; 'G2' 'Coal'}};"
    grid = load(text, encoding)
    assert list(inner_of(grid).buses.name) == ["Liège", "B's", "5%"]
    assert list(inner_of(grid).units.name) == ["G1", "G2"]
    assert len(grid.assumptions) == (encoding == "latin-1")


def test_text_in_costs_does_not_stop_the_load(load):
    grid = load(TEXT + f"mpc.gencost = [{GENCOST[0]}; 2 'free'];")
    assert "costs were left out" in grid.assumptions[0]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(1.1, mpc);",
        "system('date');",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus_name{1} = 'A';",
        "load other.mat",
        "end, mpc.baseMVA = 1;",
        "function y = sqrt(x)",
        "mpc.f = @sin;",
    ],
)
def test_unknown_statement_is_an_error_with_its_line(load, statement):
    with pytest.raises(InputError, match=rf"small\.m, line {NEXT_LINE + 3}: .*not understood"):
        load(f"{TEXT}%{{\nremark\n%}}\n{statement}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no baseMVA or bus"),
        ("function mpc = empty", "does not make it a struct"),
        (TEXT[: TEXT.index("mpc.branch")], "no branch"),
        (TEXT[: TEXT.index("90.5")], "line 4: .*truncated"),
        (TEXT.replace("];", "", 1), "line 4: .*runs into the next statement"),
        (TEXT.replace("90.5\t", ""), "line 6: this row has 12 values where others have 13"),
        (TEXT.replace("10\t3\t", "10\t"), "line 5: this row has 12"),
        (TEXT.replace("90.5", "'90.5'"), "line 6: .*holds text"),
        (TEXT.replace("90.5", "9O.5"), "line 6: "),
        (TEXT.replace(".", ",").replace("mpc,", "mpc."), "line 5: .*commas inside"),
        (as_text(header="") + "other = mpc;", "several cases"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_damaged_file(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (limits, "MAX_LINES", 10, "10 lines"),
        (limits, "MAX_CELLS", 100, "100 values"),
        (scanner, "MAX_TOKENS", 20, "20 words and symbols"),
    ],
)
def test_limits_on_size(load, monkeypatch, module, limit, value, message):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=f"over the limit of {message}"):
        load(TEXT)


def pieces(text):
    return re.findall(r"[\w.]+|\W", text)


RICH = TEXT + SETUP + "mpc.bus_name = {'A'; 'B'; 'C'};\nmpc.bus(:, 3) = mpc.bus(:, 3) * k;\n"
PIECES = sorted({*pieces(RICH + "".join(text for text, _ in VALUES)), "1e999", "[]", "é", "\0", ""})


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(VALUES), st.integers(0, 2**32))
def test_mangled_file_gives_a_grid_or_an_input_error(load, statement, seed):
    random = np.random.default_rng(seed)
    parts = [pieces(RICH), pieces(statement[0])]
    mangled = parts[random.integers(2)]
    for start in random.integers(len(mangled), size=random.integers(1, 4)):
        mangled[start : start + random.integers(3)] = [PIECES[random.integers(len(PIECES))]]
    try:
        grid = load("".join(parts[0] + parts[1]))
    except InputError as error:
        sound = "\n" not in str(error)
    else:
        sound = np.isfinite([grid.total_load, *inner_of(grid).branches.reactance]).all()
    assert sound
