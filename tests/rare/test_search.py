"""The search for triggers, on systems of separate parts, whose exact answers are convolutions."""

import functools
import itertools
import warnings

import numpy as np
import pytest
from scipy.stats import binom

import fastcascade as fc
from fastcascade import benchmarks
from fastcascade._rare import tuning
from tests.cases import assert_same, errors_off, make_case
from tests.rare.areas import FEEDERS, INITIAL, LEVEL, LOW, SPARE, SPARE_LINES, city, feeder, system


def several_ways(lines=3):
    """Feeders add up to the level step by step. The city is likelier, and gives no warning."""
    return system([city(lines), *[feeder(LEVEL / (lines + 1))] * FEEDERS, SPARE_LINES])


def exact(groups, reaches, initial=INITIAL, low=LOW):
    """The chance of a level where no branch is ever hot, by counting those out in each group.

    `groups` are sizes, and `reaches` says from the counts whether the level is reached. Ten more
    failures in the last group, the spare lines, are too unlikely to count.
    """
    *small, spare = groups
    counts = list(itertools.product(*(range(n + 1) for n in small), range(min(spare, 10) + 1)))
    table = np.array(counts)
    left, total = np.array(groups) - table, 0.0
    reach = binom.pmf(table, groups, initial).prod(axis=1)
    for i in np.argsort(table.sum(axis=1), kind="stable")[1:]:
        step = binom.pmf(table - table[i], left[i], low).prod(axis=1)
        total += reach[i] * step[i] * reaches(*counts[i])
        reach += reach[i] * step * (np.arange(len(counts)) != i)
    return total


@functools.cache
def several_ways_truth(lines=3):
    return exact([lines, FEEDERS, SPARE], lambda city, feeders, _: city == lines or feeders > lines)


@pytest.mark.parametrize("seed", range(4))
def test_the_likelier_way_is_found_although_another_is_easier_to_climb(seed):
    easy = exact([3, FEEDERS, SPARE], lambda _, feeders, __: feeders > 3)
    assert 0.05 < easy / several_ways_truth() < 0.15
    estimate = fc.estimate(several_ways(), LEVEL, seed=seed).probability(LEVEL)
    assert estimate.warning is None
    assert errors_off(estimate, several_ways_truth()) < 4


def test_sheds_that_add_up_in_more_ways_than_can_be_listed():
    result = fc.estimate(system([*[feeder(LEVEL / 5)] * 30, SPARE_LINES]), LEVEL, seed=1)
    assert errors_off(result.probability(LEVEL), exact([30, SPARE], lambda n, _: n > 4)) < 4


def test_a_set_of_four_that_gives_no_sign():
    estimate = fc.estimate(several_ways(4), LEVEL, seed=1).probability(LEVEL)
    assert errors_off(estimate, several_ways_truth(4)) < 4


def test_members_that_fail_a_stage_later_are_weighed_rightly():
    """Later failures are as likely as first ones here, so most hits have some."""
    model = several_ways().replace(failure=fc.Ramp(INITIAL, INITIAL))
    truth = exact([3, FEEDERS, SPARE], lambda city, n, _: city == 3 or n > 3, low=INITIAL)
    assert truth > 10 * several_ways_truth()
    assert errors_off(fc.estimate(model, LEVEL, rtol=0.01, seed=1).probability(LEVEL), truth) < 4


@pytest.mark.parametrize("seed", range(4))
def test_pairs_that_interact_are_found_where_there_are_too_many_to_solve(seed, monkeypatch):
    """The feeders do not interact, and only add up to the level."""
    monkeypatch.setattr(tuning, "PAIR_WORK", 0)
    monkeypatch.setattr(tuning, "MIN_PAIRS_AN_EVENT", 2)
    model = system([city(2), *[feeder(LEVEL / 3)] * FEEDERS, SPARE_LINES])
    truth = exact([2, FEEDERS, SPARE], lambda city, feeders, _: city == 2 or feeders > 2)
    result = fc.estimate(model, LEVEL, rtol=0.02, seed=seed)
    assert errors_off(result.probability(LEVEL), truth) < 4
    assert result.triggers(LEVEL)["branches"][0] == (0, 1)


def test_a_custom_model_whose_failures_can_come_later():
    def respond(out):
        loss = LEVEL * ({0, 1, 2} <= out) + LEVEL / 4 * len(out & set(range(3, 3 + FEEDERS)))
        return loss, np.full(3 + FEEDERS + 40, LOW if out else INITIAL)

    truth = exact([3, FEEDERS, 40], lambda city, feeders, _: city == 3 or feeders > 3)
    result = fc.estimate(fc.CustomModel(respond), LEVEL, rtol=0.02, seed=1)
    assert errors_off(result.probability(LEVEL), truth) < 4
    assert result.triggers(LEVEL)["branches"][0] == (0, 1, 2)


def test_a_trigger_that_the_model_rules_out_half_way_has_no_weight():
    def respond(out):
        return 100 * ({0, 1} <= out), [1e-4 * (2 not in out)] * 2 + [0.3 * bool(out)]

    model = fc.CustomModel(respond)
    result = fc.estimate(model, 100, rtol=0.01, seed=1)
    assert errors_off(result.probability(100), fc.enumerate_cascades(model, 100).low) < 4
    void = np.flatnonzero(np.isneginf(result.log_weight))
    assert "not known" in repr(result.cascade(void[0]))


def test_threads_do_not_change_the_search():
    model = several_ways()
    assert_same(*(fc.estimate(model, LEVEL, seed=1, threads=n) for n in (1, 3)))


def test_a_search_cut_short_says_so_and_allows_for_it(tmp_path):
    with pytest.warns(fc.FastcascadeWarning["unfinished-search"]):
        result = fc.estimate(several_ways(), 200, max_samples=40_000, seed=1)
    result.save(tmp_path / "run.zip")
    for opened in (result, fc.load_result(tmp_path / "run.zip")):
        with pytest.warns(fc.FastcascadeWarning):
            estimate = opened.probability(200)
        # Three hits among the tenth of the samples that are plain ones.
        assert estimate.high == pytest.approx(estimate.value + 30 / result.n_samples)


@pytest.mark.parametrize("method", [fc.SIS(50), fc.Splitting([100], 2, fc.SIS(50))], ids=repr)
def test_a_method_that_does_not_search_cannot_rule_out_another_way(method):
    """Only the feeders are ever drawn, and their weights look fine."""
    model = system([city(1), *[feeder(LEVEL / 4)] * 30])
    model = model.replace(failure=fc.Ramp([1e-6] + [2e-3] * 30, low=0))
    truth = 1e-6 + binom.sf(3, 30, 2e-3)
    with pytest.warns(fc.FastcascadeWarning["no-search"]):
        estimate = fc.simulate(model, 3000, method=method, seed=2).probability(LEVEL)
    assert errors_off(estimate, truth) > 10
    assert estimate.low < truth < estimate.high


@pytest.mark.parametrize("seed", range(3))
def test_the_curve_below_a_level_is_vouched_for(seed):
    result = fc.estimate(several_ways(), LEVEL, seed=seed)
    for count in (1, 2, 3):
        truth = exact([3, FEEDERS, SPARE], lambda city, n, _, k=count: city == 3 or n >= k)
        estimate = result.probability(100 * count)
        assert estimate.warning is None
        assert errors_off(estimate, truth) < 4
        assert estimate.stderr < 0.15 * truth


@pytest.mark.parametrize("seed", range(3))
def test_small_towns_that_give_no_sign_count_below_the_level(seed):
    """Each sheds too little to be the worst of any random outage, or to matter at the level."""
    town = [(1, 2, 0.1, 1e4)] * 3, 1.0
    result = fc.estimate(system([city(3), *[town] * 5, SPARE_LINES]), LEVEL, seed=seed)
    one = exact([3, 15 + SPARE], lambda city, _: city == 3)
    estimate = result.probability(0.5)
    assert estimate.warning is None
    assert errors_off(estimate, 6 * one) < 4


def test_only_the_levels_and_the_model_that_were_searched_are_vouched_for(tmp_path):
    model = several_ways()
    method = fc.estimate(model, [150, 300], seed=1).method
    fc.simulate(model, 200_000, method=method, seed=2).save(tmp_path / "run.zip")
    result = fc.load_result(tmp_path / "run.zip")
    with warnings.catch_warnings(action="error"):
        result.probability(200), result.probability(300), result.var(1 - 1e-6)
    other = fc.simulate(model.replace(load_scale=1.01), 200_000, method=result.method, seed=2)
    for ask in (
        lambda: result.probability(LEVEL),
        lambda: result.what_if(LEVEL, scale=0.9),
        lambda: result.var(1 - 1e-9),
        lambda: other.probability(300),
    ):
        with pytest.warns(fc.FastcascadeWarning["no-search"]):
            ask()


@pytest.mark.parametrize("method", ["estimate", fc.SIS(4), fc.Splitting([1])], ids=repr)
def test_triggers_against_exact_values(method, tmp_path):
    """Two of three lines overload the third. A unit, or a storm over two lines, does it too."""
    model = system([city(3, rating=300), city(2), ([(1, 2, 0.1, 1e4)] * 20, 1)]).replace(
        failure=fc.Ramp([0.01] * 3 + [0, 0] + [0.02] * 20, low=0, high=0.5, start=1, end=1.2),
        generator_failure=[0, 2e-4, 0],
        common_mode=[fc.CommonMode(1e-4, branches=[3, 4])],
    )
    if method == "estimate":
        result = fc.estimate(model, LEVEL, rtol=0.01, seed=1)
    else:
        result = fc.simulate(model, 1_000_000, method=method, seed=1)
    table = result.triggers(LEVEL)
    rows = {(row["branches"], row["generators"], row["common_modes"]): row for row in table}
    expected = {(pair, (), ()): (1e-4, 0.99 * 0.5) for pair in [(0, 1), (0, 2), (1, 2)]}
    expected |= {((), (1,), ()): (2e-4, 1), ((), (), (0,)): (1e-4, 1)}
    expected[(0, 1, 2), (), ()] = 1e-6, 1
    total = sum(p * chance for p, chance in expected.values())
    assert set(rows) - {((0, 1, 2), (), ())} == set(expected) - {((0, 1, 2), (), ())}
    for key, row in rows.items():
        p, chance = expected[key]
        assert row["probability"] == pytest.approx(p)
        assert errors_off(row["chance"], chance) < 4
        assert errors_off(row["share"], p * chance / total) < 4
    shares = [share.value for share in table["share"]]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == pytest.approx(1)

    table.export(tmp_path / "triggers.csv")
    table.export(tmp_path / "triggers.parquet")
    assert "\n0 & 1,,," in (tmp_path / "triggers.csv").read_text()
    assert table.to_pandas()["branches"].tolist() == table["branches"]


def test_a_blackout_that_needs_no_failure_has_the_empty_trigger():
    model = system([feeder(100)] * 3, load_profile=[1, 1, 1, 3]).replace(failure=fc.Ramp(0.1, 0))
    table = fc.simulate(model, 20_000, seed=1).triggers(300)
    assert (table["branches"][:2], table["name"][0]) == ([(), (0, 1, 2)], "no failure")
    assert errors_off(table["chance"][0], 0.25) < 4


def test_many_units_out_in_every_sample():
    """The level needs 16 of 60 like units, so no small set of failures comes near it."""
    case = make_case({1: 0, 2: 5000}, [(1, 5000 / 60, 100)] * 60, [(1, 2, 0.1, 1e4)])
    model = fc.Model(fc.load_grid(case), fc.Ramp(0, 0), generator_failure=0.05)
    estimate = fc.estimate(model, 600, seed=1).probability(600)
    assert estimate.warning is None
    assert errors_off(estimate, binom.sf(15, 60, 0.05)) < 4


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
@pytest.mark.parametrize("max_samples", [2, 50, 3000, 30_000])
@pytest.mark.parametrize(
    "make",
    [
        lambda: system([feeder(LEVEL)]).replace(failure=fc.Ramp(0, 0)),
        lambda: system([feeder(LEVEL)]).replace(failure=fc.Ramp(1e-9, 0)),
        lambda: system([city(2)]).replace(failure=fc.Ramp(low=1e-9), initial_outages=[0]),
        lambda: system([city(3)]).replace(failure=fc.Ramp(0, 1e-3)),
        lambda: fc.CustomModel(lambda out: (LEVEL * len(out), [1e-9])),
    ],
    ids=["nothing fails", "one line", "only later", "nothing starts", "one component"],
)
def test_the_smallest_models_and_budgets(make, max_samples):
    model = make()
    truth = fc.enumerate_cascades(model, LEVEL).low
    estimate = fc.estimate(model, LEVEL, max_samples=max_samples, seed=1).probability(LEVEL)
    assert estimate.warning or errors_off(estimate, truth) < 4
    assert bool(estimate.warning) == (not truth) or max_samples < 30_000


@pytest.mark.parametrize("hidden", [None, 0.01])
def test_the_search_settles_where_cascades_seldom_begin(hidden):
    model = fc.Model(fc.load_grid("rts24"), fc.Ramp(initial=1e-4), hidden_failure=hidden)
    found = fc.estimate(model, 300, seed=1, max_seconds=None).probability(300)
    assert found.warning is None
    assert found.high < 1.3 * found.value


@pytest.mark.parametrize("seed", [108, 113])
def test_a_hidden_failure_beside_an_overloaded_branch_is_found(seed):
    """It gives a quarter of this probability, and a brief search with these seeds misses it."""
    problem = benchmarks.problems()["rts96-relays-hidden-rarer"]
    run = fc.estimate(problem.model, problem.level, seed=seed, threads=1, max_samples=600_000)
    assert errors_off(run.probability(problem.level), problem.truth.value, problem.truth.stderr) < 3
