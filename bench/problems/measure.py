"""Holding the methods to the benchmark problems: `python -m bench.problems.measure WHAT [options]`.

coverage   `estimate` over many seeds: at its level, at other levels, and its critical branches
between    `estimate` asked for two levels, at those between them
speed      its time to 5% at 1e-7 against plain Monte Carlo's, on all cores; run nothing else
others     fixed-eta `SIS` and `Splitting`, at the levels that a run of ordinary size reaches
"""

import argparse
import functools
import json
import math
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import fastcascade as fc
from bench.problems.studies import STUDIES
from bench.problems.truths import FILE
from bench.workloads import timed

TRUTHS, RTOL, Z = json.loads(FILE.read_text()), 0.05, 1.96
OTHER_METHODS = {"SIS(1.5)": fc.SIS(1.5), "SIS(3)": fc.SIS(3), "Splitting()": fc.Splitting()}


class Verdict(NamedTuple):
    covered: bool
    errors_off: float
    warned: bool
    ratio: float


def verdict(estimate, truth):
    """Each end of the interval is moved out by the truth's own error, in quadrature."""
    value, gap = estimate.value, truth["value"] - estimate.value
    reach = estimate.high - value if gap > 0 else value - estimate.low
    covered = abs(gap) <= math.hypot(reach, Z * truth["stderr"])
    off = abs(gap) / math.hypot(estimate.stderr, truth["stderr"])
    return Verdict(covered, off, bool(estimate.warning), value / truth["value"])


@functools.lru_cache(1)
def model_of(name, rarer):
    return STUDIES[name].model(rarer)


def run_estimate(name, key, seed):
    """Verdicts by what was measured."""
    truths, question = TRUTHS[name], TRUTHS[name]["questions"][key]
    model, level = model_of(name, question["rarer"]), question["level"]
    result = fc.estimate(model, level, rtol=RTOL, seed=seed, threads=1)
    own = verdict(result.probability(level), question)
    found = [("own", own._replace(warned=own.warned or result.stopped != "rtol"))]
    if question["rarer"] == 1:
        for other in truths["curve"]:
            if other["level"] != level:
                side = "lower levels" if other["level"] < level else "higher levels"
                found.append((side, verdict(result.probability(other["level"]), other)))
        found += [("top branches", v) for v in _branch_verdicts(result, level, truths["shares"])]
    return found


def _branch_verdicts(result, level, shares):
    if shares["level"] != level:
        return
    rows = {row["branch"]: row for row in result.critical_branches(level)}
    for branch, *values in shares["branches"]:
        for column, (value, error) in zip(
            ("initiator_share", "later_share"), (values[:2], values[2:]), strict=True
        ):
            # A share that no plain hit, or every one, showed is known to about one hit in 300.
            if max(value, 0.0) > 0 and branch in rows and rows[branch][column].hits:
                yield verdict(rows[branch][column], {"value": value, "stderr": max(error, 1 / 300)})
            elif value > 0.02:
                yield Verdict(False, math.inf, False, 0.0)


def run_between(name, key, seed):
    level, curve = TRUTHS[name]["questions"][key]["level"], TRUTHS[name]["curve"]
    lowest, *between = [truth for truth in curve if truth["level"] < level] or [None]
    if not between:
        return []
    model = STUDIES[name].model()
    result = fc.estimate(model, [lowest["level"], level], rtol=RTOL, seed=seed, threads=1)
    return [("between", verdict(result.probability(truth["level"]), truth)) for truth in between]


def run_others(name, samples, seed):
    model = STUDIES[name].model()
    return [
        (label, verdict(result.probability(truth["level"]), truth))
        for label, method in OTHER_METHODS.items()
        for result in [fc.simulate(model, samples, method=method, seed=seed, threads=1)]
        for truth in TRUTHS[name]["curve"]
    ]


def line(label, verdicts):
    covered, off, warned, ratio = (np.array(x) for x in zip(*verdicts, strict=True))
    quiet = ~warned
    quiet_covered = covered[quiet].sum() / max(quiet.sum(), 1)
    return (
        f"{label:<36}{len(off):>5} runs, {covered.mean():>6.1%} covered; "
        f"{quiet.mean():>6.1%} unwarned, of which {quiet_covered:.1%} covered and "
        f"{(off[quiet] > 4).sum()} over 4 errors off; mean {ratio.mean():.2f} of the truth"
    )


def tally(work, jobs, seeds):
    """Runs each (study, question) for every seed, a process a core, and prints as it goes."""
    pooled = defaultdict(list)
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=["ignore"]) as pool:
        futures = {job: [pool.submit(work, *job, seed) for seed in seeds] for job in jobs}
        for (name, key), runs in futures.items():
            found = [pair for run in runs for pair in run.result()]
            for what, one in found:
                pooled[what, STUDIES[name].set_aside].append(one)
            if own := [one for what, one in found if what == "own"]:
                print(line(f"{name} {key}", own), flush=True)
    for what in dict.fromkeys(what for what, _ in pooled):
        for label, parts in (("tuned on", [False]), ("set aside", [True]), ("all", [False, True])):
            if verdicts := [one for part in parts for one in pooled.get((what, part), [])]:
                print(line(f"{what}, {label}", verdicts))
    return pooled


def speed(name, seeds):
    """The median seconds of `estimate`, and MCS's for the same error from its speed here."""
    question = TRUTHS[name]["questions"]["1e-7"]
    model, level = STUDIES[name].model(question["rarer"]), question["level"]
    fc.simulate(model, 10).cascade(0)
    seconds = [
        timed(lambda s=seed: fc.estimate(model.replace(cache_mb=512), level, rtol=RTOL, seed=s))[0]
        for seed in seeds
    ]
    # Its first run fills the cache, as the beginning of a long one would.
    samples = int(2e6 / timed(lambda: fc.simulate(model, 2_000_000, seed=1, summary=True))[0])
    fc.simulate(model, samples, seed=2, summary=True)
    plain = timed(lambda: fc.simulate(model, samples, seed=3, summary=True))[0]
    return float(np.median(seconds)), plain / samples / question["value"] / RTOL**2


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["coverage", "between", "speed", "others"])
    parser.add_argument("--studies", default="tuning", help="quick, tuning, aside, all, or names")
    parser.add_argument("--questions", default="1e-6,1e-7,1e-8,published")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--samples", type=int, default=200_000, help="for others")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fc.FastcascadeWarning)
    seeds, keys = range(args.first_seed, args.first_seed + args.seeds), args.questions.split(",")
    names = [
        name
        for name, study in STUDIES.items()
        if {name, "all", "aside" if study.set_aside else "tuning", "quick" * study.quick}
        & set(args.studies.split(","))
    ]
    if args.what == "coverage":
        jobs = [(n, k) for n in names for k in TRUTHS[n]["questions"] if k.split()[0] in keys]
        tally(run_estimate, jobs, seeds)
    elif args.what == "between":
        tally(run_between, [(name, "1e-6") for name in names], seeds)
    elif args.what == "others":
        tally(run_others, [(name, args.samples) for name in names], seeds)
    else:
        gains = []
        for name in (name for name in names if "1e-7" in TRUTHS[name]["questions"]):
            ours, plain = speed(name, seeds)
            gains.append(plain / ours)
            print(
                f"{name:<28}{ours:>7.2f} s; MCS {plain:>7.0f} s; {gains[-1]:>6.0f} times",
                flush=True,
            )
        print(
            f"median {np.median(gains):.0f} times (target 200); worst {min(gains):.0f} (target 20)"
        )


if __name__ == "__main__":
    main()
