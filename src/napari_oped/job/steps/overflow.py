"""Whether the object is wider than the detector."""

import numpy as np

from napari_oped.base.checks import Array
from napari_oped.engine.geometry import overflows
from napari_oped.job.draft import Draft
from napari_oped.scan.noise import noise_level

ORDER = 800

# A row with less than this share of the strongest row's shadow is taken as empty.
_FAINT = 0.1


def find(draft: Draft) -> None:
    draft.findings["wide"] = draft.asked.overflow
    if draft.asked.overflow is not None:
        return
    job = draft.job()
    possibly, surely = draft.once(
        "overflow", lambda: _judged(draft.unmixed_sample(), job.angles, job.center), job.center
    )
    draft.findings["wide"] = surely
    # The larger disk only costs time, so it is also taken on a doubt. Emission is different:
    # its vacuum was set to zero from the same edges.
    draft.choose(overflow=surely or (possibly and draft.chosen.signal != "emission"))
    if surely:
        draft.note("The object is taken to be wider than the detector.", "guess")
    elif draft.chosen.overflow:
        draft.note("Some rows' edges are hard to tell from air, so they fade out slowly.", "guess")


def _judged(sample: Array, angles: Array, center: float | None) -> tuple[bool, bool]:
    """Whether any row is high at an edge; and whether one is that is neither empty nor noisy."""
    high = overflows(sample, angles, center)
    profiles = abs(sample[:: len(sample) // 256 + 1].mean(axis=0))
    filled = profiles.max(axis=1) > _FAINT * profiles.max()
    clear = profiles[:, [0, -1]].max(axis=1) > 4 * np.array([noise_level(own) for own in profiles])
    return bool(high.any()), bool((high & filled & clear).any())
