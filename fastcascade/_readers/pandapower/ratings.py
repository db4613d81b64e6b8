"""The ratings of a pandapower net's branches, told apart from the marks for "no rating".

Its tables demand a figure, so each converter invents one. Only those exact figures are dropped:
cases with made-up voltages have real ratings of hundreds of kA.
"""

import math
from collections import defaultdict

from fastcascade._grid.rows import Branch, Rows
from fastcascade._readers.pandapower.tables import Element, tally

_BEYOND_ANY = 99_999.0  # in MW, MVA or kA; the MATPOWER converter's own mark
_POWER_MARKS = (9900.0, 9999.0)  # of older MATPOWER cases; of PSS/E, UCTE and pypowsybl
# PowerFactory's 1 A; 99,999 A; JAO; UCTE, CIM and pypowsybl
_CURRENT_MARKS = (0.001, 99.999, 999.0, 9999.0)
_KVA_MARK = 99.999  # 99,999 from the time when pandapower counted in kVA
_UCTE_IMPEDANCE_BASE = 10_000.0


def is_placeholder(power: float) -> bool:
    """Whether a figure in MW or MVA only says that there is no limit."""
    return power >= _BEYOND_ANY or _among(power, *_POWER_MARKS)


class Ratings:
    """Rates branches, and keeps count of those that it leaves without a limit."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._unrated: dict[str, list[str]] = defaultdict(list)

    def rate(self, branch: Branch, element: Element, column: str, kv: float | None = None) -> None:
        """Set the rating from a column in MVA, or in kA if a voltage is given."""
        nominal = element.number(column, math.nan)
        mva = nominal if kv is None else nominal * (math.sqrt(3) * kv)
        percent = element.number("max_loading_percent", 100.0)
        rating = mva * (percent / 100 * element.number("df", 1.0)) * element.number("parallel", 1)
        marks = (_KVA_MARK,) if kv is None else _CURRENT_MARKS
        if column not in element.values:
            reason = f"no {column}"
        elif nominal >= _BEYOND_ANY or _among(nominal, *marks):
            reason = f"the placeholder {min(nominal, _BEYOND_ANY):g} for {column}"
            reason += ", or more," * (nominal > _BEYOND_ANY)
        elif is_placeholder(mva) or is_placeholder(percent) or is_placeholder(rating):
            reason = f"a placeholder (9,900, 9,999, or 99,999 and up) as MVA or percent of {column}"
        elif element.kind == "impedance" and self._is_only_a_base(element, nominal):
            reason = "a per-unit base for sn_mva and no max_loading_percent"
        elif rating == 0:
            reason = f"0 for {column}, df or max_loading_percent"
        else:
            branch.ratings = (rating,) * 3
            return
        if branch.in_service:
            self._unrated[reason].append(branch.name)

    def report(self) -> None:
        for reason, names in self._unrated.items():
            self._rows.assume(f"Branches with {reason} have no limit {tally(names)}.")

    def _is_only_a_base(self, impedance: Element, mva: float) -> bool:
        if "max_loading_percent" in impedance.values:
            return False
        if mva != self._rows.base_mva:
            return mva == _UCTE_IMPEDANCE_BASE
        # The CIM converter and the grid equivalents copy the net's base, which is 1 by default.
        if mva == 1 or impedance.text("origin_class") or impedance.text("name") == "eq_impedance":
            return True
        if impedance.in_service:
            self._rows.assume(
                f"An impedance's sn_mva of {mva:g} was kept as its rating, though it is also the "
                "net's per-unit base; set its max_loading_percent to 0 for no limit."
            )
        return False


def _among(value: float, *marks: float) -> bool:
    # Marks come back from kA, kVA or single precision a little off.
    return any(math.isclose(value, mark, rel_tol=1e-6) for mark in marks)
