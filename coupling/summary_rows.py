"""Rows of a spreadsheet that only sum up the values above them."""

import re
import statistics
from collections.abc import Sequence

from femcore.extension import Table

_LABEL = re.compile(
    r"(mean|average|avg|median|total|sum|count|min(imum)?|max(imum)?|variance|cov|cv|sd|s\.d|std"
    r"|stdev|(st(d|andard)?\.? ?)dev(iation)?|coefficient of variation|characteristic|f[a-z]?[mk])"
    r"( value)?\.?( ?[(\[].*[)\]])? ?[:=]?",
    re.IGNORECASE,
)
_MOST_ROWS, _FEWEST_ABOVE = 8, 3


def is_summary(cell: float | str) -> bool:
    return isinstance(cell, str) and _LABEL.fullmatch(cell.strip()) is not None


def unlabelled(table: Table, rows: Sequence[int], column: int) -> list[int]:
    """The last rows, where their values show them to be such, whatever they are called."""
    numbers = [(k, x) for k in rows if isinstance(x := table.rows[k][column], float)]
    for start in range(max(len(numbers) - _MOST_ROWS, _FEWEST_ABOVE), len(numbers)):
        above, below = ([x for _, x in part] for part in (numbers[:start], numbers[start:]))
        mean, spread = statistics.fmean(above), statistics.stdev(above)
        has_mean = _is_rounded(below[0], mean, spread) or _is_rounded(below[0], sum(above), spread)
        has_spread = any(
            _is_rounded(x, each, spread / 5)
            for x in below
            for each in (spread, statistics.pstdev(above))
        )
        # One value can be the mean by chance, but hardly with more digits than all the others.
        is_finer = _decimals(below[0]) > max(map(_decimals, above))
        upper, lower = ([k for k, _ in part] for part in (numbers[:start], numbers[start:]))
        is_apart = table.lines[lower[0]].number > table.lines[upper[-1]].number + 1
        is_other = all(_is_of_another_kind(table, upper, k, column) for k in lower)
        has_both = has_mean and has_spread
        if is_other and (has_mean or has_spread):
            return [k for k in rows if k >= lower[0]]
        # Any more rows may be a second group of results.
        if len(lower) == 1 + has_both and has_mean and (has_both or is_finer or is_apart):
            return [k for k in rows if k >= lower[0]]
    return []


def refuse_strangers(table: Table, rows: Sequence[int], column: int) -> None:
    """A last row whose label has no number, as all the others do, may be no result."""
    labels = [str(table.rows[k][0]) for k in rows] if column else []
    numbered = [bool(re.search(r"\d", label)) for label in labels]
    if len(labels) > _FEWEST_ABOVE and all(numbered[:-1]) and labels[-1] and not numbered[-1]:
        raise table.lines[rows[-1]].error(
            f"{labels[-1]!r:.40} is not numbered as the other rows are. Number it if it is a "
            "result, and delete it if not."
        )


def _is_of_another_kind(table: Table, above: Sequence[int], row: int, column: int) -> bool:
    """By its label."""

    def kind(k: int) -> tuple[bool, bool]:
        label = str(table.rows[k][0]) if column else ""
        return bool(re.search(r"\d", label)), len(label) > 2 or not label

    return kind(row) not in set(map(kind, above))


def _decimals(value: float) -> int:
    return len(f"{value:.10f}".rstrip("0").partition(".")[2])


def _is_rounded(shown: float, exact: float, spread: float) -> bool:
    return abs(shown - exact) <= min(
        0.51 * 10.0 ** -_decimals(shown) + 1e-9 * abs(exact), spread / 4
    )
