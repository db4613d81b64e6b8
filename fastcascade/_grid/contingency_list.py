"""Named groups of branches and units that are lost together."""

Group = dict[str, tuple[int, ...]]
"""The rows of its "branches" and "generators", which are keywords of `CommonMode` too."""


class ContingencyList(dict[str, Group]):
    """A dict of named outage groups, from `load_contingencies`.

    Each is `{"branches": rows, "generators": rows}`, and they are in the order of their files.

    Attributes
    ----------
    skipped : dict of str to str
        Why each contingency or command that is missing was left out, by its name.
    probabilities : dict of str to float
        Those probabilities above 0 that a MATPOWER change table gives, by name.
    assumptions : tuple of str
        What the reader had to assume, a sentence each.
    """

    def __init__(self, *groups: dict[str, Group]) -> None:
        super().__init__(*groups)
        self.skipped: dict[str, str] = {}
        """Why each contingency or command that is missing was left out, by its name."""
        self.probabilities: dict[str, float] = {}
        """Those above 0 that a change table gives."""
        self.assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{len(self):,} contingencies, and {len(self.skipped):,} skipped>"
