"""The language of case files. The expected values agree with GNU Octave's."""

import numpy as np
import pytest

from fastcascade._readers.matpower.matlab.evaluator import evaluate
from fastcascade._readers.matpower.matlab.limits import ScriptError
from fastcascade._readers.matpower.matlab.parser import Parser
from fastcascade._readers.matpower.matlab.scanner import scan, without_block_comments
from tests.readers.matpower.samples import SETUP, VALUES


def variables(text):
    return evaluate(Parser(scan(without_block_comments(SETUP + text))).script().body)


@pytest.mark.parametrize(("text", "expected"), VALUES)
def test_value(text, expected):
    np.testing.assert_array_equal(
        variables(text)["x"] * 1.0, np.array(expected, float), strict=True
    )


def test_return_stops_the_file():
    assert "x" not in variables("if k, return; end\nx = 1")


def test_cells_and_text():
    cells = variables("""x = {'5% ]; it''s', "b" 3; ['c' 'd'] k [1 2]}""")["x"]
    assert cells == [["5% ]; it's", "b", 3], ["cd", 2, None]]


def test_long_sum_needs_no_recursion():
    assert variables("x = 0" + " + 1" * 5000)["x"] == 5000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = sqrt(-1)", "not a real number"),
        ("x = (-8)^(1/3)", "not a real number"),
        ("x = 2i", "'i' at this point"),
        ("x = [1.5.3]", "at this point"),
        ("x = [1,,2]", "at this point"),
        ("x = {'a'1}", "at this point"),
        ("x = [1 21,7 0]", "commas inside its numbers"),
        ("x = 1 / v", "matrix form"),
        ("x = a + [1 2]", "do not agree"),
        ("x = a(3, 1)", "outside a 2 by 3 table"),
        ("x = a(0)", "no index"),
        ("a(1, :) = [1 2]", "does not fit"),
        ("a(1, 1) = []", "whole rows or columns"),
        ("a.b = 1", "not a struct"),
        ("x = 'a' + 1", "text"),
        ("x = 'open", "never closed"),
        ("%{\nx = 1", "never closed"),
        ("if k\nx = 1", "has no end"),
        ("if NaN, end", "neither true nor false"),
        ("Inf = 3", "assigning to Inf"),
        ("x = zeros(1e5)", "limit of .* cells in an array"),
        ("x = ones(0, 1e300)", "limit"),
        ("x = 1:1e300", "limit"),
        ("x = (1:1e5)' + (1:1e5)", "limit"),
        ("x = repmat(a, 1e4)", "limit"),
        ("a(1e6, 1e6) = 1", "limit"),
        ("x = a(ones(1, 1e5), ones(1, 1e5))", "limit"),
        ("s = 'ab';" + "s = [s s];" * 60, "limit"),
        ("s.a = 1;" + "s.a = s;" * 60, "levels of nesting"),
        ("x = " + "(" * 999, "levels of nesting"),
        ("if 1, " * 999, "levels of nesting"),
        ("x = false(4000);" + "y = x;" * 20, "cells computed"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(ScriptError, match=message):
        variables(text)


def test_deepest_nesting_allowed_fits_the_stack():
    operators = "0 || 1 && 0 | 1 & 1 == 1 : 0 + 1 * -1 ^ -abs("
    text = "if 1, " * 31 + "x = " + operators * 32 + "1" + ")" * 32 + ", end" * 31
    assert variables(text)["x"].shape == (1, 1)
