"""Find the angles in a text table, or say why they cannot be told."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.io.errors import FileError
from napari_oped.io.units import degrees_per

_UNIT = r"°|deg(?:ree)?s?|m?rad(?:ian)?s?"
_NUMBER = re.compile(
    rf"(?P<digits>[-+]?(?:\d[\d.,]*|[.,]\d+))(?P<exponent>e[-+]?\d+)?\s*(?P<unit>{_UNIT})?",
    re.IGNORECASE,
)
# What stands in for a number, or is a mistyped one, and so must not pass for a title.
_BROKEN = re.compile(r"[-+]?(nan|inf(inity)?|[\d.,]+\w?[\d.,]*)|n/?a|none|null|#.*", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|^\s*[%!`]")
_ANGLE_NAME = re.compile(
    r"ang(le|ulo)|theta|\u03b8|tilt|omega|winkel|(?<![a-z])(phi|rot)", re.IGNORECASE
)


class Row(NamedTuple):
    line: int
    cells: list[str]


def parse_angles(path: Path, text: str, views: int | None) -> Array:
    """The angles in `text`, in degrees. `path` is for the messages."""
    lines, comments = _content(text)
    separator = _separator(path, list(lines.items()), views)
    rows = [
        Row(number, cells) for number, line in lines.items() if (cells := _split(line, separator))
    ]
    start = _first_data_row(rows)
    if start is None:
        raise FileError(path, "It holds no angles. Give a text file with one number per view.")
    headers = [row.cells for row in rows[:start]]
    headers = [
        _split(comment, separator)
        for number, comment in comments.items()
        if number <= rows[start].line
    ] + headers
    name, column = _choose_column(path, rows[start:], headers, views, wrapped=_is_list(text))
    values = _numbers(path, column)
    suffixes = " ".join({cell.lstrip("+-.,0123456789") for _, cell in column})
    # A unit in the heading of another column says nothing about the angles.
    titles = " ".join(" ".join(cells) for cells in headers if name not in cells)
    factor = _factor(path, suffixes, name, titles)
    return _without_count(path, values, column[0], views) * factor


def _content(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """The lines that hold anything, and the comments, by line number."""
    lines: dict[int, str] = {}
    comments = {}
    for number, whole in enumerate(text.splitlines(), 1):
        line, *comment = _COMMENT.split(whole, maxsplit=1)
        if comment:
            comments[number] = comment[0]
        # Brackets around a printed list, and the space in "90 deg", separate nothing.
        line = re.sub(r"^\s*\[+|(?<=[\d. ])\]+", "", line)
        line = re.sub(rf"(?<=\d) +(?=({_UNIT})(?!\w))", "", line).rstrip(",;\t ").strip(" ")
        is_pandas_header = not lines and re.fullmatch(r',"?0"?', line)
        if line and not is_pandas_header:
            lines[number] = line
    return lines, comments


def _is_list(text: str) -> bool:
    return text.count("[") == 1 and text.lstrip().startswith("[") and text.rstrip().endswith("]")


def _split(line: str, separator: str) -> list[str]:
    """The cells that are not empty. A separator between quotes is part of its cell."""
    parts = re.split(
        rf'(?:{separator})(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in line else separator, line
    )
    return [cell for part in parts if (cell := part.strip().removeprefix("=").strip('" \t'))]


def _separator(path: Path, lines: list[tuple[int, str]], views: int | None) -> str:
    """The pattern that splits a line into cells. Commas are the hard case."""
    # A unit in brackets stays with the name before it.
    spaces = r"\s+(?![\s(\[])"
    numeric = [
        (number, line)
        for number, line in lines
        if all(map(_NUMBER.fullmatch, re.findall(r'[^\s,;|"]+', line)))
    ] or lines[-1:]
    sample = "\n".join(re.sub(r'"[^"]*"', "0", line) for _, line in numeric)
    for mark in ";\t|":
        if mark in sample:
            return re.escape(mark)
    if "," not in sample:
        return spaces
    if (
        "." in sample
        or not re.search(r"\d,\d", sample)
        or re.search(r",-|^,", sample, re.MULTILINE)
    ):
        return ","
    if re.search(r"[\d°],? +[-+\d]", sample):
        return f",?{spaces}"
    if any(line.count(",") > 1 for line in sample.splitlines()) or not _NUMBER.fullmatch(
        sample.splitlines()[-1]
    ):
        return ","
    header = [line for number, line in lines if number < numeric[0][0]][-1:]
    return spaces if _has_decimal_commas(path, numeric, header, views) else ","


def _has_decimal_commas(
    path: Path, lines: list[tuple[int, str]], header: list[str], views: int | None
) -> bool:
    """Whether lines like "12,5" hold one number each, rather than two."""
    pairs = [re.fullmatch(r"([-+]?\d+),(\d+)\D*", line) for _, line in lines]
    whole = [pair for pair in pairs if pair]
    if len(whole) < len(pairs) or any(re.match(r"0\d", pair[2]) for pair in whole):
        return True
    left, right = (np.array([float(pair[side]) for pair in whole]) for side in (1, 2))
    names = _split(header[0], ",") if header else []
    is_named = len(names) == 2 and any(map(_ANGLE_NAME.search, names)) and ", " not in header[0]
    if len(lines) == 1:
        if views in (1, 2):
            return views == 1
    elif np.ptp(right) == 0 or not (is_named or _is_index(left) or _is_index(right)):
        return not is_named
    elif is_named or len(names) == 2 or (header and header[0].startswith(",")):
        return False
    else:
        as_decimals = _is_even(np.array([float(f"{pair[1]}.{pair[2]}") for pair in whole]))
        if as_decimals != (_is_even(left) and _is_even(right)):
            return as_decimals
    number, line = lines[-1]
    raise FileError(
        path,
        f"Line {number}, {line!r}, may be one number with a decimal comma, or two numbers. "
        "Use decimal points, or add a header such as 'index,angle'.",
    )


def _is_index(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps.mean(), rtol=0.01))


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row that is all numbers, or has its numbers where the last row has them."""
    kinds = [
        [bool(_NUMBER.fullmatch(cell) or _BROKEN.fullmatch(cell)) for cell in row.cells]
        for row in rows
    ]
    return next(
        (i for i, kind in enumerate(kinds) if all(kind) or (any(kind) and kind == kinds[-1])), None
    )


def _choose_column(
    path: Path, rows: list[Row], headers: list[list[str]], views: int | None, *, wrapped: bool
) -> tuple[str, list[tuple[int, str]]]:
    """The angles' heading, and their cells with line numbers."""
    table = [[(row.line, cell) for cell in row.cells] for row in rows]
    cells = [cell for row in table for cell in row]
    if (
        len(rows) == 1
        and not _BROKEN.fullmatch(label := cells[0][1])
        and not _NUMBER.fullmatch(label)
    ):
        return label, cells[1:]
    if len(rows) == 1 or len(cells) == len(rows) or wrapped:
        return "", cells
    # A row that runs on over several lines. The count alone could also fit a table by chance.
    is_numeric = all(_NUMBER.fullmatch(cell) for _, cell in cells)
    if len(cells) == views and is_numeric and _is_monotonic(_numbers(path, cells)):
        return "", cells
    width = len(table[0])
    for row in rows:
        if len(row.cells) != width:
            raise FileError(
                path,
                f"Line {row.line}, {' '.join(row.cells)!r}, has {len(row.cells)} value(s), but "
                f"line {rows[0].line} has {width}. Keep the angles in one column or one row.",
            )
        if _NUMBER.fullmatch(rows[0].cells[0]) and not _NUMBER.fullmatch(row.cells[0]):
            raise _not_a_number(path, row.line, row.cells[0])
    columns = [list(column) for column in zip(*table, strict=True)]
    names = next((cells for cells in reversed(headers) if len(cells) == width), [""] * width)
    if len(rows) == 2 and width > 3 and views != 2:
        labelled = not _NUMBER.fullmatch(rows[0].cells[0])
        names = [row.cells[0] if labelled else "" for row in rows]
        columns = [row[labelled:] for row in table]

    named = [i for i, name in enumerate(names) if _ANGLE_NAME.search(name)]
    named = named or [i for i, name in enumerate(names) if _units_in(name)]
    if len(named) == 1:
        return names[named[0]], columns[named[0]]
    numeric = named or [i for i, column in enumerate(columns) if _NUMBER.fullmatch(column[0][1])]
    values = {i: _numbers(path, columns[i]) for i in numeric}
    others = [i for i in numeric if not _is_index(values[i])]
    if numeric and all(np.array_equal(values[i], values[numeric[0]]) for i in numeric):
        return names[numeric[-1]], columns[numeric[-1]]
    # Beside 0, 1, 2, ..., a column that only jitters is a reading, and the steps may be degrees.
    if len(others) == 1 and (_is_monotonic(values[others[0]]) or np.ptp(values[others[0]]) > 90):
        return names[others[0]], columns[others[0]]
    raise FileError(
        path,
        f"Line {rows[-1].line}, {' '.join(rows[-1].cells)!r}, has several values that may be the "
        "angle. Keep one column, or head just one of them 'angle'.",
    )


def _numbers(path: Path, column: list[tuple[int, str]]) -> Array:
    """The cells' values. A column has one decimal mark: a point or a comma."""
    values, marks = [], {}
    for line, cell in column:
        found = _NUMBER.fullmatch(re.sub(r"(?<=\d) (?=\d{3}\b)", "", cell))
        digits = found["digits"] if found else ""
        if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*|[-+]?\d{1,3}(\.\d{3})+,\d*", digits):
            digits = re.sub(r"[.,](?=.*[.,])", "", digits)
        if not found or digits.count(".") + digits.count(",") > 1:
            raise _not_a_number(path, line, cell)
        marks.update({mark: (line, cell) for mark in ".," if mark in digits and mark not in marks})
        values.append(float(digits.replace(",", ".") + (found["exponent"] or "")))
    marked = [cell for _, cell in column if re.search(r"[.,]", cell)]
    # In "900", "1,080" the mark groups thousands, but nothing says so.
    grouped = (
        all(re.fullmatch(r"[-+]?[1-9][.,]\d{3}", cell) for cell in marked)
        and max(map(abs, values), default=0) > 360
    )
    if len(marks) == 2 or (marks and grouped):
        line, cell = max(marks.values())
        raise FileError(
            path,
            f"Line {line}, {cell!r}, has a mark that may be decimal or may group thousands. "
            "Write all angles with a decimal point and no grouping.",
        )
    return np.array(values)


def _not_a_number(path: Path, line: int, cell: str) -> FileError:
    return FileError(path, f"Line {line}, {cell!r}, is not a number. Correct or remove it.")


def _units_in(text: str) -> set[float]:
    return set(filter(None, map(degrees_per, re.findall(r"°|[^\W\d_]+", text))))


def _factor(path: Path, *texts: str) -> float:
    """The degrees per unit, from the first of `texts` that names a unit."""
    for text in texts:
        if len(factors := _units_in(text)) > 1:
            raise FileError(
                path, f"{text.strip()!r} names several units. Keep only that of the angles."
            )
        if factors:
            return factors.pop()
    return 1.0


def _without_count(path: Path, values: Array, first: tuple[int, str], views: int | None) -> Array:
    """Drop a first number that only counts the angles after it."""
    count = len(values) - 1
    if count < 3 or first[1] != str(count) or views == len(values) or _is_monotonic(values):
        return values
    if views == count:
        return values[1:]
    if _is_monotonic(values[1:]):
        raise FileError(
            path,
            f"Line {first[0]}, {first[1]!r}, may be an angle or the number of angles. "
            "Remove it, or write it with a decimal point.",
        )
    return values
