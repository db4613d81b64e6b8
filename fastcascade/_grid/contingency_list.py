"""Named groups of branches and units that are lost together."""

from typing import Any

Group = dict[str, Any]
"""Its "branches" and "generators", and any "buses" and "loads": all keywords of `CommonMode`."""


class ContingencyList(dict[str, Group]):
    """A dict of named outage groups, from `load_contingencies`.

    Each is `{"branches": rows, "generators": rows}`, and they are in the order of their files.
    One that disconnects a bus with a DC link also has that bus's number in `"buses"`. One that
    drops load has `"loads"`, the share of each bus's load by bus number.

    Attributes
    ----------
    skipped : dict of str to str
        Why each contingency or command that is missing was left out, by its name.
    probabilities : dict of str to float
        Those above 0 that a MATPOWER change table gives, or a frequency and a duration, by name.
    assumptions : tuple of str
        What the reader had to assume, a sentence each.
    """

    def __init__(self, *groups: dict[str, Group]) -> None:
        super().__init__(*groups)
        self.skipped: dict[str, str] = {}
        """Why each contingency or command that is missing was left out, by its name."""
        self.probabilities: dict[str, float] = {}
        """Those above 0 that the files give."""
        self.assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{len(self):,} contingencies, and {len(self.skipped):,} skipped>"
