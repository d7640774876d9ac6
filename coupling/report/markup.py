"""The parts of a page. They are built as a tree, so that no text can become markup."""

import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

from reliability.extension import percentage

Cell = str | float | None
Blocks = list[Element]
MOST_ROWS, UNBROKEN = 300, 15  # of a table; and of one that is kept on one sheet


def tag(name: str, *children: Element | str, kind: str = "", **attributes: str) -> Element:
    element = Element(name, {**attributes, "class": kind} if kind else attributes)
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def section(heading: str, blocks: Blocks) -> Blocks:
    """A section, or nothing if it would be empty."""
    return [tag("section", tag("h2", heading), *blocks)] if blocks else []


def note(text: str) -> Element:
    return tag("p", text, kind="note")


def fold(summary: str, blocks: Blocks) -> Blocks:
    """Closed on screen and open on paper; or nothing if it would be empty."""
    return [tag("details", tag("summary", summary), *blocks)] if blocks else []


def row(figures: Blocks) -> Blocks:
    return [tag("div", *figures, kind="row")] if figures else []


def table(
    headers: Sequence[str],
    rows: Sequence[Sequence[Cell]],
    *,
    labels: int = 1,
    most: int = 30,
    noun: str = "rows",
    kind: str = "",
) -> Blocks:
    """A table whose first `labels` columns are text. Rows past `most` are folded away."""

    def line(name: str, cells: Sequence[Cell]) -> Element:
        kinds = ["" if index < labels else "number" for index in range(len(cells))]
        return tag("tr", *(tag(name, number(cell), kind=kind) for cell, kind in zip(cells, kinds)))

    def whole(rows: Sequence[Sequence[Cell]]) -> Blocks:
        body = tag("tbody", *(line("td", cells) for cells in rows))
        kinds = f"{kind} long".strip() if len(rows) > UNBROKEN else kind
        return [tag("table", tag("thead", line("th", headers)), body, kind=kinds)] if rows else []

    most, last = most + 2 * (len(rows) <= most + 2), max(most, MOST_ROWS)
    cut = [note(f"The first {last:,} of {len(rows):,} {noun}.")] if len(rows) > last + 2 else []
    rest = rows[most : last if cut else None]
    return whole(rows[:most]) + fold(f"{len(rest):,} more {noun}", whole(rest)) + cut


def facts(rows: Iterable[tuple[str, Element | str]]) -> Element:
    """Labels beside their values."""
    return tag("dl", *(part for key, value in rows for part in (tag("dt", key), tag("dd", value))))


def number(cell: Cell, digits: int = 4) -> str:
    """As an engineer writes it: 50000, 0.002 and 2.1e11."""
    if isinstance(cell, str):
        return cell
    if cell is None or not math.isfinite(cell):
        return "-"
    if cell == 0 or 1e-3 <= abs(cell) < 1e6:
        return f"{float(f'{cell:.{digits}g}') + 0.0:.15g}"
    mantissa, exponent = f"{cell:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.15g}e{int(exponent)}"


def span(values: Iterable[float], digits: int = 4) -> str:
    """One number, or the range of several."""
    ordered = sorted(values)
    low, high = number(ordered[0], digits), number(ordered[-1], digits)
    return low if low == high else f"{low} to {high}"


def share(fraction: float | None) -> str:
    return "-" if fraction is None else f"{percentage(fraction)} %"
