"""A child that is forked during a reconstruction can reconstruct."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, threading
import numpy as np
from napari_oped import reconstruct
from napari_oped.base import blas
from napari_oped.engine import plans

held, forked = threading.Event(), threading.Event()

def build():
    with blas._shared._lock:
        held.set()
        forked.wait()
    return np.zeros(1)

def plan():
    with blas.single_threaded_blas():
        plans.GRID_PLANS.get("slow", build)

with blas.single_threaded_blas():
    threading.Thread(target=plan).start()
    held.wait()
    child = os.fork()
    forked.set()
    if not child:
        signal.alarm(30)
if not child:
    print(reconstruct(np.ones((20, 16)), np.arange(20) * 9.0).shape, flush=True)
    os._exit(0)
os.waitpid(child, 0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_child_does_not_wait_for_the_locks_of_its_parents_threads():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == "(16, 16)\n", done.stderr
