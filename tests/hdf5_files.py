"""Small HDF5 scans, written from a mapping of paths."""

import h5py
import numpy as np

DATA = np.arange(6 * 5 * 7, dtype="u2").reshape(6, 5, 7)
FLATS, DARKS = DATA[:2] + 1000, DATA[:3] + 500
ANGLES = np.arange(6) * 30.0


def write(path, members):
    """Members are given by path, and attributes as "path@name"."""
    with h5py.File(path, "w") as file:
        for key, value in members.items():
            name, _, attribute = key.partition("@")
            if attribute:
                file[name].attrs[attribute] = value
            else:
                file[name] = value
    return path


def nxtomo(entry="entry", **changes):
    members = {
        "definition": "NXtomo",
        "instrument/detector/data": np.concatenate([DARKS, FLATS[:1], DATA, FLATS[1:]]),
        "instrument/detector/image_key": [2, 2, 2, 1, 0, 0, 0, 0, 0, 0, 1],
        "instrument/detector/x_pixel_size": 6.5,
        "instrument/detector/x_pixel_size@units": "micron",
        "sample/rotation_angle": np.radians([0, 0, 0, 0, *ANGLES, 150]),
        "sample/rotation_angle@units": np.bytes_("rad"),
    }
    return {f"{entry}/{name}": value for name, value in (members | changes).items()}


def field(name, value, **attributes):
    return {name: value} | {f"{name}@{key}": each for key, each in attributes.items()}
