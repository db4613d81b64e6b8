"""Replays, shares, derivatives and what-ifs, against exact chains."""

import collections
import dataclasses
import functools
import itertools

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._analysis import likeliest, maintenance
from tests.cases import (
    FIVE_BUS_CURVE,
    errors_off,
    five_bus,
    five_bus_chain,
    five_bus_model,
    five_bus_paths,
    study_model,
)
from tests.reference import chains
from tests.reference.oracle import Oracle

LEVEL = 100


@pytest.fixture(scope="module", params=["mcs", "sis", "splitting", "learned"])
def result(request):
    if request.param == "learned":
        method = fc.estimate(five_bus_model(), 300, rtol=0.002, seed=1).method
    else:
        method = {"mcs": fc.MCS(), "sis": fc.SIS(2), "splitting": fc.Splitting([1, 100])}[
            request.param
        ]
    return fc.simulate(five_bus_model(), 600_000, method=method, seed=1)


def scaled_risk(factor, initial=None):
    initial = 0.05 * factor if initial is None else initial
    return chains.risk(
        five_bus_chain().paths(initial, chains.ramp(0.01 * factor, 0.5 * factor, 0.9, 1.4)), LEVEL
    )


def test_a_replay_is_the_cascade_that_was_drawn(result):
    exact = {path.stages: path for path in five_bus_paths()}
    for i in [0, *np.flatnonzero(result.n_outages > 2)[:15]]:
        cascade = result.cascade(i)
        path = exact[tuple(frozenset(stage.branches) for stage in cascade.stages)]
        assert (cascade.shed, cascade.sample) == (result.shed[i], result.sample[i])
        assert (cascade.shed, np.exp(cascade.log_probability)) == pytest.approx(
            path[1:], abs=1e-9, rel=1e-7
        )
        before = frozenset()
        for number, stage in enumerate(cascade.stages):
            loading = abs(five_bus_chain().respond(before, frozenset()).flows) / result.model.limits
            for failure in stage.failures:
                assert failure.loading == pytest.approx(loading[failure.row], abs=1e-7)
                assert failure.probability == pytest.approx(
                    FIVE_BUS_CURVE(failure.loading) if number else 0.05
                )
            before |= set(stage.branches)
            assert sum(stage.bus_shed.values()) == pytest.approx(stage.shed)
            assert sorted(itertools.chain(*stage.islands)) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("method", [fc.SIS(2), fc.Splitting([1, 100], method=fc.SIS(2))], ids=repr)
def test_path_probability_under_the_proposal(method):
    result = fc.simulate(five_bus_model(), 5000, method=method, seed=1)
    doubled = five_bus_chain().paths(0.1, lambda loading: 2 * FIVE_BUS_CURVE(loading))
    exact = {path.stages: path.probability for path in doubled}
    for i in result.largest(10)["cascade"]:
        cascade = result.cascade(i)
        stages = tuple(frozenset(stage.branches) for stage in cascade.stages)
        assert np.exp(cascade.log_proposal_probability) == pytest.approx(exact[stages])


def test_a_replay_names_units_groups_and_islands():
    group = fc.CommonMode(1, buses=[2])
    model = five_bus_model(
        failure=fc.Ramp(0, 0, 0), common_mode=[group], generator_failure=[1, 0, 0, 0, 0]
    )
    (stage,) = fc.simulate(model, 1, seed=1).cascade(0).stages
    assert [(f.kind, f.row) for f in stage.failures] == [("generator", 0), ("common mode", 0)]
    assert (stage.branches, stage.islands, stage.bus_shed) == (
        (0, 3),
        ((1, 3, 4, 5), (2,)),
        {2: 300},
    )


def test_lists(result):
    assert result.largest(3)["shed"].tolist() == sorted(result.shed)[:-4:-1]
    exact = sorted((p.probability for p in five_bus_paths() if p.shed >= LEVEL), reverse=True)
    table = result.likeliest(LEVEL, 5)
    np.testing.assert_allclose(table["probability"], exact[:5])
    assert np.exp(result.cascade(table["cascade"][2]).log_probability) == pytest.approx(exact[2])


def test_shares_and_derivatives(result):
    paths, table = five_bus_paths(), result.critical_branches(LEVEL)
    total = chains.risk(paths, LEVEL)
    assert sorted(table["branch"]) == list(range(6))
    for row in table:
        k, step = row["branch"], 1e-6 * np.eye(6)[row["branch"]]
        first = chains.risk(paths, LEVEL, lambda path, k=k: k in path.stages[0])
        later = chains.risk(
            paths, LEVEL, lambda path, k=k: any(k in stage for stage in path.stages[1:])
        )
        assert errors_off(row["initiator_share"], first / total) < 4
        assert errors_off(row["later_share"], later / total) < 4
        assert errors_off(row["derivative"], (scaled_risk(1, 0.05 + step) - total) / 1e-6) < 4
        assert errors_off(row["sensitivity"], (scaled_risk(1 + step) - total) / 1e-6) < 4


def test_the_errors_of_shares_and_derivatives_match_their_spread():
    method, rows = fc.Splitting([1, 100]), []
    for seed in range(100):
        table = fc.simulate(five_bus_model(), 20_000, method=method, seed=seed).critical_branches(
            LEVEL
        )
        rows.append(table[table["branch"].tolist().index(0)])
    for column in ("initiator_share", "later_share", "derivative", "sensitivity"):
        spread = np.std([row[column].value for row in rows], ddof=1)
        assert abs(spread / np.mean([row[column].stderr for row in rows]) - 1) < 3.5 * 0.071


@pytest.mark.parametrize(
    ("change", "initial", "curve"),
    [
        (
            {"scale": {0: 0.2, 3: 0.0}},
            0.05 * np.array([0.2, 1, 1, 0, 1, 1]),
            lambda x: FIVE_BUS_CURVE(x) * [0.2, 1, 1, 0, 1, 1],
        ),
        ({"scale": 1.8}, 0.09, lambda x: 1.8 * FIVE_BUS_CURVE(x)),
        ({"failure": fc.Ramp(0.04, 0.02, 0.3, 0.7, 1.6)}, 0.04, chains.ramp(0.02, 0.3, 0.7, 1.6)),
        (
            {"failure": fc.Curve([0, 0.5, 1], [0.01, 0.03, 0.02], 0.05)},
            0.05,
            lambda x: np.interp(x, [0, 0.5, 1], [0.01, 0.03, 0.02]),
        ),
    ],
    ids=["maintenance", "storm", "earlier ramp", "curve"],
)
def test_what_if(result, change, initial, curve):
    after, found = five_bus_chain().paths(initial, curve), result.what_if(LEVEL, **change)
    for name in ("probability", "risk"):
        new, old = (getattr(chains, name)(paths, LEVEL) for paths in (after, five_bus_paths()))
        assert errors_off(getattr(found, name), new) < 4
        assert errors_off(getattr(found, f"{name}_change"), new - old) < 4


def test_what_if_with_units_and_groups():
    units, group = np.array([0, 0, 0.02, 0, 0.05]), fc.CommonMode(0.02, branches=[0, 5])
    result = fc.simulate(
        five_bus_model(generator_failure=units, common_mode=[group]),
        300_000,
        method=fc.SIS(2),
        seed=1,
    )
    after = five_bus_chain().paths(
        0.025, lambda x: FIVE_BUS_CURVE(x) / 2, 2 * units, [(0.02, [0, 5])]
    )
    assert (
        errors_off(
            result.what_if(LEVEL, scale=0.5, generator_failure=2 * units).risk,
            chains.risk(after, LEVEL),
        )
        < 4
    )


def test_what_if_refuses_and_warns(study):
    result = fc.simulate(
        five_bus_model(failure=fc.Ramp([0, 1, 0.1, 0.1, 0.1, 0.1], 0)), 5000, seed=1
    )
    for failure in (
        fc.Ramp([0.1, 1, 0.1, 0.1, 0.1, 0.1], 0),
        fc.Ramp([0, 0.9, 0.1, 0.1, 0.1, 0.1], 0),
        fc.Ramp([0, 1, 0.1, 0.1, 0.1, 0.1], 0, start=0.8),
    ):
        with pytest.raises(fc.InputError, match="no sample covers the change"):
            result.what_if(1, failure=failure)
    with pytest.raises(fc.InputError, match="branch row 1 has a failure probability of 1"):
        result.rank_maintenance(1, candidates=[1, 2])
    with pytest.warns(
        fc.FastcascadeWarning["certain-failures-unranked"], match=r"rows \[1\] are left out"
    ):
        result.rank_maintenance(1)
    certain = next(row for row in result.critical_branches(1) if row["branch"] == 1)
    for column in ("derivative", "sensitivity"):
        assert np.isnan(certain[column].value)
        assert (certain[column].hits, str(certain[column])) == (0, "not known")
    with pytest.raises(fc.InputError, match="no sample reached 9000 MW"):
        study.what_if(9000, scale=0.5)
    for scale in (30, {5: 900}):
        with pytest.warns(fc.FastcascadeWarning["rare-outcome-reweighted"]):
            assert study.what_if(1000, scale=scale).risk.warning


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_what_if_errors_allow_for_failures_that_no_hit_shows():
    # Component 0 alone decides the loss, so a storm over the others changes nothing.
    model = fc.CustomModel(lambda out: (100 * (0 in out), [0] * 3 if out else [0.1, 0.004, 0.004]))
    changes = [
        fc.simulate(model, 2000, seed=seed).what_if(100, scale={1: 4, 2: 4}).risk_change
        for seed in range(200)
    ]
    covered = np.mean([change.low <= 0 <= change.high for change in changes])
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)


def test_a_storm_over_branches_in_no_hit_is_doubted(study):
    absent = np.setdiff1d(range(411), study.critical_branches(750)["branch"])
    with pytest.warns(fc.FastcascadeWarning["risk-falls"]):
        study.what_if(750, scale=dict.fromkeys(absent, 3))
    for row in study.rank_maintenance(750, candidates=absent):
        assert not row["risk_change"].low > 0


def test_a_curve_counts_only_as_far_as_loadings_reach():
    tripping = fc.Ramp(0.05, 0.01, 1.0, 0.9, 1.4)
    held = fc.simulate(five_bus_model(failure=tripping), 200_000, seed=1)
    halved = five_bus_chain().paths(0.025, chains.ramp(0.005, 0.5, 0.9, 1.4))
    assert errors_off(held.what_if(LEVEL, scale=0.5).risk, chains.risk(halved, LEVEL)) < 4
    free = fc.simulate(held.model.replace(response="rebalance"), 20_000, seed=1)
    with pytest.raises(fc.InputError, match="no sample covers"):
        free.what_if(LEVEL, scale=0.5)
    with pytest.raises(fc.InputError, match="every branch can be certain"):
        free.rank_maintenance(LEVEL)


def test_rounding_does_not_hide_a_certain_failure():
    # The rises between these knots add up to just under 1.
    curve = fc.Curve([0.7, 0.8, 0.9, 1.0], [0.001, 0.02, 0.3, 1.0], initial=0.02)
    with pytest.raises(fc.InputError, match="no sample covers"):
        fc.simulate(five_bus_model(failure=curve), 20_000, seed=1).what_if(300, scale={5: 0.5})


def test_a_what_if_that_drops_the_models_own_figures_says_so():
    result = fc.simulate(five_bus_model(), 50_000, seed=1)
    with pytest.warns(fc.FastcascadeWarning["what-if-resets-defaults"]):
        result.what_if(LEVEL, failure=fc.Ramp(low=0.01, high=0.4))
    steep = fc.simulate(five_bus_model(failure=fc.Ramp(start=0.6, end=1.0)), 50_000, seed=1)
    with pytest.warns(fc.FastcascadeWarning["what-if-resets-defaults"]):
        steep.what_if(LEVEL, failure=fc.Ramp(high=0.6))
    same = result.what_if(LEVEL, failure=dataclasses.replace(result.model.failure, high=0.5))
    assert (same.risk_change.value, same.risk_change.stderr) == (0, 0)
    assert same.risk_before.value == pytest.approx(result.risk(LEVEL).value)


@functools.cache
def risk_with(branches):
    return scaled_risk(np.where(np.isin(range(6), branches), 0.3, 1.0))


def test_maintenance(result, monkeypatch):
    table = result.rank_maintenance(LEVEL, factor=0.3)
    for row in table:
        assert errors_off(row["risk_change"], risk_with((row["branch"],)) - risk_with(())) < 4
        alone = result.what_if(LEVEL, scale={row["branch"]: 0.3}).risk_change
        assert (alone.value, alone.stderr) == pytest.approx(
            (row["risk_change"].value, row["risk_change"].stderr)
        )
    assert np.all(np.diff([change.value for change in table["risk_change"]]) >= 0)
    plan = result.best_maintenance(LEVEL, 3, factor=0.3)
    assert (
        errors_off(plan.effect.risk, min(map(risk_with, itertools.combinations(range(6), 3)))) < 4
    )
    monkeypatch.setattr(maintenance, "EXHAUSTIVE", 0)
    assert result.best_maintenance(LEVEL, 3, factor=0.3).branches == plan.branches


def test_common_random_numbers():
    first, second = (
        fc.simulate(five_bus_model(rating_scale=x), 300_000, method=fc.SIS(2), seed=1)
        for x in (1, 1.05)
    )

    after = chains.Exact(Oracle(five_bus(), rating_scale=1.05)).paths(0.05, FIVE_BUS_CURVE)
    change = first.compare(second, LEVEL)
    assert (
        errors_off(
            change.risk_change, chains.risk(after, LEVEL) - chains.risk(five_bus_paths(), LEVEL)
        )
        < 4
    )
    assert change.risk_change.stderr < 0.5 * change.risk.stderr
    assert change.risk_before == first.risk(LEVEL)
    with pytest.raises(fc.InputError, match="no sample reached"):
        first.compare(second, 5000)


def test_patterns(result):
    paths = five_bus_paths()
    for of, size in (
        ("stages", lambda p: len(p.stages)),
        ("outages", lambda p: sum(map(len, p.stages))),
    ):
        for row in result.distribution(of)[:4]:
            assert (
                errors_off(
                    row["probability"], sum(p.probability for p in paths if size(p) == row[of])
                )
                < 4
            )
    mean = [
        sum(p.probability * len(p.stages[s]) for p in paths if len(p.stages) > s) for s in range(3)
    ]
    for stage, row in enumerate(result.propagation()[:2]):
        assert errors_off(row["outages"], mean[stage]) < 4
        assert errors_off(row["ratio"], mean[stage + 1] / mean[stage]) < 4

    value, error = result.influence().toarray(), result.influence(stderr=True).toarray()
    for i, j in itertools.permutations(range(6), 2):
        both = chains.probability(
            paths,
            0,
            lambda p, i=i, j=j: any(i in a and j in b for a, b in itertools.pairwise(p.stages)),
        )
        alone = chains.probability(paths, 0, lambda p, i=i: any(i in stage for stage in p.stages))
        assert abs(value[i, j] - both / alone) < 4 * error[i, j]


def test_indices_by_bus(result):
    model, table = result.model, result.by_bus(hours=10)
    exact = np.zeros((2, 5))
    for out, group in itertools.groupby(sorted(five_bus_paths(), key=final), key=final):
        shed = model.solve(out).bus_shed
        exact += sum(path.probability for path in group) * np.array([shed >= 0.001, shed])
    assert table["bus"].tolist() == [2, 3, 4]
    for row, (lolp, edns) in zip(table, exact.T[1:4], strict=True):
        if row["lolp"].hits or lolp:
            assert errors_off(row["lolp"], lolp) < 4
            assert errors_off(row["eens"], 10 * edns) < 4
    assert sum(e.value for e in table["edns"]) == pytest.approx(result.edns().value)


def final(path):
    return sorted(itertools.chain(*path.stages))


def test_long_cascades_replay(study):
    result = fc.simulate(study_model(), 3000, method=fc.SIS(6), seed=1)
    i = int(result.n_outages.argmax())
    cascade = result.cascade(i)
    assert sum(len(stage.branches) for stage in cascade.stages) == result.n_outages[i] > 20
    assert cascade.stages[-1].shed == pytest.approx(result.shed[i], abs=1e-6)
    assert study.critical_branches(750)[0]["name"] == "133 to 171"


@pytest.mark.parametrize("replays", [50_000, 40])
def test_the_likeliest_paths_are_summed_over_the_load_levels(replays, monkeypatch):
    monkeypatch.setattr(likeliest, "REPLAYS", replays)
    profile, exact = [0.7, 0.7, 0.85, 1.0, 1.1], collections.Counter()
    for level in set(profile):
        for path in chains.Exact(Oracle(five_bus()).at_level(level)).paths(0.05, FIVE_BUS_CURVE):
            exact[path.stages] += path.probability * profile.count(level) / 5 * (path.shed >= 250)
    result = fc.simulate(five_bus_model(load_profile=profile), 20_000, method=fc.SIS(2), seed=1)
    table = result.likeliest(250, 6)
    for row, (stages, probability) in zip(table, exact.most_common(6), strict=True):
        assert row["probability"] == pytest.approx(probability, rel=1e-6)
        said = tuple(frozenset(stage.branches) for stage in result.cascade(row["cascade"]).stages)
        assert exact[said] == pytest.approx(exact[stages])
    assert len(set(table["path"])) == 6
