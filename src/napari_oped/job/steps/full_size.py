"""Columns that were ignored unasked do not make the slice smaller."""

from napari_oped.job.draft import Draft

# After the size is set, which an offset axis may have made larger than the detector anyway.
ORDER = 1010


def find(draft: Draft) -> None:
    columns = draft.findings.get("columns before unlit")
    if columns and draft.asked.size is None:
        draft.choose(size=max(columns, draft.chosen.size or 0))
