"""A PyPSA network's buses, lines and transformers."""

import numpy as np

from fastcascade._base import Floats, InputError
from fastcascade._grid.check import MIN_REACTANCE
from fastcascade._grid.rows import Branch, Bus, Rows
from fastcascade._readers.pypsa.network import Components, Network

BASE_MVA = 100.0
_COUPLER = 1e-4  # of the usual reactance; a branch with less stands for a switch
_ELECTRIC = ("ac", "dc", "electricity", "low voltage")


def electric_buses(network: Network) -> dict[str, Bus]:
    """By name. They keep their names as numbers if all are numbers, and else count from 1."""
    buses, passive = network["buses"], (network["lines"], network["transformers"])
    wired = {name for part in passive for end in ("bus0", "bus1") for name in part.texts(end)}
    for part in (x for x in network.parts.values() if "bus" in x.static or "bus0" in x.static):
        ends = {name for end in ("bus", "bus0", "bus1") for name in part.texts(end)}
        if unknown := ends - {"", *buses.names}:
            raise InputError(
                f"the {part.kind} name a bus {min(unknown)!r:.40} that {network.name} lacks; add it"
            )
    figures = (
        buses.texts("carrier", "AC"),
        buses.numbers("v_nom", 1.0).tolist(),
        buses.texts("country"),
    )
    own = [
        x
        for x in zip(buses.names, *figures, strict=True)
        if x[1].lower() in _ELECTRIC or x[0] in wired
    ]
    if not own:
        raise InputError(
            f"no bus of {network.name} has the carrier AC or DC; give it to the electric buses"
        )
    numbers = [int(name) for name, *_ in own if name.isdecimal() and len(name) < 16]
    numbers = numbers if len(set(numbers)) == len(own) else list(range(1, len(own) + 1))
    return {
        name: Bus(number, name, True, area=country, kv=kv)
        for number, (name, _, kv, country) in zip(numbers, own, strict=True)
    }


def nominal(part: Components, name: str) -> Floats:
    """An extendable component has its optimal size, once the network has been optimised."""
    optimal = part.numbers(f"{name}_opt")
    return np.where(part.flags(f"{name}_extendable") & optimal.any(), optimal, part.numbers(name))


def usable_shares(network: Network) -> Floats:
    """Each branch's s_max_pu, by snapshot."""
    parts = (network[kind] for kind in ("lines", "transformers"))
    return np.hstack([part.varying("s_max_pu", len(network.snapshots), 1.0) for part in parts])


def add_branches(network: Network, rows: Rows, buses: dict[str, Bus], snapshot: int) -> None:
    """The lines, and then the transformers. Rating A is what s_max_pu allows, and B and C s_nom."""
    shares = iter(usable_shares(network)[snapshot].tolist())
    for kind, figures in (("lines", _lines), ("transformers", _transformers)):
        part = network[kind]
        ends = (
            [buses[name].number for name in part.texts(end) if name] for end in ("bus0", "bus1")
        )
        if "" in part.texts("bus0") + part.texts("bus1"):
            raise InputError(f"one of the {kind} of {network.name} has no bus; give it both")
        with np.errstate(all="ignore"):  # what is not finite is out of service, or gets an error
            size, reactance, tap, shift = figures(network, buses, snapshot)
        is_built = (size > 0) | ~(part.flags("s_nom_extendable") & part.numbers("s_nom_opt").any())
        on = part.flags("active", default=True) & is_built & ~np.isinf(reactance)
        columns = (x.tolist() for x in (on, reactance, size, tap, shift))
        for one, other, name, is_on, x, mva, *ratio in zip(
            *ends, part.names, *columns, strict=True
        ):
            share = next(shares)
            rows.branches.append(
                Branch(one, other, name, is_on and share > 0, x, (mva * share, mva, mva), *ratio)
            )
        if (on & (size == 0)).any():
            rows.assume(f"The {kind} whose s_nom is 0 have no limit.")
    with np.errstate(all="ignore"):
        _add_ac_data(network, rows, buses)
    _choose_base(rows)


def _add_ac_data(network: Network, rows: Rows, buses: dict[str, Bus]) -> None:
    """Each branch's resistance follows from its reactance. A DC line has none for an AC flow."""
    lines, transformers, all_buses = network["lines"], network["transformers"], network["buses"]
    is_dc = dict(zip(all_buses.names, np.equal(all_buses.texts("carrier"), "DC"), strict=True))

    def either(part: Components, typed: Floats, name: str) -> Floats:
        return np.where([bool(x) for x in part.texts("type")], typed, part.numbers(name))

    r, x, c, hertz = (
        network.types("line_types", name, lines.texts("type"))
        for name in ("r_per_length", "x_per_length", "c_per_length", "f_nom")
    )
    km = lines.numbers("length") * lines.numbers("num_parallel", 1.0)
    ohms = np.array([buses[name].kv for name in lines.texts("bus0")]) ** 2 / BASE_MVA
    line_shunts = ohms * (
        lines.numbers("g") + 1j * either(lines, 2e-9 * np.pi * hertz * c * km, "b")
    )
    line_ratios = either(lines, r, "r") / either(lines, x, "x")
    line_ratios[[is_dc[name] for name in lines.texts("bus0")]] = np.nan
    vsc, vscr = (
        network.types("transformer_types", x, transformers.texts("type")) for x in ("vsc", "vscr")
    )
    ratios = either(transformers, vscr, "r") / either(transformers, np.sqrt(vsc**2 - vscr**2), "x")
    ratios, shunts = np.append(line_ratios, ratios), np.append(line_shunts, 0 * ratios)
    for branch, ratio, shunt in zip(rows.branches, ratios.tolist(), shunts.tolist(), strict=True):
        branch.resistance, branch.charging = (
            ratio * branch.reactance if branch.reactance else 0.0,
            shunt.imag,
        )
        branch.end_shunts = shunt.real / 2, 0.0, shunt.real / 2, 0.0
    if len(transformers):
        rows.assume_in_ac("Transformers draw no magnetising current, and have their tap at bus0.")


def _choose_base(rows: Rows) -> None:
    """Only the ratios of reactances matter to PyPSA, so some networks have only tiny ones."""
    sizes = np.array(
        [abs(x.reactance) for x in rows.branches if x.in_service and abs(x.reactance) > 0]
    )
    least = sizes[sizes > _COUPLER * np.median(sizes)].min() if len(sizes) else 1.0
    if least < MIN_REACTANCE:
        factor = 10.0 ** min(np.ceil(np.log10(MIN_REACTANCE / least)), 8)
        rows.base_mva *= factor
        for branch in rows.branches:
            branch.reactance, branch.resistance = (
                factor * branch.reactance,
                factor * branch.resistance,
            )
            branch.charging /= factor
            branch.end_shunts = [x / factor for x in branch.end_shunts]
        rows.assume(f"The reactances are so small that they are per unit of {rows.base_mva:g} MVA.")


def _lines(network: Network, buses: dict[str, Bus], _: int) -> tuple[Floats, ...]:
    lines, all_buses = network["lines"], network["buses"]
    carrier = dict(zip(all_buses.names, all_buses.texts("carrier"), strict=True))
    is_dc = np.array([carrier[name] == "DC" for name in lines.texts("bus0")], bool)

    def ohms(name: str) -> Floats:
        typed = network.types("line_types", f"{name}_per_length", lines.texts("type"))
        typed = typed * lines.numbers("length") / lines.numbers("num_parallel", 1.0)
        return np.where([bool(x) for x in lines.texts("type")], typed, lines.numbers(name))

    kv = np.array([buses[name].kv for name in lines.texts("bus0")])
    reactance = BASE_MVA * np.where(is_dc, ohms("r"), ohms("x")) / kv**2  # as in PyPSA's lpf
    return nominal(lines, "s_nom"), reactance, np.zeros(len(lines)), np.zeros(len(lines))


def _transformers(network: Network, _: dict[str, Bus], snapshot: int) -> tuple[Floats, ...]:
    part = network["transformers"]
    types, has_type = part.texts("type"), np.array([bool(x) for x in part.texts("type")], bool)

    def typed(name: str) -> Floats:
        return network.types("transformer_types", name, types)

    x = np.sqrt(typed("vsc") ** 2 - typed("vscr") ** 2) / 100 / part.numbers("num_parallel", 1.0)
    tap = 1 + (part.numbers("tap_position") - typed("tap_neutral")) * typed("tap_step") / 100
    base = np.where(has_type, typed("s_nom"), part.numbers("s_nom"))
    if (unrated := part.flags("active", default=True) & (base <= 0)).any():
        name = part.names[unrated.argmax()]
        raise InputError(f"transformer {name!r:.40} has no s_nom, the base of its x; give it one")
    shift = part.varying("phase_shift", len(network.snapshots))[snapshot]
    is_extended = part.flags("s_nom_extendable") & part.numbers("s_nom_opt").any()
    return (
        np.where(is_extended, nominal(part, "s_nom"), base),
        BASE_MVA * np.where(has_type, x, part.numbers("x")) / base,
        np.where(has_type, tap, part.numbers("tap_ratio", 1.0)),
        np.where(has_type, typed("phase_shift"), shift),
    )
