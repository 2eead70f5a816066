"""The controls that hold the settings, built from their declarations."""

from napari_oped.plugin.form.model import Form

__all__ = ["Form"]
