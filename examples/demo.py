"""A rare blackout of the IEEE 300-bus system, and what plain Monte Carlo sees in the same time.

`python examples/demo.py exceedance.png` also draws the two curves.
"""

import sys
import time

import fastcascade as fc

LEVEL, RTOL, BATCH = 3000, 0.05, 2_000_000


def new_model() -> fc.Model:
    """Each method starts with an empty cache of solved states."""
    return fc.Model(fc.load_grid("ieee300"), margin=1.5)


def plain_monte_carlo(seconds: float) -> fc.Result:
    model, parts, deadline = new_model(), list[fc.Result](), time.perf_counter() + seconds
    while not parts or time.perf_counter() < deadline:
        parts.append(fc.simulate(model, BATCH, seed=1, start=len(parts) * BATCH, summary=True))
    return fc.merge(parts)


def main(picture: str | None = None) -> None:
    print("Preparing. The first run compiles the kernels, which takes about half a minute.")
    fc.estimate(fc.Model(fc.load_grid("rts24")), 500, rtol=0.5, seed=1).triggers(500)
    fc.simulate(new_model(), 1000, seed=1, summary=True)

    print(f"\nHow likely is a cascade that loses {LEVEL:,} MW or more, of IEEE 300's 23,526 MW?\n")
    began = time.perf_counter()
    rare = fc.estimate(new_model(), LEVEL, rtol=RTOL, seed=1)
    seconds, p = time.perf_counter() - began, rare.probability(LEVEL)
    print(f"Importance sampling took {seconds:.1f} s, with its search.")
    print(f"  The probability is {p:.2e}, with a 95% interval of {p.low:.2e} to {p.high:.2e}.")

    plain = plain_monte_carlo(seconds)
    (seen,) = plain.table([LEVEL])["probability"]
    minutes = p.mcs_samples / plain.n_samples * seconds / 60
    print(f"Plain Monte Carlo drew {plain.n_samples:,} samples in the same time.")
    print(
        f"  {seen.hits} of them reached it, so its interval is {seen.low:.2g} to {seen.high:.2g}."
    )
    print(f"  For the same accuracy it would need about {minutes:,.0f} minutes.")

    print("\nThese outages, named by their buses, begin most such blackouts:")
    for row in rare.triggers(LEVEL)[:3]:
        print(f"  {row['share'].value:4.0%}  {row['name']}")
    print("\nThe failure probabilities are illustrative. The README shows how to bring your own.")
    if picture:
        draw({"Plain Monte Carlo": plain, "Importance sampling": rare}, seconds, picture)


def draw(results: dict[str, fc.Result], seconds: float, path: str) -> None:
    from matplotlib.figure import Figure

    from fastcascade import plots

    figure = Figure((7, 3.4), layout="constrained")
    ax = plots.exceedance(results, ax=figure.subplots())
    ax.set_title(f"IEEE 300, with {seconds:.0f} seconds for each method")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
