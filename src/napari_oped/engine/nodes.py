"""The paper's scanning geometry: 2m + 1 views, with rays at Chebyshev nodes."""

from collections.abc import Sequence

import numpy as np

from napari_oped.base.checks import Array, check_choice, check_count

KINDS = ("I", "II")


def view_angles(m: int) -> Array:
    """Degrees of the 2m + 1 views (the paper's phi)."""
    count = 2 * check_count("m", m) + 1
    return 360.0 * np.arange(count) / count


def ray_angles(count: int, kind: str) -> Array:
    """Radians whose cosines are the ray offsets (the paper's psi), for count = 2m + 1."""
    check_choice("type", kind, KINDS)
    steps = np.arange(count) + 0.5 if kind == "I" else np.arange(1, count)
    return steps * np.pi / count


def node_layout(
    shape: Sequence[int], kind: str | None = None, m: int | None = None
) -> tuple[str, int]:
    """The type and m that a shape of node data implies, checked against any that are given."""
    views, rays = shape[0], shape[-1]
    if views < 3 or views % 2 == 0 or rays not in (views, views - 1):
        swapped = rays % 2 == 1 and rays == views + 1
        fix = (
            "Its transpose is type II: put the views first."
            if swapped
            else "For equally spaced detector pixels, use the detector geometry (reconstruct)."
        )
        raise ValueError(
            f"{views} views x {rays} rays fits neither type I (2m+1, 2m+1) nor type II "
            f"(2m+1, 2m) with m >= 1. {fix}"
        )
    found_kind, found_m = "I" if rays == views else "II", views // 2
    if kind not in (None, found_kind) or m not in (None, found_m):
        raise ValueError(
            f"{views} views x {rays} rays is type {found_kind} node data with m = {found_m}, "
            f"which does not fit type {kind or found_kind} with m = {m or found_m}. "
            f"Choose type {found_kind} and m = {found_m}."
        )
    return found_kind, found_m
