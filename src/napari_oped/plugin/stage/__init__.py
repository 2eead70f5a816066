"""What the canvas shows. Only this package hides, orders and frames layers, or sets sliders."""

from napari_oped.plugin.stage.seen import add, is_studying, present, show
from napari_oped.plugin.stage.sliders import fit_sliders, slide_to, slider_index

__all__ = ["add", "fit_sliders", "is_studying", "present", "show", "slide_to", "slider_index"]
