"""The methods on the benchmark problems, beyond their score: `python -m bench.rare WHAT [options]`.

coverage   `estimate` over many seeds: at its level, at other levels, and its critical branches
speed      its time to 5% at 1e-7 against plain Monte Carlo's, on all cores; run nothing else
others     fixed-eta `SIS` and `Splitting`, at the levels that a run of ordinary size reaches
"""

import argparse
import math
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import fastcascade as fc
from fastcascade import benchmarks
from fastcascade._benchmarks.problems import QUICK, RARER, as_estimate, truths
from fastcascade._benchmarks.scoring import covers
from fastcascade._benchmarks.suites import RTOL, own_estimate

PROBLEMS = benchmarks.problems()
OTHER_METHODS = {"SIS(1.5)": fc.SIS(1.5), "SIS(3)": fc.SIS(3), "Splitting()": fc.Splitting()}
OTHER_SAMPLES = 200_000


class Verdict(NamedTuple):
    covered: bool
    errors_off: float
    warned: bool
    ratio: float


def verdict(estimate, truth):
    off = abs(truth.value - estimate.value) / math.hypot(estimate.stderr, truth.stderr)
    ratio = estimate.value / truth.value
    return Verdict(covers(estimate, truth), off, bool(estimate.warning), ratio)


def curve_of(name):
    """The truths at the other levels of the same model."""
    return {x["level"]: as_estimate(x, 0) for x in truths().get(name, {}).get("curve", ())}


def run_estimate(name, seeds):
    """Verdicts by what was measured. One model serves all the seeds, which changes no answer."""
    problem = replace(PROBLEMS[name])
    for seed in seeds:
        result = fc.estimate(problem.model, problem.level, rtol=RTOL, seed=seed, threads=1)
        own = verdict(result.probability(problem.level), problem.truth)
        yield "own", own._replace(warned=own.warned or result.stopped != "rtol")
        for level, truth in curve_of(name).items():
            if level != problem.level:
                side = "lower levels" if level < problem.level else "higher levels"
                yield side, verdict(result.probability(level), truth)
        if name in truths() and (shares := truths()[name]["shares"])["level"] == problem.level:
            yield from (("top branches", x) for x in branch_verdicts(result, **shares))


def branch_verdicts(result, level, branches):
    rows = {row["branch"]: row for row in result.critical_branches(level)}
    for branch, *values in branches:
        pairs = zip(("initiator_share", "later_share"), (values[:2], values[2:]), strict=True)
        for column, (value, error) in pairs:
            # A share that no plain hit, or every one, showed is known to about one hit in 300.
            if value > 0 and branch in rows and rows[branch][column].hits:
                truth = fc.Estimate(value, max(error, 1 / 300), 0, 1, 0, 0)
                yield verdict(rows[branch][column], truth)
            elif value > 0.02:
                yield Verdict(False, math.inf, False, 0.0)


def run_others(name, seeds):
    model = replace(PROBLEMS[name]).model
    for seed in seeds:
        for label, method in OTHER_METHODS.items():
            result = fc.simulate(model, OTHER_SAMPLES, method=method, seed=seed, threads=1)
            for level, truth in curve_of(name).items():
                yield label, verdict(result.probability(level), truth)


def line(label, verdicts):
    covered, off, warned, ratio = (np.array(x) for x in zip(*verdicts, strict=True))
    quiet = ~warned
    return (
        f"{label:<36}{len(off):>5} runs, {covered.mean():>6.1%} covered; {quiet.mean():>6.1%} "
        f"unwarned, of which {covered[quiet].sum() / max(quiet.sum(), 1):.1%} covered and "
        f"{(off[quiet] > 4).sum()} over 4 errors off; mean {ratio.mean():.3f} of the truth"
    )


def listed(work, name, seeds):
    return list(work(name, seeds))


def tally(work, names, seeds):
    """A process a core, printing as it goes."""
    pooled = defaultdict(list)
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=["ignore"]) as pool:
        for name, future in [(x, pool.submit(listed, work, x, seeds)) for x in names]:
            for what, one in future.result():
                pooled[what, PROBLEMS[name].set_aside].append(one)
            if own := [one for what, one in future.result() if what == "own"]:
                print(line(name, own), flush=True)
    for what in dict.fromkeys(what for what, _ in pooled):
        for label, parts in (("tuned on", [False]), ("set aside", [True]), ("all", [False, True])):
            if verdicts := [one for part in parts for one in pooled.get((what, part), [])]:
                print(line(f"{what}, {label}", verdicts))


def speed(names, seeds):
    """The target's gain is for the error asked for. A score's is for the one that was reached."""
    gains = []
    for name in (name for name in names if name.endswith(RARER)):
        [row] = benchmarks.score(own_estimate, name, seeds)
        gains.append(1 / PROBLEMS[name].truth.value / RTOL**2 / row["mcs_rate"] / row["seconds"])
        print(f"{name:<36}{row['seconds']:>7.2f} s; {gains[-1]:>6.0f} times", flush=True)
    print(f"median {np.median(gains):.0f} times (target 300); worst {min(gains):.0f} (target 40)")


def chosen(words):
    return [
        name
        for name, problem in PROBLEMS.items()
        if {name, "all", "aside" if problem.set_aside else "tuning", "quick" * (name in QUICK)}
        & set(words.split(","))
    ]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["coverage", "speed", "others"])
    parser.add_argument("--problems", default="tuning", help="quick, tuning, aside, all, or names")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore", fc.FastcascadeWarning)
    names, seeds = chosen(args.problems), range(args.first_seed, args.first_seed + args.seeds)
    if args.what == "speed":
        speed(names, seeds)
    elif args.what == "others":
        tally(run_others, [name for name in names if curve_of(name)], seeds)
    else:
        tally(run_estimate, names, seeds)


if __name__ == "__main__":
    main()
