"""Find the angles in a text table, or say why they cannot be told."""

from pathlib import Path

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.angles.cells import (
    BROKEN,
    NUMBER,
    Column,
    Row,
    check_size,
    content,
    is_index,
    is_monotonic,
    not_a_number,
    numbers,
    split,
    units_in,
)
from napari_oped.io.angles.headings import headed_column
from napari_oped.io.angles.separators import find_separator
from napari_oped.io.errors import FileError, shortened
from napari_oped.io.names import names_angles


def parse_angles(path: Path, text: str, views: int | None) -> Array:
    """The angles in `text`, in degrees. `path` is for the messages."""
    check_size(path, text)
    headed = headed_column(path, text)
    name, column, titles = headed or _inferred_column(path, text, views)
    values = numbers(path, column)
    suffixes = " ".join({cell.lstrip("+-.,0123456789") for _, cell in column})
    factor = _factor(path, suffixes, name, titles)
    return (values if headed else _without_count(path, values, column[0], views)) * factor


def _inferred_column(path: Path, text: str, views: int | None) -> tuple[str, Column, str]:
    """The angles' heading, their cells and the titles above, by the table's shape and values."""
    lines, comments = content(text)
    separator = find_separator(path, list(lines.items()), views)
    rows = [
        Row(number, cells) for number, line in lines.items() if (cells := split(line, separator))
    ]
    start = _first_data_row(rows)
    if start is None:
        raise FileError(path, "It holds no angles. Give a text file with one number per view.")
    headers = [row.cells for row in rows[:start]]
    headers = [
        split(comment, separator)
        for number, comment in comments.items()
        if number <= rows[start].line
    ] + headers
    name, column = _choose_column(path, rows[start:], headers, views, wrapped=_is_list(text))
    # A unit in the heading of another column says nothing about the angles.
    return name, column, " ".join(" ".join(cells) for cells in headers if name not in cells)


def _is_list(text: str) -> bool:
    return text.count("[") == 1 and text.lstrip().startswith("[") and text.rstrip().endswith("]")


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row that is all numbers, or has its numbers where the last row has them."""
    kinds = [
        [bool(NUMBER.fullmatch(cell) or BROKEN.fullmatch(cell)) for cell in row.cells]
        for row in rows
    ]
    return next(
        (i for i, kind in enumerate(kinds) if all(kind) or (any(kind) and kind == kinds[-1])), None
    )


def _choose_column(
    path: Path, rows: list[Row], headers: list[list[str]], views: int | None, *, wrapped: bool
) -> tuple[str, Column]:
    """The angles' heading, and their cells with line numbers."""
    table = [[(row.line, cell) for cell in row.cells] for row in rows]
    cells = [cell for row in table for cell in row]
    if (
        len(rows) == 1
        and not BROKEN.fullmatch(label := cells[0][1])
        and not NUMBER.fullmatch(label)
    ):
        return label, cells[1:]
    if len(rows) == 1 or len(cells) == len(rows) or wrapped:
        return "", cells
    # A row that runs on over several lines. The count alone could also fit a table by chance.
    is_numeric = all(NUMBER.fullmatch(cell) for _, cell in cells)
    if len(cells) == views and is_numeric and is_monotonic(numbers(path, cells)):
        return "", cells
    width = len(table[0])
    for row in rows:
        if len(row.cells) != width:
            raise FileError(
                path,
                f"Line {row.line}, {shortened(' '.join(row.cells))!r}, has {len(row.cells)} "
                f"value(s), but line {rows[0].line} has {width}. "
                "Keep the angles in one column or one row.",
            )
        if NUMBER.fullmatch(rows[0].cells[0]) and not NUMBER.fullmatch(row.cells[0]):
            raise not_a_number(path, row.line, row.cells[0])
    columns = [list(column) for column in zip(*table, strict=True)]
    names = next((cells for cells in reversed(headers) if len(cells) == width), [""] * width)
    if len(rows) == 2 and width > 3 and views != 2:
        labelled = not NUMBER.fullmatch(rows[0].cells[0])
        names = [row.cells[0] if labelled else "" for row in rows]
        columns = [row[labelled:] for row in table]

    named = [i for i, name in enumerate(names) if names_angles(name)]
    named = named or [i for i, name in enumerate(names) if units_in(name)]
    if len(named) == 1:
        return names[named[0]], columns[named[0]]
    numeric = named or [i for i, column in enumerate(columns) if NUMBER.fullmatch(column[0][1])]
    values = {i: numbers(path, columns[i]) for i in numeric}
    others = [i for i in numeric if not is_index(values[i])]
    if numeric and all(np.array_equal(values[i], values[numeric[0]]) for i in numeric):
        return names[numeric[-1]], columns[numeric[-1]]
    # Beside 0, 1, 2, ..., a column that only jitters is a reading, and the steps may be degrees.
    if len(others) == 1 and (is_monotonic(values[others[0]]) or np.ptp(values[others[0]]) > 90):
        return names[others[0]], columns[others[0]]
    raise FileError(
        path,
        f"Line {rows[-1].line}, {shortened(' '.join(rows[-1].cells))!r}, has several values "
        "that may be the angle. Keep one column, or head just one of them 'angle'.",
    )


def _factor(path: Path, *texts: str) -> float:
    """The degrees per unit, from the first of `texts` that names a unit."""
    for text in texts:
        if len(factors := units_in(text)) > 1:
            raise FileError(
                path,
                f"{shortened(text.strip())!r} names several units. Keep only that of the angles.",
            )
        if factors:
            return factors.pop()
    return 1.0


def _without_count(path: Path, values: Array, first: tuple[int, str], views: int | None) -> Array:
    """Drop a first number that only counts the angles after it."""
    count = len(values) - 1
    if count < 3 or first[1] != str(count) or views == len(values) or is_monotonic(values):
        return values
    if views == count:
        return values[1:]
    if is_monotonic(values[1:]):
        raise FileError(
            path,
            f"Line {first[0]}, {first[1]!r}, may be an angle or the number of angles. "
            "Remove it, or write it with a decimal point.",
        )
    return values
