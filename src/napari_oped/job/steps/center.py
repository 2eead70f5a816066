"""The column of the rotation axis."""

from napari_oped.job.draft import Draft
from napari_oped.scan.rows import center_of_rows

ORDER = 700


def find(draft: Draft) -> None:
    if draft.asked.center is not None:
        draft.note(f"Centre: column {draft.asked.center:g}, as set.")
        return
    if draft.asked.source_to_axis is not None:
        return
    layout = draft.layout
    column, doubt = draft.once(
        "center", lambda: center_of_rows(draft.sample(), layout.angles, draft.runner)
    )
    draft.choose(center=round(layout.detector_column(column), 2))
    if doubt:
        draft.note(doubt, "warning")
    else:
        draft.note(f"Centre: column {draft.chosen.center:g}, found from the data.", "guess")
