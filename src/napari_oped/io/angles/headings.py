"""The column of a table whose heading names the angle."""

import re
from pathlib import Path

import numpy as np

from napari_oped.io.angles.cells import (
    BROKEN,
    COMMENT,
    NUMBER,
    SPACES,
    UNIT,
    Column,
    Row,
    all_cells,
    is_index,
    not_a_number,
    numbers,
    split,
)
from napari_oped.io.errors import FileError, shortened
from napari_oped.io.names import names_angles, words
from napari_oped.io.units import number

# A heading of these words alone is the angle itself, where another may only mention it.
_PLAIN = {"angle", "angles", "theta", "tilt", "omega", "phi", "rot", "rotation", "winkel"}
_TITLE_WORDS = {"of", "the", "in", "for", "from", "with", "are", "is"}
_RULE = re.compile(r"[-=:+|\s]*")
# Lines above a table are few, and each is tried as its heading.
_MOST_TITLES = 200


def headed_column(path: Path, text: str) -> tuple[str, Column, str] | None:
    """The angles' heading, their cells and the titles above. None if no heading settles it."""
    lines = list(enumerate(text.splitlines(), 1))
    bare = [(line, COMMENT.split(whole, maxsplit=1)[0]) for line, whole in lines]
    body = [(line, whole) for line, whole in bare if re.search(r"[^\s,;|\"]", whole)]
    body = [(line, whole) for line, whole in body if not _is_rule(whole)]
    for at, (line, whole) in enumerate(lines[:_MOST_TITLES]):
        heading = bare[at][1] if bare[at][1].strip() else _uncommented(whole)
        if not any(map(names_angles, re.split(r"[\s,;|]", heading))):
            continue
        below = [(n, row) for n, row in body if n > line]
        if chosen := _column(path, heading, below):
            return *chosen, " ".join(title for _, title in lines[:at])
    return None


def _is_rule(line: str) -> bool:
    return "--" in line.replace("=", "-") and bool(_RULE.fullmatch(line))


def _uncommented(line: str) -> str:
    """A comment's text, in the place that it has on the line."""
    return re.sub(r"^\s*[#%!/]+", lambda mark: " " * len(mark[0]), line)


def _column(path: Path, heading: str, below: list[tuple[int, str]]) -> tuple[str, Column] | None:
    if len(below) < 2:
        return None
    unquoted = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]', "", heading)
    mark = next((mark for mark in "\t;|," if mark in unquoted and mark in below[0][1]), None)
    if mark == "," and _has_decimal_commas(heading, below):
        return None
    names, rows = _delimited(heading, below, mark) if mark else _spaced(heading, below)
    if 2 * sum(bool(NUMBER.fullmatch(name)) for name in names) >= len(names):
        return None
    if not rows:
        return None
    named = [n for n, name in enumerate(names) if names_angles(name)]
    named = [n for n in named if _is_plain(names[n])] or named
    if named and re.fullmatch(rf"[(\[]?({UNIT})[)\]]?", _cell(rows[0], named[0]), re.IGNORECASE):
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


def _is_plain(name: str) -> bool:
    return all(word in _PLAIN or re.fullmatch(UNIT, word) for word in words(name))


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _starts_with_number(column: Column) -> bool:
    first = column[0][1] or next((cell for _, cell in column[1:2]), "")
    return bool(NUMBER.fullmatch(first) or BROKEN.fullmatch(first))


def _delimited(
    heading: str, below: list[tuple[int, str]], mark: str
) -> tuple[list[str], list[Row]]:
    """Cells keep their places, empty or not. No rows if they do not fit the heading."""
    # A run of tabs that only aligns the columns separates once.
    separator = re.escape(mark)
    names = all_cells(heading, separator)
    rows = [Row(line, all_cells(row, separator)) for line, row in below]
    if mark == "\t" and len({len(names), *(len(row.cells) for row in rows)}) > 1:
        tight = [Row(row.line, list(filter(None, row.cells))) for row in rows]
        if {len(row.cells) for row in tight} == {len(list(filter(None, names)))}:
            return list(filter(None, names)), tight
    width = max(_filled(row) for row in rows[:_MOST_TITLES])
    if width == len(names) + 1 and _has_row_names(rows):
        return ["", *names], rows
    return names, rows if _filled(rows[0]) <= len(names) else []


def _filled(row: Row) -> int:
    return max((n for n, cell in enumerate(row.cells, 1) if cell), default=0)


def _has_row_names(rows: list[Row]) -> bool:
    """Whether the first column only labels the rows. R and pandas give it no heading."""
    values = [number(row.cells[0]) for row in rows]
    if None in values:
        return not any(NUMBER.fullmatch(row.cells[0]) for row in rows)
    return is_index(np.array(values))


def _spaced(heading: str, below: list[tuple[int, str]]) -> tuple[list[str], list[Row]]:
    """For columns between spaces, where a heading may have spaces in it too."""
    tidy = [(line, re.sub(rf"(?<=\d) (?=({UNIT})(?!\w))", "", row)) for line, row in below]
    rows = [Row(line, split(row.strip(), SPACES)) for line, row in tidy]
    width, is_ragged = len(rows[0].cells), len({len(row.cells) for row in rows}) > 1
    single, wide = (split(heading.strip(), gap) for gap in (SPACES, r"\t\s*|\s{2,}"))
    if max(len(row.cells) for row in rows) < 2 or (len(wide) < 2 and words(heading) & _TITLE_WORDS):
        return single, []
    if not is_ragged:
        for names in (wide, single):
            if len(names) == width:
                return names, rows
            if len(names) == width - 1 and len(single) < width and _has_row_names(rows):
                return ["", *names], rows
    if aligned := _aligned(heading, below):
        return aligned
    if is_ragged:
        return single, []
    return _by_elimination(single, rows), rows


def _aligned(heading: str, below: list[tuple[int, str]]) -> tuple[list[str], list[Row]] | None:
    """The cells of a table of fixed widths, whose columns are parted by spaces on every line."""
    texts = [heading, *(row for _, row in below)]
    if not all(re.search(r"\S {2,}\S|^ ", text) for text in texts[:2]):
        return None
    inked = {n for text in texts for n, char in enumerate(text) if char != " "}
    outline = "".join("x" if n in inked else " " for n in range(max(inked) + 1))
    spans = [slice(*found.span()) for found in re.finditer("x+", outline)]
    rows = [Row(line, [row[span].strip() for span in spans]) for line, row in below]
    names = [heading[span].strip() for span in spans]
    named = [n for n, name in enumerate(names) if names_angles(name)]
    is_parted = named and all(NUMBER.fullmatch(row.cells[named[0]]) for row in rows)
    return (names, rows) if is_parted else None


def _by_elimination(parts: list[str], rows: list[Row]) -> list[str]:
    """Headings for rows that have fewer cells than the heading has words: only the angle's.

    Each column has a word at least, which bounds where the angle's can be.
    """
    width = len(rows[0].cells)
    at = [n for n, part in enumerate(parts) if names_angles(part)]
    names = [""] * width
    if len(parts) < width or not at or at[-1] - at[0] >= len(at):
        return names
    own = parts[at[0] : at[-1] + 1]
    after = parts[at[-1] + 1 :]
    if after and re.fullmatch(UNIT, after[0], re.IGNORECASE):
        own, after = [*own, after[0]], after[1:]
    places = list(range(max(width - 1 - len(after), 0), min(at[0], width - 1) + 1))
    if len(places) > 1:
        values = {n: np.array([number(row.cells[n]) or 0.0 for row in rows]) for n in places}
        varying = [n for n in places if np.ptp(values[n]) > 0]
        # A first column of 0, 1, 2, ... that has words before the angle's is an index.
        places = [n for n in varying if n or not is_index(values[n])] or varying
    for place in places:
        names[place] = " ".join(own)
    return names


def _check_rows(path: Path, rows: list[Row], width: int) -> None:
    for row in rows:
        if _filled(row) > width:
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
