"""Models that go through time, with their right figures or their plain twins."""

import math

import numpy as np

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._model.chronological_model import in_time
from fastcascade._sampling.chronological_sampler import _failures
from fastcascade_kernels.chronology import agenda as agendas
from fastcascade_kernels.runtime.streams import derive, uniform
from tests.cases import five_bus, make_case, random_case
from tests.rated import NO_CASCADE, outage_data
from tests.reference import chains
from tests.reference.frequency import unavailability
from tests.reference.in_time import Change, InTime, with_store_buses
from tests.reference.oracle import Oracle

DAILY_PEAK = np.tile([1 / 3] * 10 + [1.0] * 3 + [1 / 3] * 11, 365)


def two_buses(load, units, ratings, branches=(0.0, 0.0), unit_data=(0.0, 0.0), **options):
    """Units at bus 1, and parallel lines to the load at bus 2."""
    outputs = [(1, load * mw / sum(units), mw) for mw in units]
    grid = fc.load_grid(make_case({1: 0, 2: load}, outputs, [(1, 2, 0.1, x) for x in ratings]))
    options = {"failure": NO_CASCADE} | options
    return fc.Model(grid, outage_data=outage_data(grid, branches, unit_data), **options)


def with_store(model, bus, power, energy, efficiency=1.0):
    sizes = {"power": power, "energy": energy, "efficiency": efficiency}
    return model.replace(grid=model.grid.with_new("storage", bus=bus, **sizes))


def daily_peak(rate=4.0):
    return two_buses(150, [100, 100], [1000], unit_data=(rate, 100), load_profile=DAILY_PEAK)


def storm():
    weather = fc.Conditions(failure_scale=[100], hours=[24])
    return two_buses(100, [200], [200], (1, 48), conditions=weather)


def storm_figures():
    fails, first = 100 / 8760, 48 / (8760 + 48)
    speed = fails + 1 / 48
    dark = 24 * fails / speed + (first - fails / speed) * -math.expm1(-24 * speed) / speed
    return fails * (24 - dark), dark, 100 * dark


def overloaded_twin(rate=2.0):
    how = {"response": "rebalance", "failure": fc.Ramp(high=1, start=1, end=1.01)}
    return two_buses(150, [300], [100, 100], ([rate, 0], 500), restoration_hours=1, **how)


def rts79(**options):
    grid = fc.load_grid("rts24")
    data, year = fc.load_outage_data("rts79", grid), fc.load_profile("rts79")
    return fc.Model(grid, **{"outage_data": data, "load_profile": year} | options)


def five_buses(slower=1.0, **options):
    """Twenty days, of which the tenth has a storm."""
    grid = fc.load_grid(five_bus())
    branches = np.array([20, 30, 15, 25, 20, 30]) / slower, [20, 12, 30, 10, 16, 8]
    units = np.array([12, 12, 10, 8, 6]) / slower, [40, 40, 50, 60, 70]
    days = fc.Conditions(
        load=np.outer([0.6, 1] * 20, grid.buses["load"]),
        failure_scale=np.repeat(1 + 4 * (np.arange(20) == 9), 2),
        hours=[16, 8] * 20,
    )
    return fc.Model(
        grid, outage_data=outage_data(grid, branches, units), conditions=days, **options
    )


def five_buses_rebalanced(slower=1.0):
    return five_buses(slower, response="rebalance", failure=fc.Ramp(high=0.6, start=0.8, end=1.3))


def five_buses_with_a_store(slower=1.0):
    model = five_buses(slower, failure=fc.Ramp(high=0.3, start=0.8, end=1.0))
    return with_store(model, 4, 100, 300, 0.85)


def random_study(seed, response, *, hidden=0.0, stores=(), profile=False, days=4, **options):
    """A model, its plain twin, and its events' rates and repair hours."""
    case, rng = random_case(seed)[0], np.random.default_rng(seed)
    case["bus"][:, 2] *= 1.3
    grid, m = fc.load_grid(case), len(case["branch"])
    rate, hours = rng.uniform(20, 60, m + 7), rng.uniform(3, 30, m + 7)
    rate[:m] *= case["branch"][:, 10]
    tower = fc.CommonMode(
        unavailability(rate[-1], hours[-1]), branches=[1, 4], generators=[1], rate=rate[-1]
    )
    data = outage_data(grid, (rate[:m], hours[:m]), (rate[m:-1], hours[m:-1]))
    whole = with_store_buses(case, stores)
    if profile:
        levels = np.tile(np.repeat([0.5, 0.8, 1.0, 0.7], 6), days)
        oracles = {level: Oracle(whole).at_level(level) for level in set(levels)}
        periods, options["load_profile"] = [(oracles[x], 1.0, 1.0) for x in levels], levels
    else:
        loads, oracles = np.outer([0.6, 1.0], case["bus"][:, 2]), []
        for load in loads:
            whole["bus"] = whole["bus"].copy()
            whole["bus"][: len(load), 2] = load
            oracles.append(Oracle(whole))
        scale = np.ones(2 * days)
        scale[2:4] = 2.5
        periods = list(zip(oracles * days, [15.0, 9.0] * days, scale, strict=True))
        options["conditions"] = fc.Conditions(
            np.tile(loads, (days, 1)), failure_scale=scale, hours=[15, 9] * days
        )
    high, table = 0.1 if response == "relays" else 0.5, {10: 1.5, 100: 5.0}
    model = fc.Model(
        grid,
        fc.Ramp(high=high, start=0.7, end=1.2),
        response=response,
        outage_data=data,
        common_mode=[tower],
        hidden_failure=hidden,
        restoration_hours=table,
        **options,
    )
    for store in stores:
        model = with_store(model, *store)
    twin = InTime(
        case,
        periods,
        [[k] for k in range(m + 6)] + [[1, 4, m + 1]],
        response=response,
        curve=chains.ramp(0.0, high, 0.7, 1.2),
        hidden=hidden,
        restoration=lambda mw: np.interp(mw, list(table), list(table.values())),
        stores=stores,
    )
    return model, twin, rate, hours


def luck_of(model, seed, replication):
    """What the library draws: the events out at the start, and the changes."""
    inner = in_time(inner_of(model))
    keys = np.random.SeedSequence(seed, spawn_key=(0,)).generate_state(2, np.uint64)
    agenda, changes = agendas.new_agenda(_failures(inner)), []
    with np.errstate(over="ignore", divide="ignore"):
        agendas.draw_start(agenda, derive(keys[0], replication) ^ keys[1])
        agendas.open_agenda(agenda, 0.0)
        while (time := agendas.next_time(agenda)) < inner.length:
            event = int(agendas.take_next(agenda))
            luck = _trip_luck(agendas.cascade_key(agenda, event))
            changes.append(Change(time, event, bool(agenda.is_down[event]), luck))
    return np.flatnonzero(agenda.was_down).tolist(), changes


def _trip_luck(key):
    def luck(stage, branch):
        with np.errstate(over="ignore"):
            return uniform(derive(key, stage), 2 * branch + 2)

    return luck
