"""The pixel size and its unit."""

from napari_oped.job.draft import Draft

ORDER = 250


def find(draft: Draft) -> None:
    scan = draft.scan
    if draft.asked.pixel_size is None and scan.pixel_size is not None:
        draft.choose(pixel_size=scan.pixel_size, unit=scan.unit or draft.asked.unit)
    if draft.chosen.pixel_size is None:
        draft.choose(unit=None)
        return
    unit = draft.chosen.unit or "unit"
    draft.note(f"Pixel size: {draft.chosen.pixel_size:g} {unit}; values are per {unit}.")
