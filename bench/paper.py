"""The experiments of Guo et al. (arXiv 1611.00582), on IEEE 300 and PEGASE 1354.

    python -m bench.paper [FOLDER]

writes the plots to FOLDER (default docs/figures), and prints the figures that the manual gives.
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastcascade as fc
from fastcascade import plots

SETS, SET_SIZE = 75, 2000
SIZES = [500, 1000, 2000, 4000, 8000]
LEVELS = np.arange(50.0, 2551.0, 50.0)
MCS, SIS = fc.MCS(), fc.SIS(1.5)
LONGER = {0.0: 3_000_000, 0.02: 3_000_000, 0.1: 3_000_000, 0.14: 600_000}  # hidden_failure: samples
LARGE = 10_000_000  # samples behind a "true" variance


@functools.cache
def model_of(name):
    return fc.Model(fc.load_grid(name), margin=1.5)


@functools.cache
def run(method, samples, grid="ieee300"):
    return fc.simulate(model_of(grid), samples, method=method, seed=1)


def by_set(method, level, *, size=SET_SIZE, risk=False, grid="ieee300"):
    """The estimate from each of 75 separate sets of samples."""
    result = run(method, SETS * size, grid)
    terms = np.exp(result.log_weight) * (result.shed >= level - 1e-6)
    return (terms * result.shed if risk else terms).reshape(SETS, size).mean(axis=1)


def true_variance(method, level, *, risk=False, grid="ieee300"):
    """Of an estimate from 2,000 samples. For MCS it follows from the better-known SIS run."""
    result = run(SIS if method == MCS else method, LARGE, grid)
    estimate = result.risk(level) if risk else result.probability(level)
    return estimate.stderr**2 * (estimate.mcs_samples if method == MCS else LARGE) / SET_SIZE


def positive(values):
    return np.where(np.array(values) > 0, values, np.nan)


def scatter(left, right):
    curves = np.array([by_set(MCS, level)[:10] for level in LEVELS])
    left.semilogy(LEVELS, positive(curves), ".-", linewidth=0.6, markersize=3)
    left.set(title="Ten MCS runs of 2,000", xlabel="Load shed, MW", ylabel="Probability")
    results = {"MCS, 50,000": run(MCS, 50_000), "SIS, 2,000": run(SIS, 2000)}
    plots.exceedance(results | {"SIS, 10,000,000": run(SIS, LARGE)}, ax=right)
    right.set(
        title="MCS at 50,000 against SIS at 2,000",
        xscale="linear",
        xlim=(0, 2000),
        ylim=(1e-7, 0.1),
    )


def variance(left, right):
    for method, colour in ((MCS, "C0"), (SIS, "C1")):
        spread = [by_set(method, level).var(ddof=1) for level in LEVELS]
        left.semilogy(
            LEVELS, positive(spread), ".", color=colour, label=f"{method!r}, over 75 sets"
        )
        left.semilogy(
            LEVELS,
            [true_variance(method, level) for level in LEVELS],
            color=colour,
            label=f"{method!r}, true",
        )
    left.set(
        title="Variance with 2,000 samples",
        xlabel="Load shed, MW",
        ylabel="Variance of the probability",
    )
    estimates = [run(SIS, LARGE).probability(level) for level in LEVELS]
    right.semilogy(LEVELS, [p.value for p in estimates], label="P")
    right.semilogy(LEVELS, [p.w0 * p.value for p in estimates], label="w0 P")
    right.set(title="w0 P against P, at eta 1.5", xlabel="Load shed, MW")


def sample_size(left, right):
    for level, colour in zip((650, 750, 850), ("C0", "C1", "C2"), strict=True):
        for method, style in ((MCS, "o--"), (SIS, "o-")):
            spread = [by_set(method, level, size=size).var(ddof=1) for size in SIZES]
            left.loglog(
                SIZES, spread, style, color=colour, label=f"{level} MW, {type(method).__name__}"
            )
    left.set(
        title="Variance over 75 sets",
        xlabel="Samples in a set",
        ylabel="Variance of the probability",
    )
    for eta in (1.2, 1.5, 2.0):
        gain = [true_variance(MCS, level) / true_variance(fc.SIS(eta), level) for level in LEVELS]
        right.semilogy(LEVELS, gain, label=f"eta {eta}")
    right.set(
        title="The effect of eta", xlabel="Load shed, MW", ylabel="Variance of MCS over that of SIS"
    )


def risk(left, right):
    for method in (MCS, SIS):
        sets = [by_set(method, 750, size=size, risk=True) for size in SIZES]
        means, spread = np.mean(sets, axis=1), np.var(sets, axis=1, ddof=1)
        left.errorbar(
            SIZES, means, 1.96 * np.sqrt(spread / SETS), fmt="o-", capsize=3, label=repr(method)
        )
        right.loglog(SIZES, spread, "o-", label=repr(method))
    left.set(
        title="Mean risk at 750 MW, over 75 sets",
        xlabel="Samples in a set",
        ylabel="MW",
        xscale="log",
    )
    right.set(title="Its variance", xlabel="Samples in a set")


def print_tables():
    for name, is_risk in (("probability", False), ("risk", True)):
        print(
            f"\n| Level, MW | {name.capitalize()} | Variance, MCS | Variance, SIS "
            "| Ratio | Ratio over 75 sets |"
        )
        print("|--:|--:|--:|--:|--:|--:|")
        for level in (1000, 2000, 3000):
            where = {"risk": is_risk, "grid": "pegase1354"}
            value = getattr(run(SIS, LARGE, "pegase1354"), name)(level)
            plain, weighted = (true_variance(method, level, **where) for method in (MCS, SIS))
            seen = [by_set(method, level, **where).var(ddof=1) for method in (MCS, SIS)]
            ratio = f"{seen[0] / seen[1]:.2g}" if all(seen) else "not reached"
            print(
                f"| {level:,} | {value} | {plain:.2g} | {weighted:.2g} "
                f"| {plain / weighted:.2g} | {ratio} |"
            )
    print(
        "\n| IEEE 300, eta | 100 MW | 500 MW | 750 MW | 1,000 MW | 1,500 MW "
        "| Largest shed in 2,000 samples, median |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for eta in (1.2, 1.5, 2.0):
        gains = (
            true_variance(MCS, x) / true_variance(fc.SIS(eta), x)
            for x in (100, 500, 750, 1000, 1500)
        )
        reach = np.median(run(fc.SIS(eta), SETS * SET_SIZE).shed.reshape(SETS, -1).max(axis=1))
        print(f"| {eta} | {' | '.join(f'{gain:.2g}' for gain in gains)} | {reach:,.0f} MW |")


def print_longer_cascades():
    """The three findings that fail, as hidden failures make the cascades longer."""
    print(
        "\n| `hidden_failure` | Outages in a blackout of 750 MW | MCS samples that 2,000 of SIS "
        "match, at 500; 750; 1,000 MW | Probability of the largest shed in 2,000 | "
        "Variance of MCS over eta 2's, at 1; 100; 500 MW |\n|--:|--:|--:|--:|--:|"
    )
    for hidden, samples in LONGER.items():
        model = model_of("ieee300").replace(hidden_failure=hidden)
        mild, bold = (fc.simulate(model, samples, method=fc.SIS(x), seed=1) for x in (1.5, 2))
        hits = mild.shed >= 750
        outages = np.average(mild.n_outages[hits], weights=np.exp(mild.log_weight[hits]))
        match = (SET_SIZE * mild.probability(x).mcs_samples / samples for x in (500, 750, 1000))
        reach = np.median(mild.shed.reshape(-1, SET_SIZE).max(axis=1))
        gains = (bold.probability(x).mcs_samples / samples for x in (1, 100, 500))
        print(
            f"| {hidden:g} | {outages:.1f} | {'; '.join(f'{round(x, -2):,.0f}' for x in match)} "
            f"| {mild.probability(reach).value:.0e}, at {round(reach, -1):,.0f} MW "
            f"| {'; '.join(f'{gain:.2g}' for gain in gains)} |"
        )


def main(folder):
    warnings.simplefilter("ignore", fc.FastcascadeWarning)
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (scatter, variance, sample_size, risk):
        figure = Figure((10, 3.8), layout="constrained")
        draw(*figure.subplots(1, 2))
        for ax in figure.axes:
            ax.grid(alpha=0.3)
            if not ax.get_legend() and ax.get_legend_handles_labels()[0]:
                ax.legend(fontsize=8, handlelength=4)
            if ax.get_xlabel() == "Samples in a set":
                ax.set_xticks(SIZES, map(str, SIZES))
                ax.set_xticks([], minor=True)
        figure.savefig(folder / f"{draw.__name__}.png", dpi=90)
    print_tables()
    print_longer_cascades()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "docs" / "figures")
