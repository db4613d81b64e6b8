"""Saving a run as it goes, and taking it up again. A checkpoint is an ordinary result file."""

import hashlib
import logging
import re
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from fastcascade._base import InputError, warn_of
from fastcascade._base.files import PathLike, destination, made_folder, remove_leftovers
from fastcascade._results.identity import alike
from fastcascade._results.merging import mismatch
from fastcascade._results.record import BaseRecord, joined_versions
from fastcascade._results.zip_file import load_record, save_record

logger = logging.getLogger("fastcascade")

SHORTEST_INTERVAL = 1.0  # seconds
# A run works at least this many times as long as it spends on saving.
WORK_A_WRITE = 20


class Checkpoint:
    def __init__(self, path: PathLike) -> None:
        self._path = destination(path)
        self._due = time.monotonic() + SHORTEST_INTERVAL

    def resume(self, fresh: BaseRecord, start: int, stop: int, *, any_seed: bool) -> BaseRecord:
        """What is already done of the run that `fresh` begins."""
        if not self._path.exists():
            return fresh
        return self._checked(load_record(self._path), fresh, start, stop, any_seed)

    def resume_estimate(self, fresh: BaseRecord, *, any_seed: bool) -> BaseRecord:
        """The same for `estimate`, which takes its size from the file, and its proposal too if
        `fresh` has none."""
        if not self._path.exists():
            return fresh
        saved = load_record(self._path)
        if saved.judged_at is None:
            self._refuse("was not made by estimate, nor with an rtol")
        if set(saved.targets) != set(fresh.targets):
            self._refuse(f"is for the levels {list(saved.targets)}")
        if fresh.judged_at is None:
            fresh = replace(fresh, method=saved.method)
        elif not alike(saved.method, fresh.method):
            self._refuse("is from a comparison of other options")
        return self._checked(saved, fresh, 0, sys.maxsize, any_seed)

    def _checked(
        self, saved: BaseRecord, fresh: BaseRecord, start: int, stop: int, any_seed: bool
    ) -> BaseRecord:
        if reason := mismatch(saved, replace(fresh, seed=saved.seed) if any_seed else fresh):
            self._refuse(f"is from another {reason}")
        if type(saved.data) is not type(fresh.data):
            self._refuse("was made with the other setting of summary")
        if saved.ranges and (
            saved.ranges[0][0] != start or saved.ranges[0][1] > stop or saved.ranges[1:]
        ):
            self._refuse(f"holds samples {saved.ranges}, which do not begin those asked for")
        remove_leftovers(self._path)
        logger.info("resuming from %s with %d samples done", self._path, saved.n_samples)
        saved = replace(saved, model=fresh.model, method=fresh.method, stopped=None)
        return replace(saved, versions=joined_versions(saved.versions, fresh.versions))

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"the checkpoint {self._path} {reason}; match it, or name another")

    def save_if_due(self, record: Callable[[], BaseRecord]) -> None:
        if time.monotonic() >= self._due:
            self.save(record())

    def save(self, record: BaseRecord) -> None:
        began = time.monotonic()
        try:
            save_record(record, self._path)
        except (OSError, InputError) as error:
            # The samples are still in memory, and stopping would lose them.
            warn_of("checkpoint-not-saved", path=str(self._path), error=str(error))
        self._due = time.monotonic() + max(
            SHORTEST_INTERVAL, WORK_A_WRITE * (time.monotonic() - began)
        )


class CheckpointFolder:
    """The checkpoints of several runs with one seed. With no `path`, nothing is kept."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else made_folder(path)

    def file(self, run: str, part: str = "samples") -> Path | None:
        """Its name shows the run's, and is legal and distinct on any system."""
        if self._path is None:
            return None
        words = "-".join(re.findall("[a-z0-9]+", run.lower()))[:30]
        digest = hashlib.sha256(run.encode(errors="backslashreplace")).hexdigest()[:8]
        return self._path / f"{words}_{digest}.{part}.zip"

    def seed(self, runs: Iterable[str]) -> int | None:
        """That of what is already saved."""
        files = (self.file(run, part) for run in runs for part in ("search", "samples"))
        return next((load_record(file).seed for file in files if file and file.exists()), None)
