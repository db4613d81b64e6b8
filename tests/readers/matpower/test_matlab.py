"""The language of case files. The expected values agree with GNU Octave's."""

import numpy as np
import pytest
from numpy import inf, nan

from fastcascade._readers.matpower.matlab.evaluator import evaluate
from fastcascade._readers.matpower.matlab.limits import ScriptError
from fastcascade._readers.matpower.matlab.parser import Parser
from fastcascade._readers.matpower.matlab.scanner import scan, without_block_comments

SETUP = "a = [1 2 3; 4 5 6]; v = [7 8 9]; k = 2;\n"
VALUES = [
    ("x = [1 -2]", [[1, -2]]),
    ("x = [1 - 2]", [[-1]]),
    ("x = [1-2, 3 +4, 5 + 6, - 7]", [[-1, 3, 4, 11, -7]]),
    ("x = [k -1 (k -1) k (1)]", [[2, -1, 1, 2, 1]]),
    ("x = [1, 2,; 3 ,4;;]", [[1, 2], [3, 4]]),
    ("x = [1 ... why\n 2; ...\n 3 4 % it's ]\n % 9 9\n\n 5 6]", [[1, 2], [3, 4], [5, 6]]),
    ("x = [1 2\n%{\n3 4\n%{\n%}\n5 6\n%}\n7 8]", [[1, 2], [7, 8]]),
    ("x = [Inf -inf NaN .5 5. 1E-2 1d2]", [[inf, -inf, nan, 0.5, 5, 0.01, 100]]),
    ("x = [1 2; 50/4 12/sqrt(9); 3 4]", [[1, 2], [12.5, 4], [3, 4]]),
    ("x = [-2^2, 2^-1, 2^3^2, 8/2/2, 1+2*3, 1/0, ~0+1]", [[-4, 0.5, 64, 2, 7, inf, 2]]),
    ("x = 2.^v(1:2) + 1./[1 2]", [[129, 256.5]]),
    ("x = [v' v.']", [[7, 7], [8, 8], [9, 9]]),
    ("x = a * v'", [[50], [122]]),
    ("x = [1:k+1, 5:-2:1, 3:2]", [[1, 2, 3, 5, 3, 1]]),
    ("x = numel(0:0.1:0.3)", [[4]]),
    ("x = a(end, [1 end-1])", [[4, 5]]),
    ("x = a(:)'", [[1, 4, 2, 5, 3, 6]]),
    ("x = a(a > 2)", [[4], [5], [3], [6]]),
    ("x = a([1 2; 3 4])", [[1, 4], [2, 5]]),
    ("x = v([1; 3])", [[7, 9]]),
    ("x = a(a(:, 1) == 4 | false, :)", [[4, 5, 6]]),
    ("x = a; x(:, [1 3]) = x(:, [3 1]) / 2", [[1.5, 2, 0.5], [3, 5, 2]]),
    ("x = a; x([2 1], :) = x", [[4, 5, 6], [1, 2, 3]]),
    ("x = a; b = x; b(1) = 0; s.t = x; s.t(2) = 0", [[1, 2, 3], [4, 5, 6]]),
    ("s.t = v; u = s; u.t(1) = 0; x = s.t", [[7, 8, 9]]),
    ("x = a; x(x > 4) = 0; x(3) = 9", [[1, 9, 3], [4, 0, 0]]),
    ("x = v; x(end+2, :) = 1", [[7, 8, 9], [0, 0, 0], [1, 1, 1]]),
    ("x(2) = 5", [[0, 5]]),
    ("x = []; x(:, 2) = [1; 2]", [[0, 1], [0, 2]]),
    ("x = v > 7; x(1) = 5", [[1, 1, 1]]),
    ("x = a; x(1, :) = []; x(:, 2) = []", [[4, 6]]),
    ("x = a; x(find(v > 99), 1) = 0", [[1, 2, 3], [4, 5, 6]]),
    ("x = [sum(a) sum(v) max(v) min(k, 1) any(v > 8) all(v > 8)]", [[5, 7, 9, 24, 9, 1, 1, 0]]),
    ("x = [size(a) size(a, 2) length(a) isempty([])]", [[2, 3, 3, 3, 1]]),
    ("x = [zeros(1, 2) ones(size(k)) repmat(k, 1, 2)]", [[0, 0, 1, 2, 2]]),
    ("x = [round([0.5 -2.5]) cos(pi) ismember([1 8], v)]", [[1, -3, -1, 0, 1]]),
    ("if k == 1, x = 1; elseif k > 1 && ~isinf(k), x = 2; else, x = 3; end", [[2]]),
    ("x = 1; if v > 7, x = unknown(1); end; if [], x = 2; end", [[1]]),
    ("x = 1 || unknown", [[1]]),
    ("[~, ~, ~, OFF, ~, ~, P] = idx_bus; x = [OFF P]", [[4, 3]]),
    ("define_constants; x = [ANGMIN PF PC1 MU_PMAX APF COST]", [[12, 14, 11, 22, 21, 5]]),
]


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
