"""Storage on the command line, and in a study's file."""

import json
from pathlib import Path

import pytest

from fastcascade._cli.study.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

STUDY = """\
grid = "rts24"
levels = [50]

[model]
storage = "stores.csv"
outage_data = "rts79"

[options.more]
changes = [
  { with_new = "storage", bus = 3, power = 10, energy = 20, efficiency = 0.9, name = "Quay" },
  { with_changed = "storage", row = 0, in_service = false },
]

[options.other]
storage = "other.csv"
changes = [{ with_new = "storage", like = { bus = 9 }, power = 5 }]

[options.none]
without = ["storage"]

[options.economic]
dispatch = "economic"
"""


@pytest.fixture(autouse=True)
def sheets(tmp_path):
    (tmp_path / "stores.csv").write_text("bus,power,energy,efficiency\n8,150,600,0.85\n")
    (tmp_path / "other.csv").write_text("bus,power,energy,efficiency\n9,70,140,0.85\n")


def test_info_mentions_stores_only_where_there_are_some(cli):
    facts = json.loads(cli("info rts24 --storage stores.csv --json").out)
    assert [facts[x] for x in ("stores_in_service", "storage_mw", "storage_mwh")] == [1, 150, 600]
    assert "storage, MWh" in cli("info rts24 --storage stores.csv").out
    assert "stor" not in cli("info rts24").out


def test_bad_flags(cli):
    assert "only a pandapower net" in cli("info rts24 --storage own", 2).err
    assert "would overwrite" in cli("info rts24 --storage stores.csv --buses stores.csv", 2).err


def test_a_study_reads_adds_and_leaves_out_storage(tmp_path):
    (tmp_path / "a.toml").write_text(STUDY)
    plan = read_plan(str(tmp_path / "a.toml"))
    tables = {name: model.grid.storage for name, model in plan.models.items()}
    assert {name: x["power"][x["in_service"]].tolist() for name, x in tables.items()} == {
        "as built": [150],
        "more": [10],
        "other": [70, 5],
        "none": [],
        "economic": [150],
    }
    assert str(tmp_path / "other.csv") in plan.inputs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("energy = 20", "energy = 0", "options.more.changes[0]: energy is 0"),
        ("other.csv", "others.csv", "did you mean other.csv?"),
        ("stores.csv", "own", "model.storage: only a pandapower net"),
    ],
)
def test_bad_studies(cli, old, new, message):
    Path("a.toml").write_text(STUDY.replace(old, new))
    assert message in cli("study a.toml --check", 2).err
