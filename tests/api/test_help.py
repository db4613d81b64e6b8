"""`help()` is a manual: all that is public is described, and its examples run."""

import dataclasses
import doctest
import inspect
import pydoc
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import fastcascade as fc
from docs.public_names import PUBLIC, is_called, members, names_in, parameters, section
from fastcascade import benchmarks, compiled, plots
from fastcascade._api import models
from fastcascade._model.options import OPTIONS

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

EVERYTHING = {module.__name__: module for module in (fc, plots, compiled, benchmarks)} | PUBLIC
EVERYTHING |= {f"{name}.{key}": x for name in PUBLIC for key, x in members(PUBLIC[name]).items()}
CALLABLES = {name: thing for name, thing in EVERYTHING.items() if callable(thing)}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
# Only the library makes these.
GIVEN_BACK = """Grid Result Comparison Proposal State Estimate Frequency Bounds Cascade Stage
    Failure Change Plan OutageData ContingencyList Screening InputError Interrupted
    FastcascadeWarning Blackout ChronologicalResult Cascades benchmarks.Problem"""


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_has_a_docstring_of_its_own(name):
    summary = (EVERYTHING[name].__doc__ or "").partition("\n")[0]
    assert summary.endswith(".")  # which the signature that a dataclass makes up does not


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in GIVEN_BACK.split()])
def test_its_parameters_are_described(name):
    thing = CALLABLES[name]
    assert is_called(thing)
    assert sorted(names_in(thing, "Parameters")) == sorted(x.name for x in parameters(thing))


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in CLASSES])
def test_what_it_returns_is_described(name):
    returns = inspect.signature(CALLABLES[name]).return_annotation is not None
    assert bool(section(CALLABLES[name], "Returns")) == returns


@pytest.mark.parametrize("name", [x for x in CLASSES if dataclasses.is_dataclass(CLASSES[x])])
def test_its_fields_are_described(name):
    kind = CLASSES[name]
    described = [
        field
        for base in kind.__mro__
        for title in ("Parameters", "Attributes")
        for field in names_in(base, title)
    ]
    assert sorted(described) == sorted(field.name for field in dataclasses.fields(kind))


@pytest.mark.parametrize("name", CALLABLES)
def test_its_source_and_its_help_are_found(name):
    thing = CALLABLES[name]
    word = "class" if name in CLASSES else "def"
    assert f"{word} {thing.__name__}" in inspect.getsource(thing)
    assert thing.__doc__.partition("\n")[0] in pydoc.render_doc(thing)


@pytest.mark.parametrize("name", [x for x in EVERYTHING if ">>>" in (EVERYTHING[x].__doc__ or "")])
def test_its_examples_run(name):
    text, report = inspect.getdoc(EVERYTHING[name]), []
    test = doctest.DocTestParser().get_doctest(text, {"fc": fc, "np": np}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("indent", ["", "    "], ids=["Python 3.13", "earlier"])
def test_the_options_are_indented_as_their_docstring_is(indent, monkeypatch):
    text = "Parameters\n----------\ngrid : Grid\n    A grid.\n**options\n    Listed here.\n"
    monkeypatch.setattr(fc.Model, "__doc__", "A model.\n\n" + textwrap.indent(text, indent))
    monkeypatch.delattr(fc.Model.__init__, "__signature__")
    models._declare_options()
    assert sorted(names_in(fc.Model, "Parameters")) == sorted(["grid", *OPTIONS])
    assert f"\n{indent}margin : float, optional\n{indent}    Raise" in fc.Model.__doc__


def test_the_options_need_no_docstrings():
    code = "import fastcascade as fc; print(fc.Model(fc.load_grid('rts24'), margin=2).margin)"
    done = subprocess.run([sys.executable, "-OO", "-c", code], capture_output=True, text=True)
    assert done.stdout == "2.0\n", done.stderr
