"""Opening and joining results of either kind."""

from collections.abc import Iterable
from dataclasses import replace
from typing import overload

from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.models import AnyModel, checked_model
from fastcascade._api.result import Result, record_of
from fastcascade._base import InputError, PathLike, facade_of, inner_of
from fastcascade._model.chronological_model import in_time
from fastcascade._results.identity import alike
from fastcascade._results.merging import merged
from fastcascade._results.record import BaseRecord, Record
from fastcascade._results.zip_file import load_record


def load_result(path: PathLike, *, model: AnyModel | None = None) -> Result | ChronologicalResult:
    """Open a saved result or a checkpoint.

    Parameters
    ----------
    path : str or path
        The file that a result's `save` or a run's `checkpoint` wrote.
    model : Model or CustomModel, optional
        The model that made it; any other is an error. A file lacks a `CustomModel`'s function, so
        its replays need this, though its estimates do not.

    Returns
    -------
    Result or ChronologicalResult
        The run as it was saved.
    """
    record = load_record(path)
    if model is not None:
        own = checked_model(model)
        own = own if isinstance(record, Record) else in_time(own)
        if not alike(own, record.model):
            raise InputError(f"{path} is from another model; pass the one that made it")
        record = replace(record, model=own)
    return result_of(record)


@overload
def merge(results: Iterable[Result]) -> Result: ...
@overload
def merge(results: Iterable[ChronologicalResult]) -> ChronologicalResult: ...
@overload
def merge(results: Iterable[Result | ChronologicalResult]) -> Result | ChronologicalResult: ...
def merge(results: Iterable[Result | ChronologicalResult]) -> Result | ChronologicalResult:
    """Join runs over different samples into one result.

    Parameters
    ----------
    results : iterable of Result or of ChronologicalResult
        Runs of the same model, method and seed, in any order. Their ranges of samples, which
        `simulate` and `chronological` begin at `start`, may leave gaps but may not overlap.

    Returns
    -------
    Result or ChronologicalResult
        All their samples. It is a summary if any of them is.
    """
    if not hasattr(results, "__iter__"):
        raise InputError(f"merge was given one {type(results).__name__}; give a list of results")
    records = list(map(any_record_of, results))
    if not records:
        raise InputError("there is nothing to merge; give at least one result")
    return result_of(merged(records))


@overload
def result_of(record: Record) -> Result: ...
@overload
def result_of(record: BaseRecord) -> Result | ChronologicalResult: ...
def result_of(record: BaseRecord) -> Result | ChronologicalResult:
    if isinstance(record, Record):
        return facade_of(Result, record)
    return facade_of(ChronologicalResult, record)


def any_record_of(result: object) -> BaseRecord:
    return inner_of(result) if isinstance(result, ChronologicalResult) else record_of(result)
