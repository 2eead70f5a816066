"""Settings that must fit the detector, checked as soon as its rows and columns are certain."""

from napari_oped.engine.geometry import check_center
from napari_oped.job.draft import Draft

ORDER = 450
FOR_NODES = True


def find(draft: Draft) -> None:
    asked, (_, rows, columns) = draft.asked, draft.source.shape
    if asked.rows:
        start, stop = asked.rows
        if start >= rows or (stop or rows) > rows:
            raise ValueError(
                f"The rows {start}:{stop or ''} go beyond the scan, which has {rows}. "
                f"Choose a range within 0:{rows}."
            )
        draft.choose(rows=(start, stop or rows))
    if draft.chosen.geometry != "nodes":
        check_center(asked.center, columns)
