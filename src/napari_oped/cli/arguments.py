"""The command line's flags, and the settings that they stand for."""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from napari_oped.job.comparison import METHOD_PAIRS
from napari_oped.job.settings import CHOICES, Settings

_RANGE = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?):([-+]?[\d.]+(?:e[-+]?\d+)?)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"napari-oped: error: {message}. See {self.prog} --help.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """A setting is in the result only if its flag was given."""
    words = list(argv)
    # argparse takes a range such as -90:90 for a flag.
    for index in reversed(range(len(words) - 1)):
        if words[index] == "--angles" and _RANGE.fullmatch(words[index + 1]):
            words[index : index + 2] = [f"--angles={words[index + 1]}"]
    return _parser().parse_args(words)


def settings_of(arguments: argparse.Namespace) -> Settings:
    """Those of --settings, overridden by the flags."""
    given = vars(arguments)
    chosen = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    if (angles := given.get("angles")) is not None:
        chosen |= {"angle_range": None, "angle_file": None}
        chosen.setdefault("endpoint", False)
        if ends := _RANGE.fullmatch(angles):
            chosen["angle_range"] = float(ends[1]), float(ends[2])
        elif Path(angles).expanduser().exists():
            chosen["angle_file"] = angles
        elif angles != "auto":
            raise ValueError(
                f"--angles {angles}: there is no such file. Give a file, or START:STOP in "
                "degrees, such as 0:180."
            )
    settings = replace(
        Settings.load(given["settings"]) if given["settings"] else Settings(), **chosen
    )
    if given.get("endpoint") and settings.angle_range is None:
        raise ValueError("--endpoint applies to a range. Add --angles START:STOP, or leave it out.")
    return settings


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="napari-oped", description="Parallel-beam tomography with OPED.")
    parser.add_argument("--version", action="version", version=version("napari-oped"))
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "reconstruct",
        help="reconstruct a scan into a file",
        description="Reconstruct a scan. What is left on auto is read from the scan or guessed, "
        "and every guess is printed.",
        usage="%(prog)s INPUT -o OUTPUT [options]",
    )
    add = command.add_argument
    add("input", metavar="INPUT", help="HDF5, NeXus, TIFF file or folder, MRC, .npy or Zarr")
    add("-o", "--output", required=True, help="ends in .tif, .npy, .h5 or .zarr")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--dataset", metavar="PATH", help="the array to read, where the input holds several")
    add("--settings", metavar="FILE", help="saved settings; other flags override them")
    add("--save-settings", metavar="FILE", help="save these settings for the widget or a later run")
    add("-q", "--quiet", action="store_true", help="print only guesses, warnings and errors")

    setting = _section(command, "scan")
    setting("--angles", metavar="START:STOP|FILE", help="evenly spaced degrees, or an angle file")
    setting("--endpoint", action=argparse.BooleanOptionalAction, help="the last view is at STOP")
    setting("--center", metavar="COLUMN|auto", type=_or("auto", float), help="the rotation axis")
    setting("--view-axis", help="the axis that holds the views", **_one_of("view_axis"))
    setting("--geometry", help="nodes is the paper's sampling", **_one_of("geometry"))
    setting("--pixel-size", metavar="LENGTH|auto", type=_or("auto", float), help="detector pitch")
    setting("--unit", help="of the pixel size", **_one_of("unit"))
    wider = {"auto": None, "yes": True, "no": False}
    setting("--overflow", help="the object is wider than the detector", **_named(wider))

    setting = _section(command, "preparation")
    setting("--signal", help="transmission takes the negative logarithm", **_one_of("signal"))
    setting("--flats", metavar="FILE", help="open-beam frames, in place of the scan's")
    setting("--darks", metavar="FILE", help="no-beam frames, in place of the scan's")
    setting("--open-beam", metavar="COUNTS|auto", type=_or("auto", float), help="with no flats")
    setting("--stripes", help="remove stripes (rings)", **_one_of("stripes", "none"))
    setting("--stripe-size", metavar="COLUMNS", type=int, help="twice the widest stripe (21)")
    setting("--paganin", metavar="RATIO|none", type=_or("none", float), help="phase retrieval")

    setting = _section(command, "reconstruction")
    setting("--type", "--kind", dest="kind", help="the OPED type", **_one_of("kind"))
    setting("-m", "--m", metavar="M|auto", type=_or("auto", int), help="half the degree")
    setting("--method", help="auto is fourier, or fast for nodes", **_one_of("method"))
    setting("--window", help="smooths noise", **_one_of("window", "none"))
    setting("--size", metavar="PIXELS|auto", type=_or("auto", int), help="crops or pads the slice")
    setting(
        "--interpolate-views",
        action=argparse.BooleanOptionalAction,
        help="fewer streaks from few views (on)",
    )

    setting = _section(command, "volume")
    setting("--rows", metavar="START:STOP|all", type=_or("all", rows), help="STOP is excluded")
    setting("--binning", "--bin", metavar="N", type=int, help="average N x N detector pixels")
    setting("--memory", default=None, metavar="300MB", help="the most that the work may take")
    setting("--workers", default=None, metavar="N", type=int, help="threads; one per core")
    setting("--scheduler", default=None, metavar="ADDRESS", help="run on this Dask cluster")

    setting = _section(command, "difference of the middle slice")
    setting(
        "--compare",
        default=None,
        metavar="|".join([*METHOD_PAIRS, "residual", "FILE"]),
        help="print the figures for two methods, the residual, or a reference image",
    )
    setting("--difference", default=None, metavar="FILE", help="save it as .tif, .npy or .h5")
    return parser


def rows(text: str) -> tuple[int, int]:
    start, stop = text.split(":")
    return int(start or 0), int(stop)


def _section(parser: argparse.ArgumentParser, title: str) -> Callable[..., object]:
    return parser.add_argument_group(title, argument_default=argparse.SUPPRESS).add_argument


def _or(word: str, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return None if text.lower() == word else convert(text)
        except ValueError:
            wanted = {int: "a whole number", float: "a number"}.get(convert, "START:STOP")  # type: ignore[call-overload]
            raise argparse.ArgumentTypeError(f"give {wanted} or {word}, not {text!r}") from None

    return read


def _one_of(setting: str, default: str = "auto") -> dict[str, Any]:
    return _named({default: None} | {str(choice): choice for choice in CHOICES[setting]})


def _named(values: dict[str, Any]) -> dict[str, Any]:
    def read(text: str) -> Any:
        for name, value in values.items():
            if name.lower() == text.lower():
                return value
        raise argparse.ArgumentTypeError(f"choose from {', '.join(values)}, not {text!r}")

    return {"type": read, "metavar": "|".join(values)}
