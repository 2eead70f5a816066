"""What separates the cells of a table that has no usable heading."""

import re
from pathlib import Path

import numpy as np

from napari_oped.io.angles.cells import NUMBER, SPACES, is_even, is_index, split
from napari_oped.io.errors import FileError, shortened
from napari_oped.io.names import ANGLE


def find_separator(path: Path, lines: list[tuple[int, str]], views: int | None) -> str:
    """The pattern that splits a line into cells. Commas are the hard case."""
    numeric = [
        (number, line)
        for number, line in lines
        if all(map(NUMBER.fullmatch, re.findall(r'[^\s,;|"]+', line)))
    ] or lines[-1:]
    sample = "\n".join(re.sub(r'"[^"]*"', "0", line) for _, line in numeric)
    for mark in ";\t|":
        if mark in sample:
            return re.escape(mark)
    if "," not in sample:
        return SPACES
    if (
        "." in sample
        or not re.search(r"\d,\d", sample)
        or re.search(r",-|^,", sample, re.MULTILINE)
    ):
        return ","
    if re.search(r"[\d°],? +[-+\d]", sample):
        return f",?{SPACES}"
    if any(line.count(",") > 1 for line in sample.splitlines()) or not NUMBER.fullmatch(
        sample.splitlines()[-1]
    ):
        return ","
    header = [line for number, line in lines if number < numeric[0][0]][-1:]
    return SPACES if _has_decimal_commas(path, numeric, header, views) else ","


def _has_decimal_commas(
    path: Path, lines: list[tuple[int, str]], header: list[str], views: int | None
) -> bool:
    """Whether lines like "12,5" hold one number each, rather than two."""
    pairs = [re.fullmatch(r"([-+]?\d+),(\d+)\D*", line) for _, line in lines]
    whole = [pair for pair in pairs if pair]
    if len(whole) < len(pairs) or any(re.match(r"0\d", pair[2]) for pair in whole):
        return True
    left, right = (np.array([float(pair[side]) for pair in whole]) for side in (1, 2))
    names = split(header[0], ",") if header else []
    is_named = len(names) == 2 and any(map(ANGLE.search, names)) and ", " not in header[0]
    if len(lines) == 1:
        if views in (1, 2):
            return views == 1
    elif np.ptp(right) == 0 or not (is_named or is_index(left) or is_index(right)):
        return not is_named
    elif is_named or len(names) == 2 or (header and header[0].startswith(",")):
        return False
    else:
        as_decimals = is_even(np.array([float(f"{pair[1]}.{pair[2]}") for pair in whole]))
        if as_decimals != (is_even(left) and is_even(right)):
            return as_decimals
    number, line = lines[-1]
    raise FileError(
        path,
        f"Line {number}, {shortened(line)!r}, may be one number with a decimal comma, or two "
        "numbers. Use decimal points, or add a header such as 'index,angle'.",
    )
