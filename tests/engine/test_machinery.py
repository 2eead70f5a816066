"""Plans, threads and cancellation."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from scans import PHANTOM, half_turn
from threadpoolctl import threadpool_info

from napari_oped import phantoms, reconstruct
from napari_oped.base.blas import single_threaded_blas
from napari_oped.base.cache import Cache
from napari_oped.engine import arcsin
from napari_oped.engine.geometry import detector_geometry
from napari_oped.engine.methods import METHODS
from napari_oped.engine.plans import CONDENSED_PLANS, GRID_PLANS, RAY_PLANS, SCRATCH
from napari_oped.engine.scratch import Scratch

ANGLES = half_turn(300)
SINOGRAM = phantoms.detector_sinogram(PHANTOM, ANGLES, 256).astype("f4")


def test_centre_m_window_and_slice_reuse_the_costly_plan():
    reconstruct(SINOGRAM, ANGLES)
    builds = GRID_PLANS.builds
    for options in ({"center": 120.3}, {"m": 40}, {"window": "hann"}, {"overflow": True}):
        reconstruct(np.stack([SINOGRAM] * 5, axis=1), ANGLES, **options)
    assert GRID_PLANS.builds == builds


def test_the_cache_drops_the_least_recently_used_beyond_its_bytes():
    cache = Cache(limit=100, most=9)
    for key in "abac":
        cache.get(key, lambda: SimpleNamespace(nbytes=40))
    assert [key for key in "abc" if cache.peek(key)] == ["a", "c"]
    assert cache.builds == 3


@pytest.mark.parametrize("method", METHODS)
def test_progress_rises_to_one_and_can_cancel(method):
    seen, threads = [], threading.active_count()
    blas = [pool["num_threads"] for pool in threadpool_info()]
    expected = reconstruct(SINOGRAM, ANGLES, method=method, progress=seen.append)
    assert seen[-1] == 1
    assert np.diff(seen).min() > -1e-9

    def cancel(fraction):
        if fraction > 0.3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        reconstruct(SINOGRAM, ANGLES, method=method, progress=cancel)
    assert threading.active_count() == threads
    assert [pool["num_threads"] for pool in threadpool_info()] == blas
    np.testing.assert_array_equal(reconstruct(SINOGRAM, ANGLES, method=method, workers=3), expected)


def test_blas_keeps_to_one_thread_until_the_last_of_overlapping_callers_is_done():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before, holds = counts(), [ExitStack(), ExitStack()]
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        for _ in range(2):
            first.submit(holds[0].enter_context, single_threaded_blas()).result()
            second.submit(holds[1].enter_context, single_threaded_blas()).result()
            first.submit(holds[0].close).result()
            assert not before or 1 in second.submit(counts).result()
            second.submit(holds[1].close).result()
            assert counts() == before


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("slices", "views"), [(1, 300), (4, 300), (4, 60)])
def test_memory_estimates_are_upper_bounds(method, slices, views):
    for cache in (GRID_PLANS, CONDENSED_PLANS, RAY_PLANS, SCRATCH):
        cache.clear()
    stack, angles = np.stack([SINOGRAM[:: 300 // views]] * slices, axis=1), half_turn(views)
    geometry, own = detector_geometry(256, angles), METHODS[method]
    tracemalloc.start()
    result = reconstruct(stack, angles, method=method, workers=2)
    peak = tracemalloc.get_traced_memory()[1] - result.nbytes
    tracemalloc.stop()
    assert peak < own.plan_bytes(geometry, 4) + own.working_bytes(geometry, slices, 4, 2)


@pytest.mark.parametrize(
    ("views", "columns", "slices", "points"),
    [(30_000, 16, 1, None), (3000, 64, 16, None), (300, 128, 16, np.full((2000, 2), 60.0))],
)
def test_memory_estimates_hold_for_many_views_and_for_points(views, columns, slices, points):
    for cache in (GRID_PLANS, CONDENSED_PLANS, RAY_PLANS, SCRATCH):
        cache.clear()
    stack, angles = np.ones((views, slices, columns), "u2"), half_turn(views)
    tracemalloc.start()
    result = reconstruct(stack, angles, overflow=False, points=points, workers=1)
    peak = tracemalloc.get_traced_memory()[1] - result.nbytes
    tracemalloc.stop()
    geometry, own = detector_geometry(columns, angles), METHODS["fourier"]
    assert peak < own.plan_bytes(geometry, 4) + own.working_bytes(geometry, slices, 4, 1)


def test_the_continued_fraction_is_as_exact_an_arcsin_as_float32():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 100_001)
    found = arcsin.by_fraction(np.sin(angles).astype("f4"), np.cos(angles).astype("f4"), 1.0)
    np.testing.assert_allclose(found, angles, rtol=0, atol=6e-7)


def test_scratch_goes_to_one_borrower_at_a_time_and_only_so_much_is_kept():
    scratch, dtype = Scratch(limit=1000), np.dtype("f4")
    with scratch.lend(100, dtype) as first, scratch.lend(100, dtype) as second:
        assert not np.shares_memory(first, second)
    assert scratch.nbytes == 800
    with scratch.lend(50, dtype) as again:
        assert np.shares_memory(again, first)
    with scratch.lend(200, dtype):
        pass
    assert scratch.nbytes == 400
    with scratch.suspended(), scratch.lend(10, dtype):
        pass
    assert scratch.nbytes == 0


@pytest.mark.parametrize("angles", [ANGLES, ANGLES[:40], ANGLES[::6] + 100])
@pytest.mark.filterwarnings("ignore:The views leave a missing wedge")
def test_what_is_left_in_scratch_does_not_reach_the_image(angles):
    sinogram = SINOGRAM[: len(angles)]
    expected = reconstruct(sinogram, angles)
    with SCRATCH.lend(SCRATCH.nbytes, np.dtype("u1")) as left:
        left[:] = 255
    np.testing.assert_array_equal(reconstruct(sinogram, angles), expected)


def test_callers_on_several_threads_get_their_own_slices():
    sinograms = [np.roll(SINOGRAM, shift, axis=0) for shift in range(0, 300, 50)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda sinogram: reconstruct(sinogram, ANGLES), sinograms))
    np.testing.assert_array_equal(together, [reconstruct(own, ANGLES) for own in sinograms])
