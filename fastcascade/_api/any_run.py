"""What the results of snapshots and of chronological runs have in common."""

from fastcascade._api.models import AnyModel, model_facade
from fastcascade._base import Facade, PathLike
from fastcascade._results.record import AnyRecord, Ranges
from fastcascade._results.zip_file import save_record


class AnyRun(Facade[AnyRecord]):
    @property
    def model(self) -> AnyModel:
        """The `Model` or `CustomModel` that was sampled."""
        return model_facade(self._inner.model.snapshot)

    @property
    def seed(self) -> int:
        """The seed of the random numbers, whether it was given or fresh."""
        return self._inner.seed

    @property
    def ranges(self) -> Ranges:
        """The sample indices held, as (start, stop) pairs."""
        return self._inner.ranges

    @property
    def states(self) -> dict[str, int]:
        """The counts of states "cached", "compiled" and solved by "highs", a search's included."""
        return self._inner.states_by_source

    @property
    def seconds(self) -> float:
        """The time that the run took in seconds, summed over any parts that were merged."""
        return self._inner.seconds

    @property
    def stopped(self) -> str | None:
        """Why a run to an `rtol` stopped: "rtol", "time", "samples" or "impossible". Or None."""
        return self._inner.stopped

    @property
    def versions(self) -> dict[str, str]:
        """The versions of fastcascade, Python and the numerical libraries that drew the samples."""
        return dict(self._inner.versions)

    def save(self, path: PathLike) -> None:
        """Write a file from which to read, repeat or extend this run.

        Parameters
        ----------
        path : str or path
            The file to write, a zip archive that `load_result` opens. It holds the grid, model,
            method, seed and samples, but not a `CustomModel`'s function.
        """
        save_record(self._inner, path)
