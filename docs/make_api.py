"""Write api.md from the docstrings, and from the wording of the warnings. `make docs` runs this."""

import doctest
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from string import Formatter
from typing import Any

import fastcascade as fc
from fastcascade import benchmarks, compiled, plots
from fastcascade._analysis.replay import Failure, Stage
from fastcascade._base.diagnostics import wordings
from fastcascade._base.estimate import Frequency
from fastcascade._grid.contingency_list import ContingencyList
from fastcascade._grid.outage_data import OutageData
from fastcascade._model.options import OPTIONS
from fastcascade._physics.contingencies import Screening
from fastcascade._sampling.from_standing import Cascades

PAGE = Path(__file__).with_name("api.md")
# Users get these back, though they are not exported.
RETURNED = (OutageData, ContingencyList, Screening, Cascades, Stage, Failure, Frequency)
PUBLIC: dict[str, Any] = {
    **{name: getattr(fc, name) for name in fc.__all__ if name != "__version__"},
    **{kind.__name__: kind for kind in RETURNED},
    **{f"plots.{name}": getattr(plots, name) for name in plots.__all__},
    **{f"compiled.{name}": getattr(compiled, name) for name in compiled.__all__},
    **{f"benchmarks.{name}": getattr(benchmarks, name) for name in benchmarks.__all__},
}
SECTIONS = {
    "Inputs": """load_grid Grid load_outage_data OutageData load_profile load_contingencies
        ContingencyList Conditions load_conditions random_loads Ramp Curve Relays CommonMode""",
    "Models": "Model State Screening Cascades CustomModel",
    "Running": """simulate MCS SIS Splitting estimate Proposal chronological compare
        enumerate_cascades dangerous_pairs rank_contingencies load_result merge""",
    "Results": """Result ChronologicalResult Estimate Frequency Table Comparison Change Plan
        Cascade Stage Failure Blackout Bounds""",
    "Plots": " ".join(f"plots.{name}" for name in plots.__all__),
    "Compiled code": " ".join(f"compiled.{name}" for name in compiled.__all__),
    "Benchmarks": "benchmarks.problems benchmarks.Problem benchmarks.score",
    "Errors": "InputError Interrupted FastcascadeWarning",
}
POINTERS = """\
Each entry below is the first line of a docstring. `help(fc.simulate)` and the like have the rest:
every parameter, its unit and range, and the columns of each table. [The model](model.md#terms)
defines the terms."""
WARNINGS = """\
Each warning has a code, which stays the same when its wording changes. Filter by it, or read it
from an estimate:

```python
import warnings

warnings.filterwarnings("ignore", category=fc.FastcascadeWarning["synthetic-limits"])

with warnings.catch_warnings(action="ignore", category=fc.FastcascadeWarning["not-reached"]):
    estimate = fc.simulate(model, 100, seed=1).probability(20_000)
assert estimate.warning.code == "not-reached"
```"""


def members(thing: Any) -> dict[str, Any]:
    """The public methods and properties that a class itself defines."""
    own = vars(thing) if inspect.isclass(thing) else {}
    return {
        name: member
        for name, member in own.items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }


def section(thing: Any, title: str) -> str:
    """One section of a NumPy-style docstring, or nothing."""
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing) or "")
    return found[1] if found else ""


def names_in(thing: Any, title: str) -> list[str]:
    """Those that its Parameters or its Attributes describe."""
    heads = re.findall(r"(?m)^\S[^:\n]*", section(thing, title))
    return [name.strip("* ") for head in heads for name in head.split(",")]


def parameters(thing: Any) -> list[inspect.Parameter]:
    return [x for x in inspect.signature(thing).parameters.values() if x.name != "self"]


def is_called(thing: Any) -> bool:
    """Users call every function, but only the classes that describe their parameters."""
    return not inspect.isclass(thing) or thing is fc.MCS or bool(section(thing, "Parameters"))


def signature(thing: Any) -> str:
    if thing is fc.Model:
        return "(grid, failure=None, **options)"
    bare = [x.replace(annotation=x.empty) for x in parameters(thing)]
    text = str(inspect.Signature(bare)).replace("'", '"')
    for name, field in getattr(thing, "__dataclass_fields__", {}).items():
        if callable(field.default_factory):
            text = text.replace(f"{name}=<factory>", f"{name}={field.default_factory.__name__}()")
    return text


def summary(thing: Any) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def entry(name: str, thing: Any) -> Iterator[str]:
    """A class's attributes follow its summary, and its methods stand under it."""
    own = members(thing)
    methods = {key: x for key, x in own.items() if inspect.isfunction(x)}
    attributes = [x for x in (*names_in(thing, "Attributes"), *own) if x not in methods]
    listed = ", ".join(f"`{x}`" for x in attributes)
    if thing is fc.Model:
        listed = "`grid`, and each option in the table below"
    has = f" It has {listed}." if listed else ""
    yield f"- `{name}{signature(thing) if is_called(thing) else ''}`: {summary(thing)}{has}"
    for key, method in methods.items():
        yield f"  - `{key}{signature(method)}`: {summary(method)}"


def introduction() -> Iterator[str]:
    _, _, text = (inspect.getdoc(fc) or "").partition("\n\n")
    yield text.partition("\n\nExamples\n")[0]
    examples = doctest.DocTestParser().get_examples(section(fc, "Examples"))
    imports, *rest = (example.source for example in examples)
    yield f"```python\n{imports}\n{''.join(rest)}```"


def options_table() -> str:
    rows = ["| Option of `Model` | Default | Meaning |", "|---|---|---|"]
    for name, declared in OPTIONS.items():
        default = repr(declared.default).replace("'", '"')
        meaning = declared.help.partition(". ")[0].rstrip(".")
        if declared.choices:
            meaning += f" ({re.sub('[{}]', '', declared.takes)})"
        rows.append(f"| `{name}` | `{default}` | {meaning} |")
    return "\n".join(rows)


def warnings_table() -> str:
    rows = ["| Code | Meaning |", "|---|---|"]
    for code, wording in wordings().items():
        if not wording.get("expected"):
            text = wording.get("means") or wording.get("brief") or wording["reason"]
            parts = Formatter().parse(text)
            text = "".join(words + "…" * (field is not None) for words, field, _, _ in parts)
            text = re.sub("…( ?…)+", "…", text.rstrip("."))
            if not re.match(r"\w*[_=]", text):  # a keyword keeps its case
                text = text[0].upper() + text[1:]
            rows.append(f"| `{code}` | {text} |")
    return "\n".join(rows)


def page() -> str:
    if unplaced := PUBLIC.keys() - " ".join(SECTIONS.values()).split():
        raise LookupError(f"add {', '.join(sorted(unplaced))} to SECTIONS")
    parts = [
        "<!-- `make docs` writes this page. Edit the docstrings, or make_api.py. -->",
        "# Python API",
        *introduction(),
        POINTERS,
    ]
    for title, names in SECTIONS.items():
        lines = [line for name in names.split() for line in entry(name, PUBLIC[name])]
        parts += [f"## {title}", "\n".join(lines)]
        if "Model" in names.split():
            parts.append(options_table())
    return "\n\n".join([*parts, "## Warnings", WARNINGS, warnings_table()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
