"""Columns that were ignored unasked do not make the slice smaller."""

from napari_oped.job.draft import Draft

ORDER = 995


def find(draft: Draft) -> None:
    columns = draft.findings.get("columns before unlit")
    if columns and draft.chosen.size is None:
        job = draft.job()
        # An offset axis widens the slice beyond the detector anyway.
        if job.geometry.size * job.rows.step < columns:
            draft.choose(size=columns)
