import pytest
from hdf5_files import write

from napari_oped.io import open_scan


@pytest.fixture
def scan_of(tmp_path):
    return lambda members, **options: open_scan(write(tmp_path / "scan.h5", members), **options)
