"""The true values, by plain Monte Carlo: `python -m bench.problems.truths [study ...]`.

Each study's run gives a *question* at about 1e-6, and one at about 1e-7 if it is long enough. The
same hits, re-weighted to rarer failures, give the *deeper* questions. All the runs take about
three hours of one core. They are checkpointed in `.truths/`, and the answers go to `truths.json`.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import fastcascade as fc
from bench.problems.studies import STUDIES
from fastcascade._analysis.what_if import log_ratio_terms
from fastcascade._base.objects import inner_of
from fastcascade._results.replay import replay
from fastcascade._results.tail import COUNT
from fastcascade._sampling.paths import Paths

FILE, RUNS, SEED, FEWEST_HITS = Path(__file__).with_name("truths.json"), Path(".truths"), 1000, 300
# Re-weighting puts the value on the hits with fewest failures. It must leave this many effective.
FEWEST_EFFECTIVE = 100
# Hits by level, in separate runs of so many plain samples. They are added to ours.
PUBLISHED_SAMPLES = 1.5e9
PUBLISHED = {"activ500-rebalance": {1470: 2277, 2970: 150}, "ieee118-rebalance": {2280: 167}}


def level_for(result, hits):
    """The highest level of four digits that so many samples reached, and at least 300."""
    tail = inner_of(result).tail
    row = np.searchsorted(np.cumsum(tail.sums[COUNT, ::-1]), max(hits, FEWEST_HITS))
    shed = tail.lowest[::-1][min(row, len(tail.lowest) - 1)]
    step = 10.0 ** (np.floor(np.log10(shed)) - 3)
    return round(float(np.floor(shed / step + 1e-6) * step), 6)


def counted(result, level):
    p = result.probability(level)
    return {"level": level, "rarer": 1.0, "value": p.value, "stderr": p.stderr, "hits": p.hits}


def curve(result):
    """Levels from 1e-3 down to the rarest that has 300 hits, to judge a run away from its aim."""
    levels = {level_for(result, result.n_samples * 10.0**-power) for power in range(3, 9)}
    return [counted(result, level) for level in sorted(levels)]


def questions(study, result):
    record, n = inner_of(result), result.n_samples
    found = {"1e-6": counted(result, level_for(result, n * 1e-6))}
    # Many blackouts can share one shed, so that no level is near 1e-7.
    if (rarer := counted(result, level_for(result, n * 1e-7)))["value"] < 2e-7:
        found["1e-7"] = rarer
    for level, count in PUBLISHED.get(study.name, {}).items():
        count, both = count + result.probability(level).hits, n + PUBLISHED_SAMPLES
        found[f"published {level}"] = {"level": level, "rarer": 1.0, "value": count / both}
        found[f"published {level}"] |= {"stderr": np.sqrt(count) / both, "hits": count}

    level, hits = found.get("1e-7", found["1e-6"])["level"], record.kept
    if (count := result.probability(level).hits) > len(hits):
        # A summary keeps only its thousand largest cascades, so the run's beginning is drawn again.
        n = int(n * 2 * FEWEST_HITS / count)
        hits = inner_of(fc.simulate(study.model(), n, seed=SEED, summary=True)).kept
    hits = hits.index[hits.shed >= level - 1e-6]
    paths = Paths(replay(record, hits), record.model.physics)

    def weights(rarer):
        terms = log_ratio_terms(paths, record.model.chain, inner_of(study.model(rarer)).chain, None)
        return np.exp(terms.by_cascade(paths.n_stages))

    for name in ("1e-7", "1e-8"):
        if name in found or weights(1e3).sum() / n > float(name):
            continue
        goal = min(float(name), len(hits) / n)
        rarer = brentq(lambda x, goal=goal: weights(x).sum() / n / goal - 1, 0.99, 1e3, rtol=1e-3)
        w = weights(rarer := float(f"{rarer:.2g}"))
        if w.sum() ** 2 / (w @ w) >= FEWEST_EFFECTIVE:
            found[name] = {"level": level, "rarer": rarer, "value": w.sum() / n}
            found[name] |= {"stderr": np.sqrt(w @ w) / n, "hits": len(hits)}
    return found, {"level": level, "branches": top_branches(paths)}


def top_branches(paths):
    """The five with most of the risk: row; share and error failing first; the same later."""
    cascade, component, stage, *_ = paths.outages
    risk, m = paths.histories.samples.shed, paths.physics.chain.n_branches

    def share(branch, first):
        has = np.isin(
            np.arange(len(risk)), cascade[(component == branch) & ((stage == 1) == first)]
        )
        value = risk @ has / risk.sum()
        return [float(value), float(np.linalg.norm(risk * (has - value)) / risk.sum())]

    top = np.argsort(-np.bincount(component, risk[cascade], m)[:m], kind="stable")[:5]
    return [[int(branch), *share(branch, True), *share(branch, False)] for branch in top]


def main(names):
    warnings.simplefilter("ignore", fc.FastcascadeWarning)
    RUNS.mkdir(exist_ok=True)
    truths = json.loads(FILE.read_text()) if FILE.exists() else {}
    for name in names or STUDIES:
        study = STUDIES[name]
        options = {"seed": SEED, "summary": True, "checkpoint": RUNS / f"{name}.zip"}
        result = fc.simulate(study.model(), int(study.samples), **options)
        found, shares = questions(study, result)
        truths[name] = {
            "command": f"python -m bench.problems.truths {name}",
            "samples": int(study.samples),
            "seed": SEED,
            "questions": found,
            "curve": curve(result),
            "shares": shares,
        }
        print(name, *(f"{key}: {q['value']:.2e} at {q['level']:g} MW;" for key, q in found.items()))
        lines = (
            f" {json.dumps(key)}: {json.dumps(truths[key])}" for key in STUDIES if key in truths
        )
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
