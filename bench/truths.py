"""The problems' truths, by plain Monte Carlo: `python -m bench.truths SEED [study ...]`.

The levels, the `rarer` factors and the numbers of samples are those already in the file, so they
are fixed before a sample is drawn. For a new study, write them there first, from other seeds.
All the studies take about three hours of one core.
"""

import json
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

import fastcascade as fc
from fastcascade._analysis.what_if import log_ratio_terms
from fastcascade._base.objects import inner_of
from fastcascade._benchmarks.cases import package_of
from fastcascade._benchmarks.problems import fingerprint
from fastcascade._benchmarks.studies import STUDIES
from fastcascade._results.replay import replay
from fastcascade._sampling.cascades import Histories
from fastcascade._sampling.paths import Paths

FILE = Path(fc.__file__).with_name("_data") / "truths.json"
HITS_A_SHARD = 500  # a summary keeps only its thousand largest cascades


def run(model, samples, seed, top, threads):
    """The whole run, and the paths of all its cascades that reach the level of the `top` truth."""
    step, shards, hits = int(HITS_A_SHARD / top["value"]), [], []
    for start in range(0, samples, step):
        size = min(step, samples - start)
        shard = fc.simulate(model, size, seed=seed, start=start, summary=True, threads=threads)
        kept = inner_of(shard).kept
        index = kept.index[kept.shed >= top["level"] - 1e-6]
        assert len(index) == shard.probability(top["level"]).hits
        shards.append(shard)
        hits.append(replay(inner_of(shard), index))
    return fc.merge(shards), Paths(Histories.join(hits), inner_of(model).physics)


def counted(result, level):
    p = result.probability(level)
    return {"level": level, "value": p.value, "stderr": p.stderr, "hits": p.hits}


def reweighted(paths, model, samples):
    terms = log_ratio_terms(paths, paths.physics.chain, inner_of(model).chain, None)
    w = np.exp(terms.by_cascade(paths.n_stages))
    return {"value": w.sum() / samples, "stderr": np.sqrt(w @ w) / samples}


def top_branches(paths):
    """The five with most of the risk: row; share and error failing first; the same later."""
    cascade, component, stage, *_ = paths.outages
    risk, m = paths.histories.samples.shed, paths.physics.chain.n_branches

    def share(branch, first):
        has = np.isin(range(len(risk)), cascade[(component == branch) & ((stage == 1) == first)])
        value = risk @ has / risk.sum()
        return [float(value), float(np.linalg.norm(risk * (has - value)) / risk.sum())]

    top = np.argsort(-np.bincount(component, risk[cascade], m)[:m], kind="stable")[:5]
    return [[int(branch), *share(branch, True), *share(branch, False)] for branch in top]


def drawn(study, entry, seed, threads=None):
    model, samples, problems = study.model(), entry["samples"], {}
    level = max(own["level"] for own in entry["problems"].values())
    top = next(own for own in entry["problems"].values() if own["level"] == level)
    result, paths = run(model, samples, seed, top, threads)
    for name, own in entry["problems"].items():
        problems[name] = counted(result, own["level"]) | {"rarer": own["rarer"]}
        if own["rarer"] != 1:
            problems[name] |= reweighted(paths, study.model(own["rarer"]), samples)
    packages = filter(None, ("numpy", package_of(study.case)))
    return entry | {
        "seed": seed,
        "drawn_with": " and ".join(f"{name} {version(name)}" for name in packages),
        "fingerprint": fingerprint(model),
        "problems": problems,
        "curve": [counted(result, own["level"]) for own in entry["curve"]],
        "shares": {"level": level, "branches": top_branches(paths)},
    }


def save(name, entry):
    truths = json.loads(FILE.read_text()) | {name: entry}
    lines = (f" {json.dumps(key)}: {json.dumps(truths[key])}" for key in STUDIES)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FastcascadeWarning)
    for name in sys.argv[2:] or STUDIES:
        save(name, drawn(STUDIES[name], json.loads(FILE.read_text())[name], int(sys.argv[1])))
