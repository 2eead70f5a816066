"""The centre that a file states. It is often stale, so it is compared and never used unasked."""

from napari_oped.job.draft import Draft

ORDER = 805


def find(draft: Draft) -> None:
    stated, used = draft.scan.center, draft.chosen.center
    if stated is None or used is None or draft.asked.center is not None:
        return
    if abs(stated - used) > 1:
        draft.note(
            f"The file puts the axis at column {stated:g}, and the data at {used:g}, which is "
            "used. A centre sweep shows which is right.",
            "warning",
        )
