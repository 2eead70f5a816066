"""The column of a table whose heading names the angle."""

import re
from bisect import bisect
from pathlib import Path

import numpy as np

from napari_oped.io.angles.cells import (
    BROKEN,
    COMMENT,
    NUMBER,
    UNIT,
    Column,
    Row,
    all_cells,
    not_a_number,
    numbers,
)
from napari_oped.io.angles.columns import delimited, filled, is_plain, spaced
from napari_oped.io.errors import FileError, shortened
from napari_oped.io.names import names_angles

# A number with a word before it, as in "ca. -45".
_ANNOTATED = re.compile(r"[a-z.~]+ ?([-+]\d+|[-+]?\d+[.,]\d+)", re.IGNORECASE)
_RULE = re.compile(r"[-=:+|\s]*")
# Lines above a table are few, and each is tried as its heading.
_MOST_TITLES = 200
_MOST_TRIED_ROWS = 100_000


def headed_column(path: Path, text: str) -> tuple[str, Column, str] | None:
    """The angles' heading, their cells and the titles above. None if no heading settles it."""
    lines = list(enumerate(text.splitlines(), 1))
    bare = [(line, COMMENT.split(whole, maxsplit=1)[0]) for line, whole in lines]
    body = [(line, whole) for line, whole in bare if re.search(r"[^\s,;|\"]", whole)]
    body = [(line, whole) for line, whole in body if not _is_rule(whole)]
    tried = 0
    for at, (line, whole) in enumerate(lines[:_MOST_TITLES]):
        heading = bare[at][1] if bare[at][1].strip() else _uncommented(whole)
        if not any(map(names_angles, re.split(r"[\s,;|]", heading))):
            continue
        below = body[bisect(body, line, key=lambda row: row[0]) :]
        if len(below) < 2 or not re.search(r"\d", below[1][1]):
            continue
        # Each try parses the whole table, so a large one allows few.
        tried += len(below)
        if tried > max(_MOST_TRIED_ROWS, len(body)):
            break
        if chosen := _column(path, heading, below):
            return *chosen, " ".join(title for _, title in lines[:at])
    return None


def _is_rule(line: str) -> bool:
    return "--" in line.replace("=", "-") and bool(_RULE.fullmatch(line))


def _uncommented(line: str) -> str:
    """A comment's text, in the place that it has on the line."""
    return re.sub(r"^\s*[#%!/]+", lambda mark: " " * len(mark[0]), line)


def _column(path: Path, heading: str, below: list[tuple[int, str]]) -> tuple[str, Column] | None:
    if is_plain(heading) and _ANNOTATED.fullmatch(below[0][1].strip()):
        raise not_a_number(path, below[0][0], below[0][1].strip())
    unquoted = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]', "", heading)
    mark = next((mark for mark in "\t;|," if mark in unquoted and mark in below[0][1]), None)
    if mark == "," and _has_decimal_commas(heading, below):
        return None
    names, rows = delimited(heading, below, mark) if mark else spaced(heading, below)
    if 2 * sum(bool(NUMBER.fullmatch(name)) for name in names) >= len(names):
        return None
    if not rows:
        return None
    named = [n for n, name in enumerate(names) if names_angles(name)]
    named = [n for n in named if is_plain(names[n])] or named
    # A row of units may follow the headings.
    is_wordy = not any(re.search(r"\d", cell) or BROKEN.fullmatch(cell) for cell in rows[0].cells)
    if is_wordy and len(rows[0].cells) == len(names) and not any(map(names_angles, rows[0].cells)):
        names = [f"{name} {_cell(rows[0], n)}" for n, name in enumerate(names)]
        rows = rows[1:]
    columns = {n: [(row.line, _cell(row, n)) for row in rows] for n in named}
    # A heading stands right above its numbers. Anything else is a title or a setting.
    columns = {n: each for n, each in columns.items() if _starts_with_number(each)}
    if not columns:
        return None
    _check_rows(path, rows, len(names))
    chosen = _the_rotation(path, names, columns)
    return names[chosen], columns[chosen]


def _has_decimal_commas(heading: str, below: list[tuple[int, str]]) -> bool:
    """Whether the lines are single numbers, under a heading like "Angle, degrees"."""
    names = all_cells(heading, ",")
    has_unit = re.fullmatch(rf"(in )?({UNIT})", names[-1], re.IGNORECASE)
    pairs = [re.fullmatch(r"\s*[-+]?\d+(,\d+)?°?\s*", row) for _, row in below]
    if len(names) != 2 or not all(pairs):
        return False
    return bool(has_unit) or not all(pair and pair[1] for pair in pairs)


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _starts_with_number(column: Column) -> bool:
    first = column[0][1] or next((cell for _, cell in column[1:2]), "")
    return bool(NUMBER.fullmatch(first) or BROKEN.fullmatch(first) or _ANNOTATED.fullmatch(first))


def _check_rows(path: Path, rows: list[Row], width: int) -> None:
    for row in rows:
        if filled(row) > width:
            raise FileError(
                path,
                f"Line {row.line}, {shortened(' '.join(row.cells))!r}, has more values than there "
                "are headings. Correct it, and write decimals with a point.",
            )
        # A total or a mean below the table has a number in the angles' column too.
        is_label = re.fullmatch(r"\D+", row.cells[0]) and not BROKEN.fullmatch(row.cells[0])
        if is_label and NUMBER.fullmatch(rows[0].cells[0]):
            raise not_a_number(path, row.line, row.cells[0])


def _the_rotation(path: Path, names: list[str], columns: dict[int, Column]) -> int:
    """Of several columns headed like angles, the one that changes."""
    if len(columns) == 1:
        return next(iter(columns))
    values = {n: numbers(path, column) for n, column in columns.items()}
    changing = [n for n in values if np.ptp(values[n]) > 0] or list(values)
    if all(np.array_equal(values[n], values[changing[0]]) for n in changing):
        return changing[0]
    # The same angles may be listed in degrees and in radians.
    ratios = [values[changing[0]] - np.degrees(values[n]) for n in changing[1:]]
    if len(changing) == 2 and np.allclose(ratios, 0, atol=0.1):
        return changing[0]
    listed = shortened(", ".join(dict.fromkeys(names[n] for n in changing)))
    raise FileError(
        path,
        f"Line {columns[changing[0]][0][0]} has several values that may be the angle, under "
        f"{listed!r}. Keep one column, or separate the headings with commas and head "
        "just one 'angle'.",
    )
