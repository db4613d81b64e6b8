import json
from pathlib import Path

import fastcascade as fc


def test_flow_is_a_flag_and_a_key_of_a_study_file(cli):
    cli("run ieee14 --flow ac --samples 500 --seed 1 --output flag.zip")
    Path("plan.toml").write_text(
        'grid = "ieee14"\nsamples = 500\nseed = 1\nlevels = [10]\nmodel = { flow = "ac" }\n'
    )
    stored = fc.load_result("flag.zip")
    assert stored.model.flow == "ac"
    assert f"{stored.probability(10).value:.3g}" in cli("study plan.toml").out


def test_the_ac_check_is_one_flag(cli):
    command = "run ieee14 --samples 5000 --seed 1 --level 10 --ac-check"
    rows = json.loads(cli(f"{command} --json").out)["ac_check"]
    table = fc.simulate(fc.Model(fc.load_grid("ieee14")), 5000, seed=1).ac_check(10)
    assert [row["ac_shed"] for row in rows] == list(table["ac_shed"])
    assert "AC" in cli(command).out
