"""The steps of the search one at a time, each against a plain version or an exact answer."""

import itertools
import math
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._rare import mixture, sets, tuning
from fastcascade._rare.budget import BudgetSpent, SearchBudget, resample_counts
from fastcascade._rare.cross_entropy import fit_density
from fastcascade._rare.pilots import Pilots, Tilting
from fastcascade._rare.screening import interactions, solve_sets
from fastcascade._rare.search import Search
from fastcascade._rare.storms import find_storms
from fastcascade._rare.survey import survey
from fastcascade._running.pools import pool_for
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.trigger_table import NO_EVENT
from tests.cases import five_bus_model
from tests.chronology.studies import rts79
from tests.rare.areas import INITIAL, LEVEL, SPARE_LINES, city, feeder, system


@contextmanager
def budget_for(model, max_samples=10**7):
    with pool_for(inner_of(model), 1, None) as pool:
        yield SearchBudget(pool, 1, max_samples, math.inf)


@contextmanager
def search_of(model, level=LEVEL):
    with budget_for(model) as budget:
        yield Search(inner_of(model), budget, np.array([float(level)]), target="probability")


def as_sets(table):
    return [frozenset(row) - {NO_EVENT} for row in table.tolist()]


def reaching(search):
    found = search.candidates.sets
    return set(as_sets(found.members[found.shed >= LEVEL - 1e-6]))


def probe(model, search, count=2000):
    mild = mixture.mild_density(inner_of(model).chain, LEVEL)
    search.prober.probe([mild], promising=count, uncertain=count)
    return Tilting.unlearned(mild)


def test_tables_of_sets_agree_with_python_s_sets():
    rng = np.random.default_rng(1)
    table = np.array([rng.permutation(7)[:4] for _ in range(200)])
    table[rng.random(table.shape) < 0.3] = NO_EVENT
    plain, keys = as_sets(table), sets.keys(table)
    assert as_sets(sets.narrow(sets.tidy(table))) == plain
    assert (keys[:, None] == keys).tolist() == [[a == b for a in plain] for b in plain]

    distinct, counts = sets.merged(table, np.ones(len(table)))
    assert dict(zip(as_sets(distinct), counts, strict=True)) == {x: plain.count(x) for x in plain}
    known = as_sets(distinct[:20])
    rows = sets.Index(sets.keys(distinct[:20])).find(keys)
    assert rows.tolist() == [known.index(x) if x in known else -1 for x in plain]

    smaller, row, member = sets.less_one(table)
    assert len(row) == sum(map(len, plain))
    assert as_sets(smaller) == [plain[i] - {x} for i, x in zip(row, member, strict=True)]


@pytest.mark.parametrize(("count", "rows"), [(0, []), (2, [3, 0]), (9, [3, 0, 4, 2])])
def test_the_largest_values_come_first_and_none_is_zero(count, rows):
    assert sets.largest(np.array([2.0, 0.0, 1.0, 5.0, 2.0]), count).tolist() == rows


def test_resampling_is_unbiased_and_within_one_of_each_share():
    rng, share = np.random.default_rng(2), np.array([0.0, 0.25, 3.5, 6.25])
    counts = np.array([resample_counts(share, 10, rng) for _ in range(2000)])
    assert (np.abs(counts - share) < 1).all()
    assert (np.abs(counts.mean(axis=0) - share) <= 4 * counts.std(axis=0) / 2000**0.5).all()


def test_screening_gives_each_state_s_shed_and_hazard_within_its_budget():
    model = five_bus_model(response="rebalance")
    pairs = np.array(list(itertools.combinations(range(model.grid.n_branches), 2)))
    with budget_for(model, len(pairs)) as budget:
        found = solve_sets(inner_of(model), budget, pairs, np.zeros(len(pairs), np.int64))
        with pytest.raises(BudgetSpent, match="max_samples"):
            solve_sets(inner_of(model), budget, pairs[:1], np.zeros(1, np.int64))
    states = [model.solve(pair) for pair in pairs]
    hot = [x.failure_probability[x.loading > model.failure.start] for x in states]
    assert found.shed == pytest.approx([x.shed for x in states])
    assert found.hazard == pytest.approx([-np.log1p(-p).sum() for p in hot])
    assert found.hazard.max() > 0.1


def test_only_the_pairs_that_do_more_than_a_member_are_kept():
    with search_of(system([city(2), feeder(100), feeder(50), SPARE_LINES])) as search:
        pairs = {x for x in as_sets(search.candidates.sets.members) if len(x) == 2}
    assert pairs == {frozenset({0, 1}), frozenset({2, 3})}


def test_outages_interact_only_within_an_area():
    model = inner_of(system([city(3), city(2)]))
    strength = interactions(model.physics, np.arange(5), model.limits, lambda: None).toarray()
    area = np.array([0, 0, 0, 1, 1])
    assert ((strength[:5, :5] > 0) == (area[:, None] == area)).all()


def test_a_chronological_search_probes_a_likely_trigger_many_times():
    snapshot, most = inner_of(rts79()), []
    for model in (snapshot, ChronologicalModel(snapshot)):
        with pool_for(model, 1, None) as pool:
            budget = SearchBudget(pool, 1, 10**7, math.inf)
            search = Search(model, budget, np.array([100.0]), target="probability")
            search.prober.probe([mixture.mild_density(model.chain, 100)], promising=0, uncertain=0)
        most.append(search.candidates.tries.max())
    assert most[0] == 1
    assert 5 < most[1] <= tuning.STANDING_PROBES


def test_extending_finds_the_failure_that_a_pair_lacks():
    model = system([(city(2)[0], LEVEL / 2), feeder(LEVEL / 2), SPARE_LINES])
    with search_of(model) as search:
        probe(model, search)
        assert not reaching(search)
        search.extend(10_000, most_added=100)
        assert reaching(search) == {frozenset({0, 1, 2})}


def test_combining_finds_sheds_that_add_up():
    model = system([*[feeder(LEVEL / 3)] * 4, SPARE_LINES])
    with search_of(model) as search:
        probe(model, search)
        search.combine(100)
        assert reaching(search) == set(map(frozenset, itertools.combinations(range(4), 3)))


def test_exposing_finds_the_line_that_a_hidden_failure_trips():
    """Two lines out shed a little. The third is beside them, and the spare ones are not."""
    model = system([city(3, rating=0.9 * LEVEL), SPARE_LINES], hidden_failure=0.05)
    with search_of(model) as search:
        probe(model, search)
        assert not reaching(search)
        search.expose(100)
        assert reaching(search) == {frozenset({0, 1, 2})}
        all_three = np.array([[0, 1, 2]])
        by_rates = search.candidates.by_rates(all_three)
        assert search.candidates.probability_of(all_three) > 10 * by_rates


def test_random_chemistry_finds_a_set_that_gives_no_sign():
    with search_of(system([city(3), SPARE_LINES])) as search:
        p = search.rate[0] ** 3
        due = search.chemistry.outages_due(p, allowed=1e-3)
        assert search.chemistry.overlooked(p) == pytest.approx(1)
        search.reduce_random_outages(int(due), LEVEL)
        assert frozenset({0, 1, 2}) in reaching(search)
        assert search.chemistry.overlooked(p) == pytest.approx(1e-3, rel=0.01)


def test_triggers_share_the_samples_by_their_probabilities():
    """A pair of lines is a thousand times rarer than a feeder, for the same shed."""
    model = system([feeder(LEVEL), city(2), SPARE_LINES])
    with search_of(model) as search:
        tilting, candidates = probe(model, search), search.candidates
        proposal = inner_of(mixture.proposal(inner_of(model).chain, search, tilting, None))
    part = dict(zip(as_sets(candidates.sets.members), candidates.reaching(LEVEL)[0], strict=True))
    # The search's figures are rough, since it guesses how often members fail a stage later.
    assert 1 < part[frozenset({0})] / INITIAL < 2
    assert 1 < part[frozenset({1, 2})] / INITIAL**2 < 2

    shares = [density.share for density in proposal.densities]
    assert (sum(shares), shares[0]) == pytest.approx((1, tuning.MODEL_SHARE))
    assert proposal.triggers.share.sum(axis=0) == pytest.approx(1)
    forced = dict(
        zip(as_sets(proposal.triggers.members), proposal.triggers.share[:, -1], strict=True)
    )
    assert forced[frozenset({0})] > 100 * forced[frozenset({1, 2})] > 0


def test_the_fit_gives_each_failure_its_share_of_the_hits_and_they_teach_the_search():
    model = system([city(3), ([(1, 2, 0.1, 1e4)] * 3, 1)])
    chain = inner_of(model).chain
    often = replace(mixture.nominal_density(chain), initial=np.full(len(chain.initial), 0.5))
    with search_of(model) as search, budget_for(model) as budget:
        pilots = Pilots(inner_of(model), budget, np.array([float(LEVEL)]), target="probability")
        proposal = mixture.mixed(chain, [replace(often, share=1 - tuning.MODEL_SHARE)])
        ess = pilots.draw(proposal, 20_000)
        assert ess > 200
        assert pilots.working_level(LEVEL) == LEVEL
        # Lines that fail a stage later add to this, but no such path is drawn.
        assert pilots.probability(LEVEL) == pytest.approx(INITIAL**3, rel=4 / ess**0.5)

        hits = budget.histories(proposal, 20_000, LEVEL - 1e-6)
        fitted = fit_density(
            Paths(hits, inner_of(model).physics), np.exp(hits.samples.log_weight), LEVEL
        )
        assert fitted.initial[:3] == pytest.approx(tuning.LEARNED_CAP)
        assert fitted.initial[3:6] == pytest.approx(INITIAL, rel=0.5)

        assert not reaching(search)
        search.learn_from(*pilots.elite_hits()[0])
        assert reaching(search) == {frozenset({0, 1, 2})}


def test_the_survey_finds_the_hour_in_which_each_failure_is_worst():
    model, load = system([feeder(100), feeder(100)]), np.tile([0.0, 50.0, 0.0, 50.0], (30, 1))
    load[7, 1], load[19, 3] = 180, 150
    model = model.replace(conditions=fc.Conditions(load))
    rate = inner_of(model).chain.initial
    with budget_for(model) as budget:
        found = survey(inner_of(model), budget, rate, np.array([200.0]), np.arange(1))
    assert found.singles.condition.tolist() == [7, 19]
    assert found.singles.shed == pytest.approx([180, 150])
    assert set(np.argsort(-found.danger)[:2]) == {7, 19} <= set(found.hardest)


def test_storms_are_the_hours_in_which_four_branches_are_out():
    scale, model = np.array([1.0, 1.0, 1.0, 3.0]), system([city(6)])
    load = np.tile([0.0, LEVEL], (4, 1))
    stormy = model.replace(conditions=fc.Conditions(load, failure_scale=scale))
    storms = find_storms(inner_of(stormy).chain)
    assert storms.probability == pytest.approx(scale**4 / (scale**4).sum(), rel=0.01)
    assert find_storms(inner_of(model).chain) is None
