"""Removal of the stripes that become rings."""

from dataclasses import dataclass

from napari_oped.base.checks import Array
from napari_oped.job.correction import Block, Place, RowCorrection
from napari_oped.job.draft import Draft
from napari_oped.job.settings import Settings
from napari_oped.scan import corrections

ORDER = 910


@dataclass(frozen=True)
class StripeRemoval(RowCorrection):
    method: str
    size: int
    place = Place.SINOGRAM

    @property
    def scratch(self) -> float:
        return 24

    def apply(self, block: Block) -> Array:
        values = block.values
        for row in range(values.shape[1]):
            values[:, row] = corrections.remove_stripes(values[:, row], self.method, self.size)
        return values


def check(settings: Settings) -> None:
    if settings.stripes and not corrections.available():
        raise ValueError(corrections.INSTALL_HINT)


def find(draft: Draft) -> None:
    if draft.asked.stripes:
        draft.add(StripeRemoval(draft.asked.stripes, draft.asked.stripe_size))
