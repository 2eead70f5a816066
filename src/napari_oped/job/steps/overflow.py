"""Whether the object is wider than the detector."""

from napari_oped.engine.geometry import overflows
from napari_oped.job.draft import Draft

ORDER = 800


def find(draft: Draft) -> None:
    if draft.asked.overflow is not None:
        return
    job = draft.job()
    draft.choose(overflow=overflows(draft.sample(), job.angles, job.center).any())
    if draft.chosen.overflow:
        draft.note("The object is taken to be wider than the detector.", "guess")
