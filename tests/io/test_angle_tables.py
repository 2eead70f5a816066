"""A heading that names the angle wins; and no table, however damaged, crashes the parser."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_oped.io.angles.table import parse_angles
from napari_oped.io.errors import FileError

HEADINGS = ["angle", "Angle (deg)", "theta", "rotation angle", "tilt_angle", "Winkel [°]", "phi"]
OTHERS = {
    "": str,
    "frame number": lambda n: str(n + 1),
    "time": lambda n: f"{0.2 + 1.3 * n:.1f}",
    "exposure time (s)": lambda n: "0.25",
    "rotation speed": lambda n: f"{2 + n / 7:.2f}",
    "angle error": lambda n: f"{n * 37 % 11 / 100:.2f}",
    "file name": lambda n: f"view, {n}.tif",
    "date": lambda n: f"2021-03-04 10:00:{n:02}",
    "note": lambda n: "refill" if n % 3 == 1 else "",
    "ring current": lambda n: "" if n % 4 == 0 else str(400 - n),
}


def parse(text):
    return parse_angles(Path("angles.txt"), text, None)


def random_table(rng, others):
    """Rows of cells with the headings first, and the angles that they hold."""
    start, step = rng.choice([0, 1, -60]), rng.choice([1, 1, 2, 0.25, -1.5])
    angles = [start + step * n for n in range(rng.randint(3, 12))]
    if rng.random() < 0.2:
        rng.shuffle(angles)
    columns = [[name, *map(OTHERS[name], range(len(angles)))] for name in others]
    columns.insert(rng.randint(0, len(others)), [rng.choice(HEADINGS), *map("{:g}".format, angles)])
    # Only an index goes without a heading, and it comes first.
    columns.sort(key=lambda column: column[0] != "")
    return [list(row) for row in zip(*columns, strict=True)], angles


def delimited(rng):
    rows, angles = random_table(rng, rng.sample(list(OTHERS), rng.randint(1, 5)))
    mark, stream = rng.choice(",;\t|"), io.StringIO()
    if mark != "," and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(stream, delimiter=mark, quoting=quoting).writerows(rows)
    return rng.choice(["", "Tilt series 4\n\n", "# "]) + stream.getvalue(), angles


def test_any_delimited_table_gives_its_headed_column():
    rng = random.Random(0)
    for text, angles in (delimited(rng) for _ in range(500)):
        assert_allclose(parse(text), angles, err_msg=text)


def test_any_table_of_fixed_widths_gives_its_headed_column():
    rng = random.Random(1)
    for _ in range(300):
        rows, angles = random_table(rng, rng.sample(list(OTHERS), rng.randint(1, 4)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        justify = rng.choice([str.ljust, str.rjust])
        text = "\n".join("  ".join(map(justify, row, widths)) for row in rows)
        assert_allclose(parse(text), angles, err_msg=text)


def test_a_table_between_single_spaces_is_read_rightly_or_refused():
    rng, read = random.Random(2), 0
    for _ in range(300):
        others = rng.sample(["frame number", "time", "exposure time (s)", "rotation speed"], 2)
        rows, angles = random_table(rng, others)
        text = "\n".join(map(" ".join, rows))
        try:
            values = parse(text)
        except FileError:
            continue
        assert_allclose(values, angles, err_msg=text)
        read += 1
    assert read > 200


def test_damaged_text_gives_numbers_or_one_line():
    rng = random.Random(3)
    for _ in range(1000):
        chars = list(delimited(rng)[0])
        for _ in range(rng.randint(1, 8)):
            at = rng.randrange(len(chars) or 1)
            chars[at : at + rng.randint(0, 9)] = rng.choice([*'\n\t ,;"#-.e9[]()|°', ""])
        try:
            outcome = np.isfinite(parse("".join(chars))).all()
        except FileError as error:
            outcome = "\n" not in str(error)
        assert outcome


@pytest.mark.parametrize(
    "text",
    [
        ",angle,time\n0,0,0.2\n1,1,1.5\n2,2,2.8",
        ",rotation axis angle,time\n0,0,0.2\n1,1,1.5\n2,2,2.8",
        '"angle","time"\n"1",0,0.2\n"2",1,1.5\n"3",2,2.8',
        "   angle  time\n0      0   0.2\n1      1   1.5\n2      2   2.8",
        "angle exposure time\n0 0.2\n1 1.5\n2 2.8",
        "angle,time\ndeg,s\n0,0.2\n1,1.5\n2,2.8",
        "| time | angle |\n|---|--:|\n| 0.2 | 0 |\n| 1.5 | 1 |\n| 2.8 | 2 |",
        "start angle,5\ntilt,rotation,,\n30,0,,x\n30,1\n,,,\n30,2",
        "time\t\tangle\n0.2\t0\n1.5\t1\n2.8\t2",
        "Tilt angles\n0 0\n1 1\n2 2",
        "angle date\n0 2021-03-04 10:00:00\n1 2021-03-04 10:00:01\n2 2021-03-04 10:00:02",
        "Angles of the scan\n0 0\n1 1\n2 2",
    ],
)
def test_forms_that_programs_save(text):
    assert_allclose(parse(text), [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,angle,dose\n0.2,0,5\n1.5,,6\n2.8,2,7", "Line 3"),
        ("tilt,rotation\n0,5\n1,7\n2,8", "several values"),
        ("time,angle\n0.2,0\n1.5,1,5\n2.8,2", "Line 3"),
    ],
)
def test_a_headed_table_that_is_unclear_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)
