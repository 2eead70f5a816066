"""Puts a table's cells under their headings, whether marks or spaces part them."""

import re

import numpy as np

from napari_oped.io.angles.cells import NUMBER, SPACES, UNIT, Row, all_cells, is_index, split
from napari_oped.io.names import names_angles, words
from napari_oped.io.units import number

# A line with one of these is a sentence, not a row of headings.
_TITLE_WORDS = {"of", "the", "in", "for", "from", "with", "are", "is", "list", "table", "series"}
_INDEX_WORDS = {"index", "idx", "i", "n", "nr", "no", "number", "frame", "view", "image"}
# Before a unit, and between a date and its time.
_INNER_SPACE = re.compile(rf"(?<=\d) (?=({UNIT})(?!\w))|(?<=[-/]\d\d) (?=\d\d?:\d\d)")
# A heading of these words alone is the angle itself, where another may only mention it.
_PLAIN = {"angle", "angles", "theta", "tilt", "omega", "phi", "rot", "rotation", "winkel"}


def is_plain(name: str) -> bool:
    return all(word in _PLAIN or re.fullmatch(UNIT, word) for word in words(name))


def delimited(heading: str, below: list[tuple[int, str]], mark: str) -> tuple[list[str], list[Row]]:
    """Cells keep their places, empty or not. No rows if they do not fit the heading."""
    # A run of tabs that only aligns the columns separates once.
    separator = re.escape(mark)
    names = all_cells(heading, separator)
    rows = [Row(line, all_cells(row, separator)) for line, row in below]
    if mark == "\t" and len({len(names), *(len(row.cells) for row in rows)}) > 1:
        tight = [Row(row.line, list(filter(None, row.cells))) for row in rows]
        if {len(row.cells) for row in tight} == {len(list(filter(None, names)))}:
            return list(filter(None, names)), tight
    width = max(filled(row) for row in rows)
    if not any(names[1:]):
        # A title, which a spreadsheet has padded to the table's width.
        return names, []
    if width == len(names) + 1 and _has_row_names(rows, names):
        return ["", *names], rows
    return names, rows if filled(rows[0]) <= len(names) else []


def filled(row: Row) -> int:
    return max((n for n, cell in enumerate(row.cells, 1) if cell), default=0)


def _has_row_names(rows: list[Row], names: list[str]) -> bool:
    """Whether the first column only labels the rows. R and pandas give it no heading."""
    values = [number(row.cells[0]) for row in rows]
    if names and words(names[0]) & _INDEX_WORDS:
        # That heading is the first column's, unless the second counts too.
        return is_index(np.array([number(row.cells[:2][-1]) or 0.0 for row in rows]))
    if None in values:
        return not any(NUMBER.fullmatch(row.cells[0]) for row in rows)
    return is_index(np.array(values))


def spaced(heading: str, below: list[tuple[int, str]]) -> tuple[list[str], list[Row]]:
    """For columns between spaces, where a heading may have spaces in it too.

    No rows if the line is only a title.
    """
    rows = [Row(line, split(_INNER_SPACE.sub("", row).strip(), SPACES)) for line, row in below]
    widths = {len(row.cells) for row in rows}
    single, wide = (split(heading.strip(), gap) for gap in (SPACES, r"\t\s*|\s{2,}"))
    has_marks = re.search(r"[\t;|]|\d, +[-+\d]", below[0][1]) and "\t" not in heading
    if has_marks or max(widths) < 2 or (len(wide) == 1 and words(heading) & _TITLE_WORDS):
        return single, []
    if len(single) == 1 or (len(wide) == 1 and is_plain(heading)):
        return ["", heading], rows if widths == {2} and _has_row_names(rows, []) else []
    if aligned := _aligned(heading, below):
        return aligned
    if len(widths) > 1:
        return single, []
    for names in (wide, single):
        if {len(names)} == widths:
            return names, rows
    if {len(single) + 1} == widths and _has_row_names(rows, single):
        return ["", *single], rows
    return _by_elimination(single, rows), rows


def _aligned(heading: str, below: list[tuple[int, str]]) -> tuple[list[str], list[Row]] | None:
    """The cells of a table of fixed widths, whose columns are parted by spaces on every line."""
    if not any("  " in text for text in (heading, below[0][1])):
        return None
    values = set().union(*(_inked(row) for _, row in below))
    # A single space in the heading may lie inside a name, or between two.
    for joined in (re.sub(r"(?<=\S) (?=\S)", "_", heading), heading):
        spans = _spans(_inked(joined), values)
        rows = [Row(line, [row[span].strip() for span in spans]) for line, row in below]
        names = [heading[span].strip() for span in spans]
        named = [n for n, name in enumerate(names) if names_angles(name)]
        # Unless every heading has one value below it, the columns only line up by chance.
        is_filled = all(map(any, zip(*(row.cells for row in rows), strict=True)))
        is_parted = not any(re.fullmatch(r"[-.\d]+( +[-.\d]+)+", cell) for cell in rows[0].cells)
        is_numeric = named and all(NUMBER.fullmatch(row.cells[named[0]]) for row in rows)
        if is_filled and is_parted and is_numeric:
            return names, rows
    return None


def _inked(text: str) -> set[int]:
    return {n for n, char in enumerate(text) if char != " "}


def _spans(heading: set[int], values: set[int]) -> list[slice]:
    """The columns, from the places at which the heading and any row have a character."""
    inked = heading | values
    outline = "".join("x" if n in inked else " " for n in range(max(inked) + 1))
    spans: list[slice] = []
    was_bare = False
    for start, stop in (found.span() for found in re.finditer("x+", outline)):
        # A word with nothing below it belongs to the heading that it is next to.
        is_bare = values.isdisjoint(range(start, stop))
        follows_word = start - 2 in heading
        if follows_word and (is_bare or was_bare):
            start, is_bare = spans.pop().start, is_bare and was_bare
        spans.append(slice(start, stop))
        was_bare = is_bare
    return spans


def _by_elimination(parts: list[str], rows: list[Row]) -> list[str]:
    """The angle's heading at each place where it may be, and no other headings.

    Each column has a word at least, which bounds those places.
    """
    width = len(rows[0].cells)
    at = [n for n, part in enumerate(parts) if names_angles(part)]
    # "rotation speed" gives way to "angle". "angle time" is more likely two headings.
    at = [n for n in at if names_angles(" ".join(parts[n : n + 2]).replace("time", ""))] or at
    names = [""] * width
    if not at:
        return names
    if len(parts) < width or at[-1] - at[0] >= len(at):
        return [parts[at[0]]] * width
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
