"""Angle files as people save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_oped.io import read_angles

ANGLES = [-45, -22.5, 0, 22.5, 45]
COLUMN = "-45\n-22.5\n0\n22.5\n45\n"
RADIANS = "".join(f"{angle}\n" for angle in np.radians(ANGLES))


def table(header, row):
    return header + "".join(f"\n{row.format(i=i, a=float(a))}" for i, a in enumerate(ANGLES))


@pytest.fixture
def read(tmp_path):
    def read(content, views=None):
        path = tmp_path / "angles.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_angles(path, views=views)

    return read


@pytest.mark.parametrize("views", [None, 5, 10])
@pytest.mark.parametrize(
    "text",
    [
        COLUMN,
        COLUMN.replace("\n", "\r\n\r\n"),
        COLUMN.replace("\n", "\r"),
        COLUMN.replace(".", ","),
        COLUMN.replace("-", "\u2212").replace("\n", " °\n"),
        "Tooth, scan 12\n\nangle\n" + COLUMN,
        "# 5 views\n" + COLUMN + "# end",
        "```\n" + COLUMN + "```\n",
        "theta (rad)\n" + RADIANS,
        "# angles in radians\n" + RADIANS,
        "-45 -22.5 0 22.5 45",
        "-45,-22.5,0,22.5,45,",
        "-45;-22,5;0;22,5;45",
        "angle\t-45\t-22.5\t0\t22.5\t45",
        "[-45.  -22.5   0.\n  22.5  45. ]",
        "view,0,1,2,3,4\nangle,-45,-22.5,0,22.5,45",
        table("", "{a:.18e}"),
        table("", "{i} {a}"),
        table(",0", "{i},{a}"),
        table("index,angle", "{i},{a}"),
        table("file,tilt,dose", "p{i}.tif,{a},3.5"),
        table('"Nr";"Winkel"', '"{i}";"{a}"').replace(".", ","),
        table("angle,phase (rad)", "{a},0.5"),
    ],
)
def test_layouts(read, text, views):
    assert_allclose(read(text, views), ANGLES)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"]
)
def test_encodings(read, encoding):
    assert_allclose(read(COLUMN.replace("\n", "°\r\n").encode(encoding)), ANGLES)


@pytest.mark.parametrize(
    ("text", "views", "expected"),
    [
        ("5\n" + COLUMN, 5, ANGLES),
        ("-45 -22.5 0\n22.5 45", 5, ANGLES),
        ("0,5", 1, [0.5]),
        ("0,5", 2, [0, 5]),
    ],
)
def test_the_view_count_settles_what_is_open(read, text, views, expected):
    assert_allclose(read(text, views), expected)
    with pytest.raises(ValueError, match=r"Line \d"):
        read(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no angles"),
        ("angle\n", "no angles"),
        ("nan\n1\n2\n", "Line 1, 'nan', is not a number"),
        ("0\n1O\n20\n", "Line 2, '1O', is not a number"),
        (table("index,angle", "{i},{a}") + "\nTotal,0.0", "Line 7, 'Total'"),
        ("0.5 7.5\n10.5 8.5\n20.5 9.5\n", "several values"),
        ("720\n900\n1,080\n", "group thousands"),
        ("radians or degrees\n0\n1\n", "several units"),
        (b"PK\3\4\0\0", "not a list of angles"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\xd8\xd8\1", "not a list of angles"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_npy_and_missing_files(tmp_path):
    path = tmp_path / "angles.npy"
    with pytest.raises(ValueError, match="no such file"):
        read_angles(path)
    np.save(path, ANGLES)
    assert_allclose(read_angles(path), ANGLES)
    np.save(path, np.eye(3))
    with pytest.raises(ValueError, match="1-D"):
        read_angles(path)
