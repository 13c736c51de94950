"""A table for a terminal. If it is too wide, each row goes on in an indented line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

_GUTTER = "  "
_EMPTY = "-"


@dataclass(frozen=True)
class Column:
    head: str
    cells: list[str]
    is_number: bool = False


def table_lines(groups: Sequence[Sequence[Column]], width: int) -> Iterator[str]:
    """The heads and the rows, without the columns that have nothing in them.

    A row is broken only between two groups of columns, and never within a cell, so that any text
    can be copied in one piece.
    """
    widths = {
        column.head: max(map(cell_len, [column.head, *column.cells]))
        for group in groups
        for column in group
        if any(column.cells)
    }
    first = groups[0][0]
    indent = widths[first.head] + len(_GUTTER)
    lines: list[list[Column]] = [[]]
    used = -len(_GUTTER)
    for group in groups:
        shown = [column for column in group if column.head in widths]
        needed = sum(len(_GUTTER) + widths[column.head] for column in shown)
        if shown and lines[-1] and used + needed > width:
            lines.append([])
            used = indent - len(_GUTTER)
        lines[-1] += shown
        used += needed

    for row in [None, *range(len(first.cells))]:
        for number, columns in enumerate(lines):
            cells = [_cell(column, row, widths[column.head]) for column in columns]
            yield ((" " * indent if number else "") + _GUTTER.join(cells)).rstrip()


def _cell(column: Column, row: int | None, width: int) -> str:
    """A cell, or without a row the head, padded to the width."""
    text = column.head if row is None else column.cells[row] or _EMPTY
    padding = " " * (width - cell_len(text))
    return padding + text if column.is_number else text + padding
