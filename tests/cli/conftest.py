import numpy as np
import pytest
from scans import stack, write_exchange

from napari_oped.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with scan.h5 and lines.npy; gives its status, out and err."""
    monkeypatch.chdir(tmp_path)
    lines, angles = stack(4, 120, 96, center=45.3)
    write_exchange("scan.h5", lines, angles)
    np.save("lines.npy", lines)

    def run(words):
        try:
            status = main(["reconstruct", *words.split()])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
