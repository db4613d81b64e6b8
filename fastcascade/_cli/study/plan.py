"""From a study's file to all that is needed to run it. Whatever can be checked is checked here."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from fastcascade._api.comparison import checked_money, refuse_other_lengths
from fastcascade._api.contingencies import MAX_PROBABILITY, load_contingencies
from fastcascade._api.grid import Grid
from fastcascade._api.models import Model
from fastcascade._api.studies import TARGETS, checked_seed, checked_stopping_rule
from fastcascade._base import InputError, check, inner_of
from fastcascade._cli.model_spec import FILES, ModelSpec, Words, keywords_of
from fastcascade._cli.ranking import Ranking
from fastcascade._cli.run_flags import method_of
from fastcascade._cli.study import keys
from fastcascade._cli.study.files import Files
from fastcascade._cli.study.shapes import check_shape, joined, nearest, read_toml
from fastcascade._cli.terminal import about
from fastcascade._cli.what_ifs import try_out, what_if_keywords
from fastcascade._model.chronological_model import in_time
from fastcascade._results.blackouts import FIGURES
from fastcascade._results.record import require_rates

BASE = "as built"


@dataclass(frozen=True)
class Plan:
    title: str | None
    levels: list[float]
    seed: int
    sampling: dict[str, Any]  # the keywords of `compare`
    models: dict[str, Model]  # the base first
    what_ifs: dict[str, dict[str, Any]]  # the keywords of `what_if`
    ranking: Ranking | None
    ranking_export: str | None
    outputs: dict[str, Words]  # by model; the base's has the report and the table
    inputs: list[str]


def read_plan(path: str) -> Plan:
    study = read_toml(path := os.path.expanduser(path))
    try:
        check_shape(study, keys.STUDY)
        return _planned(study, Files(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _planned(study: Words, files: Files) -> Plan:
    name, levels = study.get("name", BASE), _levels(study["levels"])
    options, what_ifs, listed = (study.get(x, {}) for x in ("options", "what_ifs", "contingencies"))
    _check_names(name, options, what_ifs)
    is_timed = _is_chronological(study)
    sampling, seed = _sampling(study, is_timed), checked_seed(study.get("seed", 1))
    sampling |= _money(study) if is_timed else {}

    # The files come first, since that takes no time.
    source = files.read("", "grid", study["grid"])
    words = _with_paths(study.get("model", {}), "model", files)
    options = {x: _with_paths(its, joined("options", x), files) for x, its in options.items()}
    lists = listed and files.read("contingencies", "file", listed["file"])
    outputs = {name: _outputs(study.get("output", {}), "output", files)}
    outputs |= {x: _outputs(its, joined("options", x), files) for x, its in options.items()}
    export = "export" in listed and files.written("contingencies", "export", listed["export"])
    files.refuse_overwrites()

    with about("model"):
        spec = ModelSpec(words)
    with about("grid and model.storage" if "storage" in words else "grid"):
        grid = spec.grid(source)
    with about("model"):
        base = Model(grid, **spec.keywords(grid))
    models = {name: base} | {x: _option(base, spec, source, x, its) for x, its in options.items()}
    if is_timed:
        _check_in_time(models)
    elif sampling.get("target") == "frequency":
        for x, model in models.items():
            with about(f'target is "frequency", but in {"model" if model is base else repr(x)}'):
                require_rates(inner_of(model))
    return Plan(
        study.get("title"),
        levels,
        seed,
        sampling,
        models,
        {x: _what_if(base, x, its) for x, its in what_ifs.items()},
        _ranking(base, listed, lists, levels) if listed else None,
        export or None,
        outputs,
        list(files.inputs),
    )


def _levels(given: Any) -> list[float]:
    with about("levels"):
        levels = [check.number("a level", x, above=0.0) for x in check.levels(given)]
        if len(set(levels)) < len(levels):
            raise InputError("one is there twice; write 1,000 as 1000, and give each once")
    return levels


def _check_names(base: str, options: Words, what_ifs: Words) -> None:
    seen = {" ".join(base.split())}
    for section, names in (("options", options), ("what_ifs", what_ifs)):
        for name in names:
            if (plain := " ".join(name.split())) in seen or not plain:
                fault = "has the name of another row of the table" if plain else "has no name"
                raise InputError(f"{joined(section, name)} {fault}; give it one of its own")
            seen.add(plain)


def _is_chronological(study: Words) -> bool:
    """After refusing the keys that belong to the other kind of study."""
    is_timed = bool(study.get("chronological", "replications" in study))
    parts = {"": study} | {x: study.get(x, {}) for x in ("model", "output")}
    parts |= {joined("options", x): its for x, its in study.get("options", {}).items()}
    for section, words in parts.items():
        for word in words:
            if is_timed and word in keys.ONLY_SNAPSHOTS:
                remedy = keys.ONLY_SNAPSHOTS[word]
                raise InputError(
                    f"{joined(section, word)} is not for a chronological study; {remedy}"
                )
            if not is_timed and word in keys.ONLY_IN_TIME:
                raise InputError(
                    f"{joined(section, word)} is for a chronological study; put chronological = "
                    "true at the top of the file, or leave it out"
                )
    return is_timed


def _money(study: Words) -> dict[str, Any]:
    options, value = study.get("options", {}), study.get("value_of_lost_load")
    costs = {name: its["yearly_cost"] for name, its in options.items() if "yearly_cost" in its}
    if costs and value is None:
        key = joined(joined("options", next(iter(costs))), "yearly_cost")
        raise InputError(f"{key} needs value_of_lost_load; give the money for a MWh, at the top")
    checked_money(value, costs or None, options, in_time=True)
    return {"chronological": True, "value_of_lost_load": value, "yearly_cost": costs or None}


def _check_in_time(models: dict[str, Model]) -> None:
    timed = {}
    for place, (name, model) in enumerate(models.items()):
        with about(joined("options", name) if place else "model"):
            timed[name] = in_time(inner_of(model))
    refuse_other_lengths(timed)


def _sampling(study: Words, is_timed: bool) -> dict[str, Any]:
    counts = ["replications"] if is_timed else keys.BY_COUNT
    aim, count = ([x for x in kind if x in study] for kind in (keys.TO_ACCURACY, counts))
    if aim and count:
        raise InputError(
            f"{aim[0]} is for sampling to an accuracy, and {count[0]} for a fixed number of "
            "samples; give one or the other"
        )
    if count and is_timed:
        return {"replications": check.whole("replications", study["replications"], least=2)}
    if count:
        if "samples" not in study:
            raise InputError(f"{count[0]} needs samples; give their number, such as 1e6")
        method = method_of(study.get("method"), study.get("eta"), str)
        return {"samples": check.whole("samples", study["samples"], least=2), "method": method}
    # No limit of time unless it is asked for, since the answer would then depend on the machine.
    targets = FIGURES if is_timed else TARGETS
    given = {"rtol": 0.05, "target": targets[0], "max_seconds": None, "max_samples": 10**8}
    keywords: dict[str, Any] = given | {name: study[name] for name in aim}
    checked_stopping_rule(study["levels"], **keywords, targets=targets)
    return keywords


def _with_paths(words: Words, section: str, files: Files) -> Words:
    return words | {x: files.read(section, x, words[x]) for x in FILES if x in words}


def _outputs(words: Words, section: str, files: Files) -> Words:
    if "flows" in words and "events" not in words:
        raise InputError(f"{section}.flows adds to the table of events; name that file too")
    written = (
        x for x in ("save", "events", "blackouts", "table", "savings", "report") if x in words
    )
    return {x: files.written(section, x, words[x]) for x in written} | {
        "flows": words.get("flows", False)
    }


def _option(base: Model, spec: ModelSpec, source: str, name: str, given: Words) -> Model:
    key, grid = joined("options", name), base.grid
    words = {word: value for word, value in given.items() if word in keys.MODEL}
    for word in (without := given.get("without", [])):
        if word not in spec.words:
            near = nearest(word, spec.words)
            remedy = f"did you mean {near}?" if near else "leave it out"
            raise InputError(f"{key}.without names {word}, which [model] does not give; {remedy}")
    if not (words or without or given.get("changes")):
        raise InputError(f"{key} changes nothing; give it changes, or some of the model's keys")
    with about(key):
        spec, touched = spec.changed(words, without), keywords_of([*words, *without])
        if {"storage", "storage_headings"} & {*words, *without}:
            grid = spec.grid(source)
    for place, change in enumerate(given.get("changes", ())):
        with about(f"{key}.changes[{place}]"):
            grid = _changed(grid, change)
    with about(key, inner_of(base).diagnostics()):
        if grid is base.grid:
            return base.replace(**spec.keywords(grid, touched))
        keywords = {x: _for_changed(spec, x, base.grid, grid, words) for x in touched}
        return base.replace(grid=grid, **keywords)


def _for_changed(spec: ModelSpec, keyword: str, built: Grid, changed: Grid, words: Words) -> Any:
    """The base's files, and loads in MW, are of the grid as built. The changes come on top."""
    if keyword in FILES and keyword not in words:
        return spec.keywords(built, [keyword])[keyword]
    if keyword in ("load_profile", "conditions"):
        with suppress(InputError):  # the option's own file may name what is new
            return spec.keywords(built, [keyword])[keyword]
    return spec.keywords(changed, [keyword])[keyword]


def _changed(grid: Grid, change: Words) -> Grid:
    if len(verbs := [verb for verb in keys.VERBS if verb in change]) != 1:
        raise InputError('give either with_new or with_changed, as in with_new = "branch"')
    values = {name: value for name, value in change.items() if name not in verbs}
    return getattr(grid, verbs[0])(change[verbs[0]], **values)  # type: ignore[no-any-return]


def _what_if(base: Model, name: str, words: Words) -> dict[str, Any]:
    with about(joined("what_ifs", name)):
        try_out(base, keywords := what_if_keywords(base, words))
    return keywords


def _ranking(base: Model, given: Words, lists: Any, levels: list[float]) -> Ranking:
    with about("contingencies"):
        groups = load_contingencies(lists, base.grid, strict=given.get("strict", True))
        level, samples = given.get("level", min(levels)), given.get("samples", 1000)
        allowed = given.get("max_probability", MAX_PROBABILITY)
        ranking = Ranking(base, groups, level, int(samples), given.get("condition"), allowed)
        ranking.check()
    return ranking
