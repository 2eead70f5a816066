"""A half or a full turn, where the widget is given no angles."""

import numpy as np

from napari_oped.job.draft import Draft
from napari_oped.job.guessing import likeliest_turn

ORDER = 600


def find(draft: Draft) -> None:
    if draft.angles_known:
        return
    endpoint = draft.asked.endpoint

    def guess() -> float:
        sample = draft.sample()
        return likeliest_turn(sample[:, sample.shape[1] // 2], draft.layout.angles, draft.runner)

    turn = draft.once("turn", guess)
    draft.choose(angle_range=(0, turn))
    draft.angles = np.linspace(0, turn, len(draft.angles), endpoint=endpoint)
    draft.note(
        f"No angles are known. They are taken as 0° to {turn:g}°, end "
        f"{'included' if endpoint else 'excluded'}. Set them if that is wrong.",
        "warning",
    )
