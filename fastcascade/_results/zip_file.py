"""The result file: a zip of one JSON document and NumPy arrays. The manual describes it."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from fastcascade._base import InputError, check
from fastcascade._base.files import PathLike, atomic_write
from fastcascade._model.chronological_model import in_time
from fastcascade._model.interface import CascadeModel
from fastcascade._results.chronicle import Chronicle
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.identity import identity
from fastcascade._results.record import BaseRecord, Record, joined_ranges
from fastcascade._results.serialisation import decode_method, decode_model, encode
from fastcascade._results.summary import Summary
from fastcascade._results.tail import C_POWERS, N_SUMS, Tail
from fastcascade._sampling.cascades import Samples
from fastcascade._sampling.methods import Method, SearchOutcome, is_weighted, with_search
from fastcascade._sampling.segments import KINDS, NO_SEGMENTS, Segments

FORMAT, VERSION, DOCUMENT = "fastcascade-result", 3, "result.json"
MAX_DOCUMENT_MB = 256  # all that grows with a grid or a run is in the arrays
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, MemoryError),
)


class _WrongVersion(InputError):
    pass


def save_record(record: BaseRecord, path: PathLike) -> None:
    with atomic_write(path) as file:
        _write(record, file)


def record_as_bytes(record: BaseRecord) -> bytes:
    """For a pickle, which then names no inner class."""
    _write(record, file := io.BytesIO())
    return file.getvalue()


def record_from_bytes(stored: bytes) -> BaseRecord:
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        return _record(_fetch_arrays(json.loads(archive.read(DOCUMENT)), archive))


def _write(record: BaseRecord, file: BinaryIO) -> None:
    tree = {
        "format": FORMAT,
        "version": VERSION,
        "libraries": record.versions,
        "model": encode(record.model),
        "method": encode(record.method),
        # As text, because many JSON readers round integers above 2^53.
        "seed": str(record.seed),
        "ranges": record.ranges,
        "states": record.states,
        "seconds": record.seconds,
        "stopped": record.stopped,
        "targets": record.targets,
        "judged_at": record.judged_at,
        "search": record.search and record.search.as_dict(),
    } | _data_tree(record)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        document = _store_arrays(tree, archive, "")
        archive.writestr(DOCUMENT, json.dumps(document, indent=1, allow_nan=False))


def _data_tree(record: BaseRecord) -> dict[str, Any]:
    if not isinstance(record, Record):
        segments, floor, sums = vars(record.data).values()
        return {"chronological": {"segments": vars(segments), "floor": floor} | vars(sums)}
    columns = vars(record.kept).items()
    tree = {"samples": {name: x for name, x in columns if x is not None or name == "index"}}
    if isinstance(record.data, Summary):
        tree["summary"] = vars(record.data.tail) | {"remainder": record.data.remainder}
    return tree


def load_record(path: PathLike) -> BaseRecord:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(os.path.expanduser(path)):
        raise InputError(f"there is no result file at {path}; check the path")
    try:
        with zipfile.ZipFile(os.path.expanduser(path)) as archive:
            if archive.getinfo(DOCUMENT).file_size > MAX_DOCUMENT_MB * 2**20:
                raise ValueError(f"{DOCUMENT} is over the limit of {MAX_DOCUMENT_MB} MB")
            document = json.loads(archive.read(DOCUMENT))
            if document["format"] != FORMAT:
                raise ValueError("it names another format")
            if document["version"] > VERSION:
                raise _WrongVersion(
                    f"{path} has format version {document['version']}, newer than the {VERSION} "
                    "that this fastcascade reads; upgrade fastcascade"
                )
            return _record(_fetch_arrays(document, archive))
    except _WrongVersion:
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read; check its permissions") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).split()).partition(";")[0] or type(error).__name__
        raise InputError(
            f"{path} is damaged, or is not a fastcascade result ({cause}); restore it from a copy"
        ) from error


def _store_arrays(tree: Any, archive: zipfile.ZipFile, place: str) -> Any:
    if isinstance(tree, dict):
        return {
            name: _store_arrays(item, archive, f"{place}/{name}") for name, item in tree.items()
        }
    if not isinstance(tree, np.ndarray):
        return tree
    name = f"{place[1:]}.npy"
    with archive.open(name, "w", force_zip64=True) as member:
        np.lib.format.write_array(member, tree, allow_pickle=False)
    return {"array": name}


def _fetch_arrays(tree: Any, archive: zipfile.ZipFile) -> Any:
    if not isinstance(tree, dict):
        return tree
    if tree.keys() != {"array"}:
        return {name: _fetch_arrays(item, archive) for name, item in tree.items()}
    with archive.open(tree["array"]) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is tested only on reaching the member's end.
        if member.read(1):
            raise ValueError(f"{tree['array']} is too long")
    return array


def _record(tree: dict[str, Any]) -> BaseRecord:
    model, method = decode_model(tree["model"]), decode_method(tree["method"])
    model = in_time(model) if "chronological" in tree else model
    if search := tree.get("search"):
        method = with_search(method, SearchOutcome.of(search, identity(model)))
    ranges = [(check.whole("start", a), check.whole("stop", b)) for a, b in tree["ranges"]]
    judged_at = tree.get("judged_at")
    parts = {
        "model": model,
        "method": method,
        "seed": int(tree["seed"]),
        "ranges": joined_ranges(ranges),
        "states": tuple(tree["states"]),
        "seconds": tree["seconds"],
        "stopped": tree["stopped"],
        "targets": tuple(tree["targets"]),
        "versions": tree["libraries"],
        "judged_at": None if judged_at is None else check.whole("judged_at", judged_at),
    }
    if "chronological" in tree:
        return ChronologicalRecord(data=_chronicle(tree["chronological"]), **parts)
    record = Record(data=_samples(tree, model, method), **parts)
    if record.kept.index is None and len(record.kept) != record.n_samples:
        raise ValueError("the samples do not fill their ranges")
    return record


def _samples(tree: dict[str, Any], model: CascadeModel, method: Method) -> Samples | Summary:
    samples = Samples(**tree["samples"])
    if any(c is not None and c.shape != samples.shed.shape for c in vars(samples).values()):
        raise ValueError("the samples' columns differ in length")
    rated = model.chain.repair is not None
    if rated != (samples.net_repair is not None):
        raise ValueError("the samples do not go with the model's rates")
    if not (summary := tree.get("summary")):
        return samples
    tail = Tail(summary["lowest"], summary["highest"], summary["sums"])
    shape = (C_POWERS.stop if rated else N_SUMS, len(tail.lowest))
    if not tail.sums.shape == summary["remainder"].shape == shape:
        raise ValueError("the summary's tables differ in shape")
    return Summary(tail, summary["remainder"], samples, is_weighted(method))


def _chronicle(tree: dict[str, Any]) -> Chronicle:
    segments, usual = Segments(**tree["segments"]), Chronicle.of(NO_SEGMENTS, 0.0).at_round_levels
    if any((x.shape, x.dtype) != ((len(segments),), KINDS[k]) for k, x in vars(segments).items()):
        raise ValueError("the segments' columns differ in length, or have the wrong type")
    if any(tree[name].shape != table.shape for name, table in vars(usual).items()):
        raise ValueError("the sums at round levels have the wrong shape")
    sums = replace(usual, **{name: tree[name] for name in vars(usual)})
    return Chronicle(segments, check.number("floor", tree["floor"], least=0.0), sums)
