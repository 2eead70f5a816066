"""Stripe removal and phase retrieval from Algotom, the optional extra `corrections`."""

from contextlib import suppress
from functools import lru_cache
from importlib import import_module, util
from math import ceil, pi, sqrt
from types import ModuleType

import numpy as np
from scipy import fft, ndimage

from napari_oped.base.checks import Array, check_choice, check_count, check_number, working_dtype
from napari_oped.scan.stripes import median_across

INSTALL_HINT = (
    "Phase retrieval, and stripe removal other than quick, need Algotom. Run "
    '`pip install algotom`, or `pip install ".[corrections]"` in the napari-oped checkout.'
)
STRIPE_METHODS: tuple[str, ...] = ("normalization", "sorting", "all")


def available() -> bool:
    """Whether Algotom is installed. It is slow to import, so this does not import it."""
    return util.find_spec("algotom") is not None


def remove_stripes(sinogram: Array, method: str, size: int) -> Array:
    """Remove stripes up to half of `size` columns wide from line integrals (views, columns)."""
    check_choice("stripe method", method, STRIPE_METHODS)
    # A median over an even window would shift the sinogram by half a column.
    size = check_count("The stripe size", size) | 1
    removal = _algotom("prep.removal")
    values = np.array(sinogram, dtype=working_dtype(sinogram.dtype))
    if min(values.shape) < 2:
        return values
    if method == "normalization":
        median = {"method": "median_filter", "para1": size}
        cleaned = removal.remove_stripe_based_normalization(values, sort=False, options=median)
        return np.asarray(cleaned, dtype=values.dtype)
    if method == "all" and values.shape[1] >= 16:

        def line_median(padded: Array, out: Array) -> None:
            out[:] = ndimage.median_filter(padded, size)[size // 2 :][: len(out)]

        # This gives the numbers of Algotom's default, but SciPy's 1-D median is far quicker.
        by_line = {"method": "generic_filter1d", "para1": line_median, "para2": size}
        # This method divides columns by their means, so it needs values well above zero.
        low, scale = values.min(), max(1.0, float(np.ptp(values)) / 3)
        # Algotom refuses data without noise, where sorting alone leaves nothing to detect.
        with suppress(ValueError), np.errstate(all="ignore"):
            ratio = np.exp((low - values) / scale)
            # A wider window for large stripes would take parts of the object for stripes.
            ratio = removal.remove_dead_stripe(ratio, size=size, residual=False)
            ratio = removal.remove_large_stripe(ratio, size=size, options=by_line)
            cleaned = low - scale * np.log(_by_sorting(ratio, size))
            if np.isfinite(cleaned).all():
                return cleaned.astype(values.dtype)
    return np.asarray(_by_sorting(values, size), dtype=values.dtype)


def _by_sorting(values: Array, size: int) -> Array:
    """Algotom's `remove_stripe_based_sorting`, without its second sort, for a quicker preview."""
    ranked, views = _algotom("util.utility").sort_forward(values.astype(np.float32), axis=0)
    # This is twice as quick as the call per line that Algotom allows.
    medians = median_across(ranked, size)
    cleaned = np.empty(values.shape, order="F")
    np.put_along_axis(cleaned.T, views.T.astype(np.intp), medians.T, axis=1)
    return cleaned


def paganin(block: Array, ratio: float) -> Array:
    """Filter each projection of a transmission block (views, rows, columns).

    The spectrum is divided by Algotom's Fresnel window, 1 + ratio (u^2 + v^2) with u and v in
    cycles per pixel. That is Paganin's filter for
    ratio = pi (delta / beta) wavelength distance / pixel_size^2.
    """
    _, rows, columns = block.shape
    filtered = np.array(block, dtype=working_dtype(block.dtype), order="C")
    gain = _gain(rows, columns, _checked_ratio(ratio)).astype(filtered.dtype)
    axes = (1, 2) if rows > 1 else (2,)
    # The cosine transform filters the mirrored projection, so nothing wraps around, at a
    # fraction of the cost of padding for a complex transform.
    spectrum = fft.dctn(filtered, axes=axes) * gain
    # Ringing beside a sharp edge could otherwise reach zero.
    return np.maximum(fft.idctn(spectrum, axes=axes, overwrite_x=True), filtered / 100)


@lru_cache(maxsize=4)
def _gain(rows: int, columns: int, ratio: float) -> Array:
    """The filter for each cosine, with its kernel cut at `paganin_reach` rows.

    A row's result then does not depend on the slab that it is in. Fewer rows than the reach are
    a whole detector, and need no cut.
    """
    window, reach = _algotom("prep.filtering").make_fresnel_window, paganin_reach(ratio)
    tall = rows if rows <= reach else 2 * reach
    gain: Array = 1 / window(2 * tall, 2 * columns, ratio, 2)[:, columns:]
    if rows <= reach:
        return gain[rows:]
    kernel = fft.ifft(fft.ifftshift(gain, 0), axis=0).real[: reach + 1]
    kernel[1:] *= 2
    kernel[-1] += gain[tall] - kernel.sum(axis=0)
    return np.cos(np.pi / rows * np.outer(range(rows), range(reach + 1))) @ kernel


def paganin_reach(ratio: float) -> int:
    """The rows of context on each side that `paganin` uses. The rest would add under 1e-3."""
    # The kernel falls by e every sqrt(ratio) / 2 pi rows. Sampling adds a short ringing tail.
    return ceil(7 * sqrt(_checked_ratio(ratio)) / (2 * pi)) + 8


def _checked_ratio(ratio: float) -> float:
    return check_number("The Paganin ratio", ratio, positive=True)


def _algotom(module: str) -> ModuleType:
    try:
        return import_module(f"algotom.{module}")
    except ImportError as error:
        raise ValueError(f"{INSTALL_HINT} Importing it failed: {error}.") from error
