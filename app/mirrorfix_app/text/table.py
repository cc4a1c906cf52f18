"""Rows of cells as aligned lines."""

from collections.abc import Iterator, Sequence

from mirrorfix_app.text.fixes import printable


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ("   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
